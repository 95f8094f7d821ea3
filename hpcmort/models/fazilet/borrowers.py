"""A borrower's choice to keep, sell or default, and the loan's value to its lender (sections 4.1 and 4.2)."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.fazilet import household
from hpcmort.models.fazilet.economy import Economy
from hpcmort.numerics import savings
from hpcmort.numerics.grids import split
from hpcmort.numerics.jit import entry_kernel, loop
from hpcmort.numerics.pieces import pose

ACTIONS = ("keep", "sell", "default")
KEEP, SELL, DEFAULT = range(3)
HOUSEHOLD, LENDER = range(2)
"""The two parts of a loan's values, [part, debt, shock]."""


class Setting(NamedTuple):
    """What all borrowers of an age face in one aggregate state."""

    debts: np.ndarray  # [point] at which to choose
    debt_nodes: np.ndarray  # of the continuation values
    asset_outlay: np.ndarray  # [asset] what each node costs today
    outright: np.ndarray  # [asset, shock] the continuation value with no debt
    income: np.ndarray  # [shock]
    recovery: np.ndarray  # [shock]
    selling: household.Plan
    defaulting: household.Plan
    risk_aversion: f32
    owners_weight: f32
    owners_bonus: f32


LOAN = np.dtype([("rate", "f4"), ("instalment", "f4"), ("paid_share", "f4"), ("discount", "f4")])


def setting_of(economy: Economy, age: int, state: int, futures: household.Futures, debts: np.ndarray) -> Setting:
    return Setting(
        debts,
        economy.grids.debts,
        economy.grids.assets / f32(1 + economy.deck.lender.interest_rate),
        futures.outright,
        economy.income[age, economy.income_of].astype(f32),
        economy.recovery[state].astype(f32),
        household.sell(economy, age, state, futures, debts),
        household.default(economy, age, state, futures, debts),
        f32(economy.deck.preferences.risk_aversion),
        f32(economy.owners_weight),
        f32(economy.owners_bonus),
    )


def loans_of(economy: Economy, age: int, state: int) -> np.ndarray:
    """[rate, kind] of LOAN."""
    loans = np.zeros((economy.rates.size, economy.kinds.contract.size), LOAN)
    loans["rate"], loans["instalment"] = economy.rates[:, None], economy.instalment(age, economy.rates)[:, None]
    loans["paid_share"], loans["discount"] = economy.kinds.paid_share[:, state], economy.kinds.discount
    return loans


@loop
def _choose(
    setting: Setting,
    loan: np.void,
    outlay: np.ndarray,
    expects: np.ndarray,
    keeping: np.ndarray,
    position: np.ndarray,
    values: np.ndarray,
    action: np.ndarray,
) -> None:
    """Ties go to keeping, then to selling."""
    relief, no_debt = loan["instalment"] * (f32(1) - loan["paid_share"]), setting.debt_nodes.size - 1
    for point, assets in enumerate(setting.debts):
        for shock in range(setting.income.size):
            node, upper = split(min(position[point, shock], f32(no_debt)), no_debt + 1)
            carried = (f32(1) - upper) * outlay[node] + upper * outlay[node + 1]
            later = (f32(1) - upper) * expects[node, shock] + upper * expects[node + 1, shock]
            best, chosen = setting.owners_weight * keeping[point, shock] + setting.owners_bonus, KEEP
            lender = carried - assets * (f32(1) - relief) + loan["discount"] * later
            if setting.selling.value[point, shock] > best:
                best, chosen, lender = setting.selling.value[point, shock], SELL, -assets
            if setting.defaulting.value[point, shock] > best:
                best, chosen, lender = (
                    setting.defaulting.value[point, shock],
                    DEFAULT,
                    min(setting.recovery[shock], -assets),
                )
            values[HOUSEHOLD, point, shock], values[LENDER, point, shock], action[point, shock] = best, lender, chosen


@loop
def _join(setting: Setting, loan: np.void, future: np.ndarray, outlay: np.ndarray, continuation: np.ndarray) -> None:
    """One savings problem over debt and savings, which meet at zero and carry different rates."""
    debts = setting.debt_nodes.size - 1
    for node in range(outlay.size):
        outlay[node] = (
            setting.debt_nodes[node] / (f32(1) + loan["rate"]) if node < debts else setting.asset_outlay[node - debts]
        )
        values = future[node] if node < debts else setting.outright[node - debts]
        for shock in range(values.size):
            continuation[node, shock] = values[shock] / setting.owners_weight


@entry_kernel
def decide(
    setting: Setting,
    loans: np.ndarray,
    futures: np.ndarray,
    values: np.ndarray,
    action: np.ndarray,
    position: np.ndarray,
) -> None:
    """For each of `loans`, fill its `values`, `action`, and keepers' `position` on the debt nodes and then the assets'.

    `futures` has the household's beta E V and the lender's E V. If `action` has room for one loan, it gets the last.
    """
    outlay = np.empty(setting.debt_nodes.size - 1 + setting.asset_outlay.size, f32)
    continuation = np.empty((outlay.size, setting.income.size), f32)
    for k, loan in enumerate(loans):
        slot = min(k, len(action) - 1)
        _join(setting, loan, futures[k, HOUSEHOLD], outlay, continuation)
        wealth = setting.debts * (f32(1) - loan["instalment"] * (f32(1) - loan["paid_share"]))
        problems = pose(outlay, setting.income, continuation, setting.risk_aversion, smooth=False)
        keeping = savings.solve_above(problems, wealth, setting.debts * (f32(1) - loan["instalment"]), position[slot])
        _choose(setting, loan, outlay, futures[k, LENDER], keeping, position[slot], values[k], action[slot])


def decisions(setting: Setting, loans: np.ndarray, futures: np.ndarray, kept: int) -> tuple[np.ndarray, ...]:
    """Values of all `loans`, and the actions and positions of the last, or of all if `kept` is their number."""
    shape = setting.selling.value.shape
    results = np.empty((loans.size, 2, *shape), f32), np.empty((kept, *shape), np.uint8), np.empty((kept, *shape), f32)
    decide(setting, loans, futures, *results)
    return results
