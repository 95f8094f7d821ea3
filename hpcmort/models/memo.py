"""Checkpoints for a model that is a sequence of costly steps with small results.

Such a model resumes by running again from the start, with the steps that it had finished answered from the
checkpoint. It must take the same steps in the same order every time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcmort.models.base import Iteration, Outcome, Pause, Residual, Solver, Steps
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile


class Memo:
    def __init__(self) -> None:
        self._results: list[np.ndarray] = []
        self._taken, self._iterations = 0, 0

    @property
    def replaying(self) -> bool:
        """Whether later steps are known already, so that what happens now has been reported before."""
        return self._taken < len(self._results)

    def step(self, activity: str, compute: Callable[[], np.ndarray]) -> Steps[np.ndarray]:
        """The result of `compute`, which must be the same on every rank."""
        fresh = not self.replaying
        if fresh:
            self._results.append(compute())
        self._taken += 1
        if fresh:
            yield Pause(activity, self._taken / (self._taken + 3))
        return self._results[self._taken - 1]

    def report(self, name: str, residual: Residual, note: str = "") -> Steps[bool]:
        """Count one iteration of a fixed point, and say whether it has converged."""
        self._iterations += 1
        if not self.replaying:
            yield Iteration(self._iterations, {name: residual}, residual.met, note)
        return residual.met

    def state(self) -> Fields:
        return {
            f"step_{number}": array(result, *(f"axis_of_{size}_{axis}" for axis, size in enumerate(result.shape)))
            for number, result in enumerate(self._results)
        }

    def restore(self, stored: StoredFile) -> None:
        while (name := f"step_{len(self._results)}") in stored:
            self._results.append(stored[name])


class MemoSolver(Solver):
    """A solver whose stages take their costly steps through `memo`, and fill in `result` and `seconds`."""

    def __init__(self, deck: Any, team: Team) -> None:
        super().__init__(deck, team)
        self.memo, self.result, self.seconds = Memo(), Outcome({}, {}), dict[str, float]()

    def state(self) -> Fields:
        return self.memo.state()

    def restore(self, stored: StoredFile) -> None:
        self.memo.restore(stored)

    def outcome(self) -> Outcome:
        return self.result

    def timing(self) -> dict[str, float]:
        return self.seconds
