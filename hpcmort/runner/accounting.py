"""Where a run's time and memory went, and what software produced it."""

import platform
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

from hpcmort.parallel import memory
from hpcmort.parallel.shared import NodeMemory, node_ranks
from hpcmort.parallel.team import Clock, Team, Traffic, vendor
from hpcmort.storage.writer import writer_name
from hpcmort.version import VERSION


def processor() -> str:
    """This node's kind, as kernels are compiled for it: LLVM's name, and a hash of its instruction sets."""
    return f"{get_host_cpu_name()}-{zlib.crc32(get_host_cpu_features().flatten().encode()):08x}"


def processors(team: Team) -> list[str]:
    """The kinds among the ranks. Collective."""
    return sorted(set(team.collect(processor())))


def provenance(team: Team) -> dict[str, Any]:
    """Collective."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "mpi4py", "h5py")}
    return {
        "versions": {"hpcmort": VERSION, "python": platform.python_version(), **libraries},
        "ranks": team.size,
        "mpi_vendor": vendor(),
        "writer": writer_name(),
        "processors": processors(team),
    }


class Stopwatch:
    """Times one launch of a run. `earlier` is the wall time of the launches before it."""

    def __init__(self) -> None:
        self.earlier = 0.0
        self._started = time.perf_counter()
        self._seconds: dict[str, float] = defaultdict(float)
        self._mpi = -self._mpi_now()
        self._sent, self._received, NodeMemory.most_held = Traffic.sent, Traffic.received, NodeMemory.held

    @staticmethod
    def _mpi_now() -> np.ndarray:
        return np.array([Clock.communication, Clock.waiting])

    def total(self) -> float:
        return self.earlier + time.perf_counter() - self._started

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self._seconds[name] += time.perf_counter() - started

    @contextmanager
    def writing(self, name: str) -> Iterator[None]:
        """Time spent in MPI meanwhile counts as input and output."""
        self._mpi += self._mpi_now()
        with self.stage(name), self.stage("io"):
            yield
        self._mpi -= self._mpi_now()

    def report(self, team: Team) -> dict[str, Any]:
        """Means over ranks. Compute, communication, waiting, io and compilation add up to launch_seconds."""
        launch, (communication, waiting) = self.total() - self.earlier, self._mpi + self._mpi_now()
        compute = launch - communication - waiting - self._seconds["io"] - self._seconds["compilation"]
        mine = {
            "wall": self.total(),
            "launch": launch,
            "compute": compute,
            "communication": communication,
            "waiting": waiting,
        }
        everyone = team.collect(mine | self._seconds)
        peaks = team.collect(memory.peak_bytes())
        seconds = {f"{name}_seconds": float(np.mean([rank[name] for rank in everyone])) for name in everyone[0]}
        return seconds | {"peak_bytes_per_rank": max(peaks), "peak_bytes_all_ranks": sum(peaks)} | self._bytes(team)

    def _bytes(self, team: Team) -> dict[str, list[int]]:
        mine = (Traffic.sent - self._sent, Traffic.received - self._received, NodeMemory.most_held, memory.own_bytes())
        (sent, received, state, resident), nodes = np.transpose(team.collect(mine)), node_ranks(team)
        return {
            "bytes_sent_by_rank": sent.tolist(),
            "bytes_received_by_rank": received.tolist(),
            "state_bytes_by_node": [int(state[ranks].sum()) for ranks in nodes],
            "resident_bytes_by_node": [int(resident[ranks].sum()) for ranks in nodes],
        }
