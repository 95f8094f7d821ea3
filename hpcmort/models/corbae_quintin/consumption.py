"""What more consumption is worth to each household: the discounted mean of c^(1 - gamma) over the rest of its life.

Scaling consumption by 1 + k raises mean utility by this times ((1 + k)^(1 - gamma) - 1) / (1 - gamma), which turns
gains in value into consumption equivalents. The sums follow the recursions of the values, under a regime's policies.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.corbae_quintin.book import chosen_loans
from hpcmort.models.corbae_quintin.borrowers import (
    Alternatives,
    Loans,
    assets_after,
    cannot_pay,
    expect,
    on_ageing,
    settle,
)
from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.household import LEAVES, entry_transition, rounds
from hpcmort.models.corbae_quintin.lender import loans_of, solve_batch
from hpcmort.models.corbae_quintin.regime import RENTS, Regime
from hpcmort.numerics.grids import locate, read, values_at
from hpcmort.numerics.jit import entry_kernel
from hpcmort.numerics.markov import normalised
from hpcmort.numerics.utility import LEAST_CONSUMPTION
from hpcmort.parallel.team import Team

SETTLED = 1e-5


@entry_kernel
def sum_over_loan(economy: Economy, others: Alternatives, loans: Loans, saved: np.ndarray) -> np.ndarray:
    """The discounted sum of c^(1 - gamma), shaped like a Life's savings, given those sums for the `others`."""
    ages, incomes, houses, nodes, rates = saved.shape
    sums, later = np.zeros_like(saved), np.repeat(others.debt_free, rates).reshape(incomes, houses, -1)
    retiring, repaid, future = (
        np.empty((nodes, rates), f32),
        np.empty((nodes, rates), f32),
        np.empty((nodes, rates), f32),
    )
    for age in range(ages - 1, -1, -1):
        for income, house in np.ndindex(incomes, houses):
            on_ageing(economy, others.old, house, loans.balance[age + 1], retiring, repaid)
            expect(economy, income, house, economy.beta, retiring.reshape(-1), later, future.reshape(-1))
            for a, rate in np.ndindex(nodes, rates):
                at, assets, payment = (age, income, house, a, rate), economy.assets[a], loans.payment[age, rate]
                if saved[at] == LEAVES:
                    forced = cannot_pay(economy, income, house, assets, payment)
                    left = assets_after(
                        economy, assets, settle(economy, house, assets, loans.balance[age, rate], forced)[0]
                    )
                    sums[at] = read(others.renter[income], locate(economy.assets, left, f32(a)))
                else:
                    cash = economy.income[income] + economy.gross_rate * (assets - loans.down_payment * f32(age == 0))
                    c = max(cash - payment - economy.upkeep[house] - read(economy.assets, saved[at]), LEAST_CONSUMPTION)
                    sums[at] = c ** (f32(1) - economy.risk_aversion) + read(future[:, rate], saved[at])
        later = sums[age].reshape(incomes, houses, -1)
    return sums


