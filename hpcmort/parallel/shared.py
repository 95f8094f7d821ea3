"""Arrays that the ranks of one node hold once, in an MPI shared-memory window."""

from typing import Any

import numpy as np

from hpcmort.parallel.team import MPI, Team


class NodeMemory:
    """Allocates for a team whose ranks are all on one node. The leader writes; all read after `publish`."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self._windows: list[Any] = []

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if self.team.size == 1 or size == 0:
            return np.empty(shape, dtype)
        window: Any = MPI.Win.Allocate_shared(size if self.team.leads else 0, 1, comm=self.team.comm)
        window.Lock_all(MPI.MODE_NOCHECK)
        self._windows.append(window)
        return np.ndarray(shape, dtype, window.Shared_query(0)[0])

    def publish(self) -> None:
        """Make the leader's writes visible to the others."""
        for window in self._windows:
            window.Sync()
        self.team.barrier()
        for window in self._windows:
            window.Sync()

    def free(self) -> None:
        """Release the windows. Their arrays must not be touched afterwards."""
        while self._windows:
            window = self._windows.pop()
            window.Unlock_all()
            window.Free()
