"""Backward induction over ages, in parallel.

At each age the ranks solve a range of blocks each and exchange the values that the next age needs.
"""

from collections.abc import Callable

import numpy as np
from numpy import float32 as f32

from hpcmort.models.base import Pause, Steps
from hpcmort.models.gkm.expectations import HOUSEHOLD, average_over_income
from hpcmort.models.gkm.household import solve_households
from hpcmort.models.gkm.lender import value_loans
from hpcmort.models.gkm.parameters import Preferences
from hpcmort.models.gkm.policies import Policies, layout
from hpcmort.models.gkm.tables import Outlook, Tables
from hpcmort.models.gkm.welfare import value_consumption
from hpcmort.numerics.utility import crra
from hpcmort.parallel.team import Team, even_bounds

MUST_SELL = -1e34
"""The value of dying as an owner: below that of any infeasible plan."""

Visitor = Callable[[int, Policies, np.ndarray], None]


def layout_of(tables: Tables) -> Policies:
    return layout(
        tables.savings.size,
        tables.renter_savings.size,
        tables.cash.size,
        tables.balances.size,
        tables.regimes,
        tables.rate.shape[1],
    )


def block_count(tables: Tables) -> int:
    return tables.origination.size * tables.incomes


def block_bounds(team: Team, tables: Tables) -> np.ndarray:
    """Each rank's blocks: whole sets of incomes, which need not be exchanged, if those divide about evenly."""
    sets = tables.origination.size
    if -(-sets // team.size) * team.size <= 1.1 * sets:
        return even_bounds(sets, team.size) * tables.incomes
    return even_bounds(block_count(tables), team.size)


def after_death(tables: Tables, preferences: Preferences, shape: tuple[int, ...]) -> np.ndarray:
    """The bequest motive, as if it were next year's value: hence the division by beta."""
    wealth = tables.renter_savings.astype(float) + preferences.bequest_shift
    bequest = preferences.bequest_strength * crra(wealth, preferences.risk_aversion)
    values = np.zeros(shape, f32)
    values[:, HOUSEHOLD] = MUST_SELL
    values[:, HOUSEHOLD, len(tables.holding) :] = np.tile(bequest, 2) / preferences.beta
    return values


def sweep(
    team: Team, tables: Tables, outlook: Outlook, preferences: Preferences, visit: Visitor,
    destination: Callable[[int], Policies | None] = lambda age: None, welfare: bool = False,
) -> Steps[None]:  # fmt: skip
    """Solve every age, oldest first, and call `visit(age, policies, values)` for each.

    `policies` are those of this rank's blocks; they are written straight into `destination(age)`, if that
    gives arrays. `values` is [block, kind, column]. With `welfare` it has a third kind, and all blocks.
    """
    bounds, ages = block_bounds(team, tables), tables.retired.size
    first, last = map(int, bounds[team.rank : team.rank + 2])
    one_block = layout_of(tables)
    scratch = Policies(*(np.empty((last - first, *part.shape), part.dtype) for part in one_block))
    following = after_death(tables, preferences, (block_count(tables), 2 + welfare, one_block.owns.size))
    values = np.empty_like(following)

    for age in reversed(range(ages)):
        whole = destination(age)
        policies = scratch if whole is None else Policies(*(part[first:last] for part in whole))
        for solve in (solve_households, value_loans, value_consumption)[: 2 + welfare]:
            solve(tables, outlook, age, first, following, policies, values)
        if welfare or (bounds % tables.incomes).any():
            team.share_rows(values, bounds)
        average_over_income(tables.income_transition[tables.retired[age]], first, last, values, following)
        team.share_rows(following, bounds)
        visit(age, policies, values)
        yield Pause("households", 1 - age / ages)