def _following(economy: Economy, cash: np.ndarray, saved: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The map from discounted future sums [..., asset] to this period's, for those who have `cash` and save so."""
    saved = saved.clip(0).astype(float)
    flow = (cash - values_at(economy.assets, saved)).clip(LEAST_CONSUMPTION) ** (1 - float(economy.risk_aversion))
    node = np.minimum(saved.astype(int), economy.assets.size - 2)
    upper = saved - node

    def now(future: np.ndarray) -> np.ndarray:
        below, above = (np.take_along_axis(future, k, axis=-1) for k in (node, node + 1))
        return flow + (1 - upper) * below + upper * above

    return now


def _old(regime: Regime) -> np.ndarray:
    economy, survival, sums = regime.economy, 1 - regime.deck.life.death, np.zeros(regime.old.value.shape)
    cash = regime.deck.income.old - regime.tax - economy.rent + economy.assets * economy.gross_rate / survival
    now = _following(economy, cash, regime.old.savings)
    for _ in rounds(economy.beta * survival):
        sums = now(economy.beta * survival * sums)
    return sums


def _renters(regime: Regime, old: np.ndarray, buyers: np.ndarray) -> np.ndarray:
    economy, sums = regime.economy, np.zeros(buyers.shape)
    buys = regime.deck.housing.rebuy_probability * (regime.choice != RENTS)
    cash = economy.income[:, None] - economy.rent + economy.gross_rate * economy.assets
    now = _following(economy, cash, regime.renter.savings)
    for _ in rounds(economy.beta * (1 - economy.ageing)):
        staying = economy.income_transition @ ((1 - buys) * sums + buys * buyers)
        sums = now(economy.beta * ((1 - economy.ageing) * staying + economy.ageing * old))
    return sums


def _debt_free(regime: Regime, old: np.ndarray, renters: np.ndarray) -> np.ndarray:
    economy, saved = regime.economy, regime.debt_free.savings
    assets, worth = economy.assets, economy.house_value[:, None]
    selling = np.array([np.interp(assets + economy.proceeds_share * worth, assets, values) for values in renters])
    retiring, sums = np.interp(assets + worth, assets, old), selling
    now = _following(
        economy, (economy.income[:, None] - economy.upkeep)[..., None] + economy.gross_rate * assets, saved
    )
    for _ in rounds(economy.beta * (1 - economy.ageing)):
        staying = np.tensordot(economy.income_transition, economy.house_transition @ sums, 1)
        keeping = now(economy.beta * ((1 - economy.ageing) * staying + economy.ageing * retiring))
        sums = np.where(saved == LEAVES, selling, keeping)
    return sums


def _young(regime: Regime, with_option: np.ndarray) -> np.ndarray:
    deck, economy, sums = regime.deck, regime.economy, np.zeros(with_option.shape)
    ageing, transition = deck.life.to_mid_age, normalised(deck.income.young_transition)
    cash = np.array(deck.income.young)[:, None] - regime.tax - economy.rent + economy.gross_rate * economy.assets
    now, entering = _following(economy, cash, regime.young.savings), entry_transition(deck) @ with_option
    for _ in rounds(economy.beta * (1 - ageing)):
        sums = now(economy.beta * ((1 - ageing) * transition @ sums + ageing * entering))
    return sums


class _Taken(NamedTuple):
    """The rates of one batch that some household would choose."""

    loans: Loans
    savings: np.ndarray
    takers: np.ndarray  # [income, asset, rate]


def _loans_taken(regime: Regime, team: Team) -> list[_Taken]:
    """This rank's share."""
    taken = []
    for batch, takers in list(chosen_loans(regime, np.ones(regime.choice.shape)).items())[team.rank :: team.size]:
        loans, rates = loans_of(regime.deck, batch), list(takers)
        saved = solve_batch(regime.economy, regime.alternatives, loans, whole_life=True)[0].savings
        payment, balance, saved = (np.ascontiguousarray(part[..., rates]) for part in (*loans[2:], saved))
        taken.append(_Taken(loans._replace(payment=payment, balance=balance), saved, np.dstack(list(takers.values()))))
    return taken


def discounted_periods(regime: Regime) -> tuple[float, float]:
    """That the young, and the mid-aged, can expect to live."""
    life, beta = regime.deck.life, regime.deck.preferences.beta
    old = 1 / (1 - beta * (1 - life.death))
    mid_aged = (1 + beta * life.to_old_age * old) / (1 - beta * (1 - life.to_old_age))
    return (1 + beta * life.to_mid_age * mid_aged) / (1 - beta * (1 - life.to_mid_age)), mid_aged


class ConsumptionWeights:
    """The means, each shaped like its group's value. With log utility they are all 1. Collective."""

    def __init__(self, regime: Regime, team: Team) -> None:
        self._economy, self._sums = regime.economy, None
        self.young = self.with_option = self.renter = np.ones(regime.renter.value.shape)
        self.debt_free = np.ones(regime.debt_free.value.shape)
        if regime.economy.risk_aversion == 1:
            return
        old, taken, buyers = _old(regime), _loans_taken(regime, team), np.zeros(self.renter.shape)
        while True:  # more than once only if renters buy again; each round adds one more purchase
            renters, last, buyers = _renters(regime, old, buyers), buyers, np.zeros(buyers.shape)
            self._sums = Alternatives(*(part.astype(f32) for part in (old, renters, _debt_free(regime, old, renters))))
            for loans, saved, takers in taken:
                buyers += sum_over_loan(regime.economy, self._sums, loans, saved)[0, :, loans.house].sum(
                    axis=-1, where=takers
                )
            team.merge(buyers)
            if not regime.deck.housing.rebuy_probability or not (buyers > last * (1 + SETTLED)).any():
                break
        with_option = np.where(regime.choice == RENTS, renters, buyers)
        young_periods, self._periods = discounted_periods(regime)
        self.young = _young(regime, with_option) / young_periods
        self.with_option, self.renter = with_option / self._periods, renters / self._periods
        self.debt_free = self._sums.debt_free / self._periods

    def of_borrowers(self, loans: Loans, savings: np.ndarray) -> np.ndarray:
        if self._sums is None:
            return np.broadcast_to(1.0, savings.shape)
        return sum_over_loan(self._economy, self._sums, loans, savings) / self._periods
