"""What befalls a household between two years, apart from its income: its loan ages, its house may gain or lose a size,
and it may die.

An estate sells the house at the new year's price and repays the loan. If the sale would not cover the balance, the
heirs let the lender foreclose. What is left is a bequest, valued as at the last age.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.tables import LoanTables
from hpcmort.models.gkm.deck.households import Preferences
from hpcmort.models.gkm.economy import houses
from hpcmort.models.gkm.economy.grids import Grids
from hpcmort.models.gkm.economy.layout import HOUSEHOLD, LENDER, Axes, column_of, holdings_of
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics.utility import crra


class YearEnd(NamedTuple):
    loans_age: bool
    regime: np.ndarray  # [next year's state, regime, k] where a loan may be a year on
    regime_chance: np.ndarray

    houses_change: bool
    step: np.ndarray  # [down or up, balance] the position of the same balance on a house of the next size
    step_chance: np.ndarray

    survival: np.ndarray  # [age] the probability of reaching it from the age before
    estate: np.ndarray  # [price, kind, savings, balance] the value of dying as an owner, and what the lender gets
    renters_estate: np.ndarray  # [kind, renters' savings]

    @property
    def eventful(self) -> bool:
        return bool(self.loans_age or self.houses_change or self.survival.min() < 1)


def bequest_value(wealth: np.ndarray, preferences: Preferences) -> np.ndarray:
    """As if it were next year's value: hence the division by beta."""
    utility = crra(wealth.astype(float) + preferences.bequest_shift, preferences.risk_aversion)
    return preferences.bequest_strength * utility / preferences.beta


def _estates(economy: Economy, grids: Grids) -> dict[str, np.ndarray]:
    preferences, mortal = economy.deck.preferences, economy.survival.min() < 1
    owners = np.zeros((grids.prices.size * mortal, 3, grids.savings.size, grids.balances.size), f32)
    renters = np.zeros((3, grids.renter_savings.size), f32)
    if mortal:
        equity = houses.trading(economy, grids)["sale_proceeds"][:, None] - grids.balances
        kept, recovered = houses.foreclosure(economy, grids)
        owners[:, HOUSEHOLD] = bequest_value(np.where(equity >= 0, grids.savings[:, None] + equity, kept), preferences)
        owners[:, LENDER] = np.where(equity >= 0, grids.balances, recovered)
        renters[HOUSEHOLD] = bequest_value(grids.renter_savings, preferences)
    return {"estate": owners, "renters_estate": renters}


def make_year_end(economy: Economy, grids: Grids, loans: LoanTables) -> YearEnd:
    """The loans age into the states of `loans`, and estates are settled at the prices of `grids`."""
    (regime, chance), probability = loans.ageing, economy.deck.housing.shock_probability
    stepped = [(grids.size_of + step).clip(0, grids.sizes.size - 1) for step in (-1, 1)]
    return YearEnd(
        loans_age=bool((regime[..., 0] != np.arange(regime.shape[1])).any() or chance[..., 1:].any()),
        regime=regime,
        regime_chance=chance.astype(f32),
        houses_change=probability > 0,
        step=np.array([grids.balance_position(grids.balances, size) for size in stepped], f32),
        step_chance=np.array([probability * (size != grids.size_of) for size in stepped], f32),
        survival=economy.survival.astype(f32),
        **_estates(economy, grids),
    )


def outcomes(
    axes: Axes, year_end: YearEnd, state: np.ndarray | int, column: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For households that end the year in `column` and live on into `state`: each outcome's probability and column."""
    held = holdings_of(axes, column)
    houses_after = [(np.ones(column.size), held.balance_node)]
    for position, chance in zip(year_end.step, year_end.step_chance, strict=True) if year_end.houses_change else ():
        (upper, node), steps = np.modf(position[held.balance_node]), chance[held.balance_node].astype(float)
        houses_after[0] = (houses_after[0][0] - steps, held.balance_node)
        houses_after += [(steps * (1 - upper), node.astype(int)), (steps * upper, (node + (upper > 0)).astype(int))]
    for k in range(np.count_nonzero(year_end.regime_chance.any(axis=(0, 1)))):
        regime, chance = year_end.regime[state, held.regime, k], year_end.regime_chance[state, held.regime, k]
        for share, node in houses_after:
            yield chance * share, column_of(axes, held._replace(regime=regime, balance_node=node))
