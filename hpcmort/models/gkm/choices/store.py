"""Where the policies are kept: each age's once in the whole job, with the ranks that simulate that cohort."""

import itertools
from collections import deque

import numpy as np
from numpy import float32 as f32

from hpcmort.models.base import Pause, Steps
from hpcmort.models.gkm.choices.backward import Sweep, after_death
from hpcmort.models.gkm.choices.division import ages_in_flight
from hpcmort.models.gkm.deck.households import Preferences
from hpcmort.models.gkm.economy.beliefs import Transitions
from hpcmort.models.gkm.economy.decisions import Policies, policy_formats
from hpcmort.models.gkm.economy.layout import (
    Axes,
    Block,
    block_count,
    block_number,
    by_block_axes,
    column_count,
    renter_column,
)
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.economy.year_end import YearEnd
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.rows import Window, ship
from hpcmort.parallel.shared import NodeMemory
from hpcmort.parallel.team import Transfers

POLICIES, VALUES = 1, 2
"""The tags of their messages."""


class PolicyStore:
    """The policies of the ages that this rank simulates, and on request their values in some states."""

    def __init__(self, grid: ProcessGrid, axes: Axes) -> None:
        self.grid, self.axes = grid, axes
        self._memory, self._scratch = NodeMemory(grid.same_ages), NodeMemory(grid.nodes.local)
        self._in_flight: deque[Transfers] = deque()
        self.slot = np.cumsum(grid.block_of_age == grid.block) - 1
        """[age] where each of this rank's ages lies in the arrays."""
        held = (grid.ages.size, block_count(axes))
        self.policies = Policies(
            *(self._memory.claimed((*held, *shape), dtype) for shape, dtype in policy_formats(axes))
        )
        self.kept_states = np.empty(0, np.int64)
        self.values = np.empty((0, 0, 0, 0), f32)
        """[slot, `kept_row`, kind, column]"""
        self.birth_values = np.empty((0, 0, 0, 0))
        """[state, price, income, kind] of an entrant; like `values`, only after a sweep that keeps values."""

    def kept_row(self, block: Block) -> int:
        """Blocks are numbered as if there were only the `kept_states`."""
        kept = block._replace(state=int(np.searchsorted(self.kept_states, block.state)))
        return block_number(self.axes._replace(states=self.kept_states.size), kept)

    def begin_sweep(
        self, tables: Tables, year_end: YearEnd, transitions: Transitions, last_values: np.ndarray
    ) -> Sweep:
        """Its memory lasts until `end_sweep`."""
        self.end_sweep()
        return Sweep(self.grid.nodes, tables, year_end, transitions, last_values, self._scratch)

    def end_sweep(self) -> None:
        self._wait_until_in_flight(0)
        self._scratch.free()

    def _wait_until_in_flight(self, ages: int) -> None:
        while len(self._in_flight) > ages:
            self.grid.team.wait(self._in_flight.popleft())

    def solve(
        self,
        tables: Tables,
        year_end: YearEnd,
        transitions: Transitions,
        preferences: Preferences,
        kept_states: np.ndarray | None = None,
    ) -> Steps[None]:
        """Collective. An age's policies travel to their holders while the next ages are solved."""
        grid, axes = self.grid, self.axes
        if kept_states is not None:
            self.kept_states, blocks = kept_states, block_count(axes._replace(states=kept_states.size))
            if self.values.shape[:3] != (grid.ages.size, blocks, 3):
                self.values = self._memory.claimed((grid.ages.size, blocks, 3, column_count(axes)), f32)
        self._memory.publish()  # no rank may still be reading the old policies
        sweep = self.begin_sweep(
            tables, year_end, transitions, after_death(tables, preferences, 2 + (kept_states is not None))
        )
        depth, whole_node = ages_in_flight(len(grid.nodes.ranks)), grid.same_ages.size == grid.nodes.local.size
        outboxes = [sweep.room_for_policies() for _ in range(depth * (not whole_node or grid.ages.size < axes.ages))]

        for age in reversed(range(axes.ages)):
            held = age in grid.ages
            kept = Window([part[self.slot[age]] for part in self.policies] if held else [], 0)
            in_place = held and whole_node
            solved = Policies(*kept.rows(sweep.first, sweep.last)) if in_place else outboxes[age % depth]
            # A lone holder writes its own blocks where they belong, and copies only the other ranks'.
            mine = sweep.whole_blocks if held and not in_place and grid.same_ages.size == 1 else None
            sweep.solve(age, Policies(*kept.rows(sweep.first, sweep.last)) if mine else solved)
            source = Window(solved, sweep.first)
            self._in_flight.append(self._deliver(sweep, age, (0, block_count(axes)), source, kept, POLICIES))
            if mine:
                self._copy(source, kept, sweep.first, mine[0])
                self._copy(source, kept, mine[1], sweep.last)
            elif held and not in_place:
                self._copy(source, kept, sweep.first, sweep.last)
            if kept_states is not None:
                self._keep_values(sweep, age)
            self._wait_until_in_flight(depth - 1)  # frees the outbox that the next age writes to
            sweep.look_back(age)
            yield Pause("households", 1 - age / axes.ages)
        self.end_sweep()
        self._memory.publish()

    def _deliver(
        self, sweep: Sweep, age: int, blocks: tuple[int, int], source: Window, target: Window, tag: int
    ) -> Transfers:
        """Start to bring the holders of `age` those of `blocks` that other nodes have solved."""
        placement, block = self.grid.placement, self.grid.block_of_age[age]
        moves = sweep.division.deliveries(placement.node_of_block[block], placement.holders[block].tolist(), *blocks)
        return ship(self.grid.team, moves, source, target, tag)

    def _copy(self, source: Window, target: Window, first: int, last: int) -> None:
        """This holder's share of the blocks that its own node has solved."""
        holders = self.grid.same_ages
        first, last = [first + (last - first) * rank // holders.size for rank in (holders.rank, holders.rank + 1)]
        for solved, kept in zip(source.rows(first, last), target.rows(first, last), strict=True):
            kept.view(np.uint8)[:] = solved.view(np.uint8)  # numpy copies records field by field

    def _keep_values(self, sweep: Sweep, age: int) -> None:
        source, held = Window([sweep.values], sweep.first), age in self.grid.ages
        several_nodes = len(self.grid.nodes.ranks) > 1
        for node, state in itertools.product(
            range(self.axes.prices * (held or several_nodes)), self.kept_states.tolist()
        ):
            block = Block(age, state, node, 0)
            first, last = block_number(self.axes, block), block_number(self.axes, block) + self.axes.incomes
            kept = Window([self.values[self.slot[age], self.kept_row(block) :]] if held else [], first)
            if several_nodes:
                self.grid.team.wait(self._deliver(sweep, age, (first, last), source, kept, VALUES))
            if held and (first := max(first, sweep.first)) < (last := min(last, sweep.last)):
                self._copy(source, kept, first, last)
        if age == 0:
            at_birth = np.zeros((block_count(self.axes), 3))
            if self.grid.nodes.local.leads:
                at_birth[sweep.first : sweep.last] = sweep.values[..., renter_column(self.axes, 0, 0)]
            self.birth_values = by_block_axes(self.axes, self.grid.team.merge(at_birth)).copy()

    def free(self) -> None:
        self.end_sweep()
        for name in ("policies", "values"):  # their memory is about to go
            vars(self).pop(name, None)
        self._memory.free()
