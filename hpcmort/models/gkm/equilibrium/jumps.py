"""Finding an equilibrium where demand jumps.

Households live on grids, and some of their choices are all or nothing, so a whole cell may change its mind at one
price. If supply lies inside that jump, no price clears the market with all of them doing the same. They are indifferent
there, and the equilibrium has some do each. So the search closes in on the jump from both sides, and the economy is
then a *mixture* of the solutions on either side, with the weights that clear the market.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

RECOVERY = 1.4
LONG_STEP = 0.02
"""A longer step in one unknown may turn the sign of another's miss, which is then no sign of a jump."""


class Mixture(NamedTuple):
    points: np.ndarray  # [k, unknown] the heaviest last
    weights: np.ndarray
    misses: np.ndarray  # [unknown] of the whole


class Trail:
    """The last guesses of a search, and their misses in units of the tolerances. Each unknown has a miss of its own."""

    def __init__(self, unknowns: int, memory: int) -> None:
        self._memory = memory
        self.points, self.misses = np.zeros((2, 0, unknowns))
        self.longest = np.full(unknowns, np.inf)
        """The step that each unknown may take. It halves whenever its miss changes sign without shrinking much."""

    def add(self, point: np.ndarray, misses: np.ndarray) -> None:
        if len(self.points):
            before, step = self.misses[-1], np.abs(point - self.points[-1])
            change = np.abs(misses - before)
            crossed = (misses * before < 0) & (change > change.max() / 4)  # a smaller one may only echo another's jump
            own_doing = step > (step.max() / 4 if step.max() > LONG_STEP else 0)
            jumped = crossed & (np.abs(misses) > np.maximum(np.abs(before) / 3, 1)) & own_doing
            self.longest = np.where(jumped, step / 2, self.longest * np.where(crossed, 1, RECOVERY))
        self.points, self.misses = (
            np.vstack([self.points, point])[-self._memory :],
            np.vstack([self.misses, misses])[-self._memory :],
        )

    def mixture(self, reach: np.ndarray) -> Mixture:
        """The best of the guesses that lie within `reach` of the last. If that is good enough alone, it is all."""
        near = np.flatnonzero((np.abs(self.points - self.points[-1]) <= reach).all(axis=1))
        if near.size > 1 and np.abs(self.misses[-1]).max() > 1:
            from scipy.optimize import nnls  # slow to import, and seldom needed

            heavy = 1e3 * np.abs(self.misses[near]).max()  # holds the weights' sum at 1
            system = np.vstack([self.misses[near].T, np.full(near.size, heavy)])
            weights = nnls(system, np.append(np.zeros(len(system) - 1), heavy), maxiter=1000)[0]
            used = np.argsort(weights)[np.sort(weights) > 1e-9]
            near, weights = near[used], weights[used] / weights[used].sum()
            if np.abs(misses := weights @ self.misses[near]).max() <= 1:
                return Mixture(self.points[near], weights, misses)
        return Mixture(self.points[-1:], np.ones(1), self.misses[-1])

    def state(self) -> Fields:
        by_guess: Fields = {
            f"trail_{name}": array(getattr(self, name), "guess", "trail_unknown") for name in ("points", "misses")
        }
        return by_guess | {"trail_longest": array(self.longest, "trail_unknown")}

    def restore(self, stored: StoredFile) -> None:
        self.points, self.misses, self.longest = (stored[f"trail_{name}"] for name in ("points", "misses", "longest"))
