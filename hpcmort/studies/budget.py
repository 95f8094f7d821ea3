"""A moment's error budget: its standard error, and how far it moves under each refinement."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from hpcmort.models.exhibits import Number
from hpcmort.studies.refinements import TOLERANCE


class Budget(NamedTuple):
    value: float
    sampling: float  # the standard error; NaN if none is stored
    changes: dict[str, float]  # by refinement; NaN if that failed, or left the moment undefined
    simulated: bool  # whether a missing standard error is a gap in the budget

    @property
    def tolerance(self) -> float:
        return abs(self.changes.get(TOLERANCE, 0.0))

    @property
    def by_grid(self) -> dict[str, float]:
        return {name: abs(change) for name, change in self.changes.items() if name != TOLERANCE}

    @property
    def grid(self) -> float:
        """Signs are dropped, since two grids' errors that cancel here need not cancel in the limit."""
        return math.fsum(self.by_grid.values())

    @property
    def largest_grid(self) -> str:
        moved = {name: change for name, change in self.by_grid.items() if change > 0}
        return max(moved, key=moved.__getitem__, default="")

    @property
    def unmeasured(self) -> list[str]:
        parts = {"sampling": self.sampling} if self.simulated else {}
        return [name for name, error in (parts | self.changes).items() if math.isnan(error)]

    @property
    def measured(self) -> float:
        """The sum of the parts that are known."""
        return math.fsum(abs(part) for part in (self.sampling, *self.changes.values()) if not math.isnan(part))

    @property
    def total(self) -> float:
        """NaN if a refinement is missing, as that one may be the largest."""
        return math.nan if math.isnan(self.tolerance + self.grid) else self.measured

    def record(self) -> dict[str, Any]:
        """A row of the table for programs."""
        parts = ("value", "sampling", "tolerance", "grid", "total", "largest_grid")
        changes = {f"change_{name}": change for name, change in self.changes.items()}
        return {**{part: getattr(self, part) for part in parts}, **changes, "unmeasured": " ".join(self.unmeasured)}


def budgets(
    numbers: Mapping[str, Number], refined: Mapping[str, Mapping[str, Number]], simulated: bool
) -> dict[str, Budget]:
    """By moment. `refined` has the same numbers under each refinement, and none under one that failed."""
    return {
        moment: Budget(
            float(number.value),
            math.nan if number.error is None else float(number.error),
            {name: float(again.get(moment, Number(math.nan)).value - number.value) for name, again in refined.items()},
            simulated,
        )
        for moment, number in numbers.items()
    }
