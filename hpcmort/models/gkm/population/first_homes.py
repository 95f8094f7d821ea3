"""Who buys for the first time. The state does not record that, but those who have never owned are renters with no flag,
and few enough to follow apart."""

import numpy as np

from hpcmort.models.gkm.economy.decisions import takes_loan
from hpcmort.models.gkm.economy.layout import Block, cash_table, renter_column
from hpcmort.models.gkm.population.individuals import Individuals, Solved
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.numerics.grids import spread

MOST_COHORTS = 60


def buy_or_wait(solved: Solved, age: int, state: np.ndarray, node: np.ndarray, never_owned: np.ndarray) -> np.ndarray:
    """Those of `never_owned` [cohort, income, savings] who still rent at the end of a year, by their new savings."""
    axes = solved.tables.axes
    block = Block(age, state[:, None, None], node[:, None, None], np.arange(axes.incomes)[:, None])
    savings = np.broadcast_to(np.arange(axes.renter_savings), never_owned.shape)
    people = Individuals(solved, block, renter_column(axes, 0, savings))
    choices, shares = people.choices(cash_table(axes).renter + savings)
    return spread(never_owned * shares[0] * ~takes_loan(choices[0]), choices[0]["savings"])


def follow_renters(market: HousingMarket, states: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of some cohorts that begin a year having never owned, [cohort, age, income, savings], and that buy
    their first house, [cohort, income, age]. Collective.

    They are born at evenly spaced years of `states` and `prices` [history, year], which are taken to repeat.
    """
    axes, grid, tables = market.axes, market.grid, market.tables
    starts = np.linspace(0, states.size, min(MOST_COHORTS, states.size), endpoint=False).astype(int)
    history, year = np.divmod(starts, states.shape[1])
    year = np.minimum(year, max(states.shape[1] - axes.ages, 0))
    never_owned, bought = np.zeros((starts.size, axes.incomes, axes.renter_savings)), []
    by_age = []
    for age in range(axes.ages):
        now = market.at_price(*(path[history, (year + age) % states.shape[1]] for path in (states, prices)))
        if age == 0:
            never_owned[..., 0] = tables.entrants[now.state]
        else:
            draws = tables.income_transition[tables.retired[age], now.state]
            never_owned = market.economy.survival[age] * np.einsum("cys,cyz->czs", never_owned, draws)
        waiting = np.zeros(never_owned.shape)
        for side in range(min(axes.prices, 2) if age in grid.ages and grid.group == 0 else 0):
            weight = (now.upper if side else 1 - now.upper)[:, None, None]
            waiting += buy_or_wait(market.solved, age, now.state, now.node + side, weight * never_owned)
        bought.append((never_owned.sum(axis=2) - grid.team.merge(waiting).sum(axis=2)).clip(0))
        by_age.append(never_owned)
        never_owned = waiting
    return np.stack(by_age, axis=1), np.stack(bought, axis=-1)


def first_purchases(market: HousingMarket, states: np.ndarray, prices: np.ndarray) -> np.ndarray:
    return follow_renters(market, states, prices)[1]
