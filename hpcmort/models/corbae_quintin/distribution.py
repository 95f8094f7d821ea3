"""The population (appendix C), which has mass one, and its law of motion."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.corbae_quintin.book import Book, Flows
from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.household import entry_transition
from hpcmort.models.corbae_quintin.owners import COUNT, Exits, Loan, grow_older
from hpcmort.models.corbae_quintin.regime import RENTS, Regime
from hpcmort.numerics.grids import spread
from hpcmort.numerics.markov import normalised, stationary
from hpcmort.parallel.team import Team

SETTLED = 1e-10


class Period(NamedTuple):
    """Who was where at the start of a period, and what owners did."""

    young: np.ndarray  # [income, asset]
    entrants: np.ndarray  # [income, asset] newly mid-aged
    with_option: np.ndarray  # [income, asset] they, and renters who may buy again
    renters: np.ndarray  # [income, asset] all the mid-aged who rent in this period
    old: np.ndarray  # [asset]
    loans: np.ndarray  # [contract, first house, loan age] of COUNT; at its term a loan is paid off
    debt_free: np.ndarray  # [first house] of COUNT


def _rounds(hazard: float) -> range:
    return range(int(np.log(SETTLED) / np.log(1 - hazard)) + 1)


def births(regime: Regime) -> np.ndarray:
    life, born = regime.deck.life, np.zeros(regime.renter.value.shape)
    born[:, 0] = stationary(normalised(regime.deck.income.young_transition))
    return born / (1 / life.to_mid_age + 1 / life.to_old_age + 1 / life.death)


def still_young(regime: Regime, saved: np.ndarray) -> np.ndarray:
    return (1 - regime.deck.life.to_mid_age) * normalised(regime.deck.income.young_transition).T @ saved


def turning_mid_aged(regime: Regime, saved: np.ndarray) -> np.ndarray:
    return regime.deck.life.to_mid_age * entry_transition(regime.deck).T @ saved


def steady_young(regime: Regime, newcomers: np.ndarray) -> np.ndarray:
    """The young after saving, if `newcomers` join them every period."""
    saved = np.zeros(newcomers.shape)
    for _ in _rounds(regime.deck.life.to_mid_age):
        saved = spread(newcomers + still_young(regime, saved), regime.young.savings)
    return saved


class Population:
    """Masses by the assets that last period's choices left."""

    def __init__(self, regime: Regime, team: Team) -> None:
        shape = regime.debt_free.value.shape
        self.young, self.renters, self.old = np.zeros(shape[::2]), np.zeros(shape[::2]), np.zeros(shape[2])
        self.debt_free = np.zeros((shape[1], *shape))
        self.book = Book(team)

    def _renting_on(self, regime: Regime) -> np.ndarray:
        return (1 - regime.economy.ageing) * regime.economy.income_transition.T @ self.renters

    def with_option(self, regime: Regime, entrants: np.ndarray) -> np.ndarray:
        return entrants + regime.deck.housing.rebuy_probability * self._renting_on(regime)

    def _move_others(
        self, regime: Regime, retiring: Economy, choice: np.ndarray, entrants: np.ndarray, flows: Flows
    ) -> Period:
        """Move the mid-aged with no mortgage, and the old."""
        economy, with_option, nothing = regime.economy, self.with_option(regime, entrants), np.zeros(2, f32)
        renters = self._renting_on(regime) + entrants - with_option * (choice != RENTS) + flows.renters
        old = (1 - regime.deck.life.death) * self.old + economy.ageing * self.renters.sum(axis=0) + flows.old
        paid_off = Loan(nothing, nothing, np.array([regime.debt_free.savings] * 2))
        debt_free, counts = flows.debt_free.copy(), np.zeros((len(self.debt_free), 2), COUNT)
        for house in range(1, len(debt_free)):
            exits = Exits(renters, old, debt_free[house], counts[house])
            grow_older(economy, retiring, paid_off, self.debt_free[house][None].astype(f32), exits, 1, 1)
        self.renters, self.old = spread(renters, regime.renter.savings), spread(old, regime.old.savings)
        self.debt_free = debt_free
        return Period(self.young, entrants, with_option, renters, old, flows.counts, counts[:, 1])

    def advance(self, regime: Regime, entrants: np.ndarray | None = None, retiring: Economy | None = None) -> Period:
        """One period. Given `entrants`, they turn mid-aged and there are no young. Collective.

        Those who turn old sell at the prices of `retiring`, if it is given.
        """
        young, retiring = 0 * self.young, retiring or regime.economy
        if entrants is None:
            entrants, young = turning_mid_aged(regime, self.young), births(regime) + still_young(regime, self.young)
        self.young = spread(young, regime.young.savings)
        flows = self.book.advance(regime, retiring, self.with_option(regime, entrants))
        return self._move_others(regime, retiring, regime.choice, entrants, flows)._replace(young=young)

    def settle(self, regime: Regime) -> Period:
        """Become the stationary population. Collective."""
        life, choice = regime.deck.life, regime.choice
        self.young = steady_young(regime, births(regime))
        entrants, change = turning_mid_aged(regime, self.young), np.inf
        while change > 1e-8:  # more than once only if renters buy again; each round is one more purchase
            with_option = self.with_option(regime, entrants)
            flows = self.book.advance(regime, regime.economy, with_option, steady=True)
            for _ in _rounds(min(life.to_old_age, life.death)):
                period = self._move_others(regime, regime.economy, choice, entrants, flows)
            change = np.abs(period.with_option - with_option).sum()
        return period._replace(young=births(regime) + still_young(regime, self.young))

    def clear(self) -> None:
        """Remove every household, to follow one cohort with the loan policies that are solved already."""
        self.book.clear()
        self.young, self.renters = 0 * self.young, 0 * self.renters
        self.old, self.debt_free = 0 * self.old, 0 * self.debt_free
