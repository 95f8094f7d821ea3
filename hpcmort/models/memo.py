"""Checkpoints for a model that is a sequence of costly steps with small results.

Such a model resumes by running again from the start, with the steps that it had finished answered from the
checkpoint. It must take the same steps in the same order every time.
"""

from collections.abc import Callable

import numpy as np

from hpcmort.models.base import Pause, Steps
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile


class Memo:
    def __init__(self) -> None:
        self._results: list[np.ndarray] = []
        self._taken = 0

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

    def state(self) -> Fields:
        return {
            f"step_{number}": array(result, *(f"axis_of_{size}_{axis}" for axis, size in enumerate(result.shape)))
            for number, result in enumerate(self._results)
        }

    def restore(self, stored: StoredFile) -> None:
        while (name := f"step_{len(self._results)}") in stored:
            self._results.append(stored[name])
