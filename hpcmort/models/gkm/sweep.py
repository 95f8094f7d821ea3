"""Backward induction over ages, in parallel.

At each age the ranks solve a range of blocks each and exchange the values that the next age needs. The
age's policies go to the ranks that will simulate that cohort, which keep them once per node.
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
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.shared import NodeMemory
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
    wealth, gamma = tables.renter_savings.astype(float) + preferences.bequest_shift, preferences.risk_aversion
    bequest = preferences.bequest_strength * (np.log(wealth) if gamma == 1 else wealth ** (1 - gamma) / (1 - gamma))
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


class PolicyStore:
    """The policies of the ages that this rank simulates, and on request their values in some states."""

    def __init__(self, grid: ProcessGrid, tables: Tables) -> None:
        self.grid = grid
        self._memory = NodeMemory(grid.neighbours)
        self.slot = np.cumsum(grid.block_of_age == grid.block) - 1
        """Where each of this rank's ages lies in the arrays."""
        shape = (grid.ages.size, block_count(tables))
        self.policies = Policies(*(self._memory.empty((*shape, *p.shape), p.dtype) for p in layout_of(tables)))
        self.kept_states = np.empty(0, np.int64)
        self.values = np.empty((0, 0, 0, 0), f32)
        """[slot, kept state x price x income, kind, column]"""
        self.birth_values = np.empty((0, 0, 0, 0))
        """[state, price, income, kind] of an entrant; like `values`, only after a sweep that keeps values."""

    def _kept_here(self, age: int) -> Policies | None:
        if self.grid.block_of_age[age] != self.grid.block or not self.grid.neighbours.leads:
            return None
        return Policies(*(part[self.slot[age]] for part in self.policies))

    def solve(
        self,
        tables: Tables,
        outlook: Outlook,
        preferences: Preferences,
        kept_states: np.ndarray | None = None,
    ) -> Steps[None]:
        grid, team, bounds = self.grid, self.grid.team, block_bounds(self.grid.team, tables)
        by_state = (*tables.origination.shape, tables.incomes, 3, self.policies.owns.shape[2])
        if kept_states is not None:
            self.kept_states, blocks = kept_states, kept_states.size * by_state[1] * by_state[2]
            self.values = self._memory.empty((grid.ages.size, blocks, *by_state[3:]), f32)

        def destination(age: int) -> Policies | None:
            return self._kept_here(age) if team.rank == grid.block_of_age[age] else None

        def keep(age: int, mine: Policies, values: np.ndarray) -> None:
            for part, whole in zip(mine, destination(age) or [None] * len(mine), strict=True):
                team.gather_rows(part, bounds, whole, int(grid.block_of_age[age]))
            kept = self._kept_here(age)
            for part in kept or ():
                grid.keepers.broadcast(part)
            if kept_states is not None and kept:
                self.values[self.slot[age]] = values.reshape(by_state)[kept_states].reshape(self.values.shape[1:])
            if kept_states is not None and age == 0:
                self.birth_values = values.reshape(by_state)[..., len(tables.holding)].astype(float)

        self._memory.publish()  # no neighbour may still be reading the old policies
        yield from sweep(team, tables, outlook, preferences, keep, destination, welfare=kept_states is not None)
        self._memory.publish()

    def free(self) -> None:
        del self.policies, self.values
        self._memory.free()
