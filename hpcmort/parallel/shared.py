"""The nodes of a job, and arrays that the ranks of one node hold once, in MPI's shared-memory windows."""

import math
import mmap
import shutil
from typing import Any

import numpy as np

from hpcmort.parallel.placement import NodeRanks
from hpcmort.parallel.team import MPI, Team, as_bytes, even_bounds

WINDOW_FOLDER = "/dev/shm"
"""Where MPI libraries on Linux keep their windows. One that outgrows it ends the job with a bare bus error."""


def room_for_windows() -> float:
    """Bytes."""
    try:
        return shutil.disk_usage(WINDOW_FOLDER).free
    except OSError:
        return math.inf


class Nodes:
    """Which ranks share memory. Without `share_memory`, each rank counts as a node of its own."""

    def __init__(self, team: Team, share_memory: bool = True) -> None:
        self.team = team
        self.local = team.on_this_node() if share_memory else team.split(team.rank)
        leaders = np.array(team.collect(min(self.local.collect(team.rank))))
        self.ranks: NodeRanks = [np.flatnonzero(leaders == leader).tolist() for leader in np.unique(leaders)]
        self.mine = int(np.searchsorted(np.unique(leaders), leaders[team.rank]))


def node_ranks(team: Team) -> NodeRanks:
    """Collective."""
    nodes = Nodes(team)
    nodes.local.free()
    return nodes.ranks


class NodeMemory:
    """Allocates for a team whose ranks are all on one node. What one writes, the others may read after `publish`."""

    held = 0
    most_held = 0
    """Bytes that this process has allocated so, now and at most. A window counts for its team's leader."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self._windows: list[Any] = []
        self._bytes = 0

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        self._count(size * self.team.leads)
        if self.team.size == 1 or size == 0:
            return np.empty(shape, dtype)
        window: Any = MPI.Win.Allocate_shared(size if self.team.leads else 0, 1, comm=self.team.comm)
        window.Lock_all(MPI.MODE_NOCHECK)
        self._windows.append(window)
        return np.ndarray(shape, dtype, window.Shared_query(0)[0])

    def claimed(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """`empty`, with every page touched. The system provides a page on first use, which is slow, so that is better
        done by all ranks at once than by one while the others wait."""
        array = self.empty(shape, dtype)
        first, last = even_bounds(array.nbytes, self.team.size)[self.team.rank : self.team.rank + 2]
        as_bytes(array)[first : last : mmap.PAGESIZE] = 255
        self.publish()
        return array

    def _count(self, change: int) -> None:
        self._bytes, NodeMemory.held = self._bytes + change, NodeMemory.held + change
        NodeMemory.most_held = max(NodeMemory.most_held, NodeMemory.held)

    def publish(self) -> None:
        """Wait for all the team's ranks, and make their writes visible to each other."""
        for window in self._windows:
            window.Sync()
        self.team.barrier()
        for window in self._windows:
            window.Sync()

    def free(self) -> None:
        """Release the windows. Their arrays must not be touched afterwards."""
        self._count(-self._bytes)
        while self._windows:
            window = self._windows.pop()
            window.Unlock_all()
            window.Free()
