"""Checks and settings that belong to the start of a process, before MPI or numpy are put to work."""

import os
from collections.abc import Mapping

from hpcmort.errors import BadInput

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("an MPICH-style mpiexec or srun --mpi=pmi2", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),  # not SLURM_NTASKS, which a plain batch script has too
)


def threads_asked_for() -> bool:
    return any(name in os.environ for name in THREAD_VARIABLES)


def default_to_one_thread() -> None:
    """Keep libraries from starting a thread per core in every rank, unless the user has set a number."""
    if not threads_asked_for():
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def launcher(environment: Mapping[str, str] = os.environ) -> tuple[str, int, int]:
    """The launcher's name, how many processes it says it started, and which of them this is."""
    for name, size, rank in _LAUNCHERS:
        if environment.get(size, "").isdecimal():
            return name, int(environment[size]), int(environment.get(rank, "0"))
    return "none", 1, 0


def check_launcher(world_size: int, library: str, environment: Mapping[str, str] = os.environ) -> None:
    """Refuse to run as one of several lone processes, which would all write the same folder."""
    name, started, _ = launcher(environment)
    if world_size == 1 and started > 1:
        raise BadInput(
            f"{started} processes were started by {name}, but each is alone: the launcher does not match the MPI "
            f"library ({library}). Use the mpirun that came with that library, or srun --mpi=pmi2 (MPICH) or "
            "--mpi=pmix (Open MPI), or point MPI4PY_LIBMPI at the launcher's own library."
        )
