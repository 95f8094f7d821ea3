"""What this job's software is, and whether its ranks can write a file together."""

import os
import shutil
import socket
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcmort.models import MODELS
from hpcmort.numerics.cache import cache_folder, compiled_marker
from hpcmort.parallel import memory
from hpcmort.parallel.launch import THREAD_VARIABLES, launcher
from hpcmort.parallel.team import Team
from hpcmort.runner.accounting import provenance
from hpcmort.storage.fields import Scattered
from hpcmort.storage.reader import StoredFile
from hpcmort.storage.writer import reporting, write

_TRIAL_NUMBERS = 1 << 19


def _trial_write(team: Team, folder: Path) -> str:
    scratch = Path(team.by_leader(reporting(folder)(lambda: tempfile.mkdtemp(prefix=".hpcmort-doctor-", dir=folder))))
    mine = {(team.rank,): np.arange(_TRIAL_NUMBERS) + float(team.rank)}
    trial = Scattered(mine, ("rank", "number"), (team.size, _TRIAL_NUMBERS), np.float64, depth=1)
    try:
        team.together(reporting(scratch)(scratch.stat))  # fails if a node cannot see the folder
        started = time.perf_counter()
        write(scratch / "trial.h5", {"trial": trial}, {}, team)
        seconds = time.perf_counter() - started
        with team.together(lambda: StoredFile(scratch / "trial.h5")) as stored:
            stored.verify(team)
    finally:
        team.by_leader(lambda: shutil.rmtree(scratch, ignore_errors=True))
    megabytes = 8 * _TRIAL_NUMBERS * team.size / 1e6
    return f"ok: {megabytes:.0f} MB written in {seconds:.2f} s and read back, in {folder.resolve()}"


def examine(team: Team, folder: Path) -> Iterator[tuple[str, str]]:
    """Findings by name. Collective."""
    about, hosts = provenance(team), Counter(team.collect(socket.gethostname()))
    fewest, most = min(hosts.values()), max(hosts.values())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    compiled = ", ".join(model for model in MODELS if compiled_marker(model).exists()) or "nothing yet"
    yield "versions", ", ".join(f"{name} {version}" for name, version in about["versions"].items())
    yield "MPI vendor", about["mpi_vendor"]
    yield "launcher", launcher()[0]
    yield "ranks", f"{team.size} on {len(hosts)} node{'s' * (len(hosts) > 1)}"
    yield (
        "ranks per node",
        f"{most if fewest == most else f'{fewest} to {most}'}",
    )
    yield "processors", ", ".join(about["processors"])
    yield (
        "first rank may use",
        f"{cores} cores and {memory.node_limit() / 1e9:.1f} GB",
    )
    yield (
        "threads",
        ", ".join(f"{name}={os.environ[name]}" for name in THREAD_VARIABLES if name in os.environ),
    )
    yield (
        "parallel HDF5",
        "yes, through h5py's mpio driver"
        if about["writer"] == "h5py-mpio"
        else "no; ranks write the same files through MPI-IO",
    )
    yield "kernel cache", f"{cache_folder()} (compiled: {compiled})"
    yield "collective write", _trial_write(team, folder)
