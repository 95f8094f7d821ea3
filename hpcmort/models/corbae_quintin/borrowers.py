"""A mortgage's value to its borrower and its lender (sections 3.1.2 and 3.2), backward over its life.

Loans that differ only in their rate are solved side by side, as the last axis of each array.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.household import LEAVES
from hpcmort.numerics import savings
from hpcmort.numerics.grids import locate, read
from hpcmort.numerics.jit import entry_kernel, inline, loop
from hpcmort.numerics.pieces import pose


class Loans(NamedTuple):
    house: int
    down_payment: f32
    payment: np.ndarray  # [loan age, rate]
    balance: np.ndarray  # [loan age and one more, rate]


class Alternatives(NamedTuple):
    """The values that a mortgage leads to."""

    old: np.ndarray  # [asset]
    renter: np.ndarray  # [income, asset]
    debt_free: np.ndarray  # [income, house, asset]


class Life(NamedTuple):
    """[loan age, income, house, asset, rate]. If there is room for one age only, it ends with age 0."""

    value: np.ndarray
    savings: np.ndarray
    lender_expects: np.ndarray  # after the period's choices, by the assets that they leave: E W'


@inline
def cannot_pay(economy: Economy, income: int, house: int, assets: f32, payment: f32) -> bool:
    """Equation 3.1."""
    return economy.income[income] + economy.gross_rate * assets - payment - economy.upkeep[house] < 0


@inline
def settle(economy: Economy, house: int, assets: f32, balance: f32, forced: bool) -> tuple[f32, f32, bool]:
    """End a loan: the household's gain (negative under recourse), the lender's receipt, and if it is a default."""
    defaults = forced or economy.house_value[house] < balance
    fetches = economy.house_value[house] * (f32(1) - economy.foreclosure_loss if defaults else f32(1))
    repaid = min(fetches + economy.recourse * assets, balance)
    return fetches - repaid, repaid, defaults


@inline
def assets_after(economy: Economy, assets: f32, gain: f32) -> f32:
    return assets + (economy.proceeds_share * gain if gain > 0 else gain)


@loop
def on_ageing(
    economy: Economy, old: np.ndarray, house: int, balance: np.ndarray, value: np.ndarray, repaid: np.ndarray
) -> None:
    for rate in range(balance.size):
        position = f32(0)
        for a in range(economy.assets.size):
            gain, repaid[a, rate], _ = settle(economy, house, economy.assets[a], balance[rate], False)
            position = locate(economy.assets, economy.assets[a] + gain, position)
            value[a, rate] = read(old, position)


@loop
def expect(
    economy: Economy, income: int, house: int, discount: f32, retiring: np.ndarray, later: np.ndarray, out: np.ndarray
) -> None:
    """Arrays are flat over asset x rate."""
    for k in range(out.size):
        out[k] = discount * economy.ageing * retiring[k]
    for drawn in range(economy.income.size):
        for shocked in range(economy.house_value.size):
            chance = economy.income_transition[income, drawn] * economy.house_transition[house, shocked]
            weight, values = f32(discount * (1 - economy.ageing) * chance), later[drawn, shocked]
            for k in range(out.size if chance > 0 else 0):
                out[k] += weight * values[k]


@loop
def _keep_or_leave(
    economy: Economy,
    renter: np.ndarray,
    income: int,
    house: int,
    payment: np.ndarray,
    balance: np.ndarray,
    may_leave: bool,
    expects: np.ndarray,
    value: np.ndarray,
    saved: np.ndarray,
    lender: np.ndarray,
) -> None:
    """On entry `value` and `saved` are those of keeping the house, but for its utility."""
    position = f32(0)
    for a in range(economy.assets.size):
        assets = economy.assets[a]
        for rate in range(payment.size):
            value[a, rate] += economy.housing_utility[house]
            lender[a, rate] = economy.lender_discount * (payment[rate] + read(expects[:, rate], saved[a, rate]))
            if may_leave:
                forced = cannot_pay(economy, income, house, assets, payment[rate])
                gain, repaid, _ = settle(economy, house, assets, balance[rate], forced)
                position = locate(economy.assets, assets_after(economy, assets, gain), position)
                leaving = read(renter, position)
                if leaving >= value[a, rate]:
                    value[a, rate], saved[a, rate], lender[a, rate] = leaving, LEAVES, repaid


@entry_kernel
def value_loans(economy: Economy, others: Alternatives, loans: Loans, life: Life) -> np.ndarray:
    """Fill `life`, and return the lender's value at origination, [income, asset, rate]. New loans cannot be left."""
    incomes, houses, nodes = others.debt_free.shape
    rates = loans.payment.shape[1]
    # V and W at the next loan age and at this one, flat over asset x rate. After the last payment nothing is owed.
    later = np.repeat(others.debt_free, rates).reshape(incomes, houses, -1)
    lender_later = np.zeros((incomes, houses, nodes * rates), f32)
    now, lender_now = np.empty_like(later), np.empty_like(later)
    retiring = np.empty((nodes, rates), f32)  # the borrower's value on growing old, when the house is sold
    repaid = np.empty((nodes, rates), f32)  # what the lender then gets
    future = np.empty((nodes, rates), f32)  # beta E V', by the assets saved
    for age in range(len(loans.payment) - 1, -1, -1):
        wealth = economy.gross_rate * (economy.assets - loans.down_payment * f32(age == 0))
        slot = min(age, len(life.value) - 1)
        for house in range(houses):
            if age == 0 and house != loans.house:
                continue
            on_ageing(economy, others.old, house, loans.balance[age + 1], retiring, repaid)
            for income in range(incomes):
                expects = life.lender_expects[slot, income, house]
                expect(economy, income, house, economy.beta, retiring.reshape(-1), later, future.reshape(-1))
                expect(economy, income, house, f32(1), repaid.reshape(-1), lender_later, expects.reshape(-1))
                receipts = economy.income[income] - economy.upkeep[house] - loans.payment[age]
                keeping = pose(economy.assets, receipts, future, economy.risk_aversion, smooth=False)
                value, saved = savings.solve(keeping, wealth)
                lender = lender_now[income, house].reshape(nodes, rates)
                _keep_or_leave(
                    economy,
                    others.renter[income],
                    income,
                    house,
                    loans.payment[age],
                    loans.balance[age],
                    age > 0,
                    expects,
                    value,
                    saved,
                    lender,
                )
                _copy(value, now[income, house])
                _copy(value, life.value[slot, income, house].reshape(-1))
                _copy(saved, life.savings[slot, income, house].reshape(-1))
        later, now, lender_later, lender_now = now, later, lender_now, lender_later
    return lender_later.reshape(incomes, houses, nodes, rates)[:, loans.house]


@loop
def _copy(source: np.ndarray, flat: np.ndarray) -> None:
    for row in range(len(source)):
        target = flat[row * source.shape[1] :]
        for k in range(source.shape[1]):
            target[k] = source[row, k]
