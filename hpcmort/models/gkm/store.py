"""Where the policies are kept: each age's with the ranks that simulate that cohort, once per node."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.base import Steps
from hpcmort.models.gkm.backward import block_bounds, block_count, layout_of, sweep
from hpcmort.models.gkm.parameters import Preferences
from hpcmort.models.gkm.policies import Policies
from hpcmort.models.gkm.tables import Outlook, Tables
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.shared import NodeMemory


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
