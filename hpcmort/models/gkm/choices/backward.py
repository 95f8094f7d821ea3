"""Backward induction over ages, in parallel. A node holds only the values that it computes or reads."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.blocks import NextYear, solve_share
from hpcmort.models.gkm.choices.division import Division
from hpcmort.models.gkm.choices.expectations import average_over_income
from hpcmort.models.gkm.choices.year_end import look_past_year_end
from hpcmort.models.gkm.deck.households import Preferences
from hpcmort.models.gkm.economy.beliefs import Transitions
from hpcmort.models.gkm.economy.decisions import Policies, policy_formats
from hpcmort.models.gkm.economy.layout import HOUSEHOLD, column_count, owner_count
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.economy.year_end import YearEnd, bequest_value
from hpcmort.parallel.rows import NodeRows
from hpcmort.parallel.shared import NodeMemory, Nodes
from hpcmort.parallel.team import even_bounds

MUST_SELL = -1e34
"""The value of dying as an owner: below that of any infeasible plan."""


def after_death(tables: Tables, preferences: Preferences, kinds: int) -> np.ndarray:
    """[kind, column] the values that follow the last age."""
    values = np.zeros((kinds, column_count(tables.axes)), f32)
    values[HOUSEHOLD] = MUST_SELL
    values[HOUSEHOLD, owner_count(tables.axes) :] = np.tile(bequest_value(tables.renter_savings, preferences), 2)
    return values


class Sweep:
    """For each age from the oldest, call `solve` and then `look_back`. Every method is collective."""

    def __init__(
        self,
        nodes: Nodes,
        tables: Tables,
        year_end: YearEnd,
        transitions: Transitions,
        last_values: np.ndarray,
        memory: NodeMemory,
    ) -> None:
        """`last_values` is from `after_death`; with a third kind, welfare is carried too. The caller frees `memory`."""
        self.tables, self._year_end, self._memory = tables, year_end, memory
        self.division = division = Division(nodes.ranks, tables.axes, tables.batches.size - 1)
        self.first, self.last = division.blocks_of(nodes.mine)
        self._share = division.share(nodes.mine, nodes.local.rank)
        self._to_average = division.columns_to_average(nodes.mine, nodes.local.rank)
        rows = even_bounds((self.last - self.first) * (tables.axes.savings + 1), nodes.local.size)
        self._year_end_rows = int(rows[nodes.local.rank]), int(rows[nodes.local.rank + 1])

        row = (last_values.shape, f32)
        self._values = NodeRows(nodes, division.bounds, division.other_incomes, memory, row)
        self._expected = NodeRows(nodes, division.bounds, division.successors(transitions), memory, row)
        self._later = NextYear(
            self._expected.array, transitions._replace(successor=self._expected.row_of[transitions.successor])
        )
        self._expected.array[nodes.local.rank :: nodes.local.size] = last_values
        memory.publish()

    @property
    def values(self) -> np.ndarray:
        """[block of this node, kind, column] of the age that was last solved."""
        return self._values.own

    @property
    def whole_blocks(self) -> tuple[int, int] | None:
        """The first of this rank's blocks and one past the last, unless it shares one with another rank."""
        (first, before), (last, after) = (divmod(task, self.division.batches) for task in self._share[:2])
        return None if before or after else (first, last)

    def room_for_policies(self) -> Policies:
        """For one age of this node's blocks."""
        formats = policy_formats(self.tables.axes)
        return Policies(*(self._memory.empty((self.last - self.first, *shape), dtype) for shape, dtype in formats))

    def solve(self, age: int, policies: Policies) -> None:
        """Fill `values`, and `policies` for this node's blocks, in memory that its ranks share."""
        solve_share(self.tables, age, self._share, self._later, policies, self.values)
        self._values.publish()

    def look_back(self, age: int) -> None:
        """Turn the values of `age` into what the age before expects."""
        tables, parts = self.tables, self._to_average
        out = self._expected.own[parts[0, 0] - self.first if len(parts) else 0 :]
        transition = tables.income_transition[tables.retired[age]]
        average_over_income(tables.axes, transition, parts, self._values.array, self._values.row_of, out)
        if self._year_end.eventful:
            self._memory.publish()
            look_past_year_end(tables.axes, self._year_end, age, self.first, self._year_end_rows, self._expected.own)
        self._expected.publish()
