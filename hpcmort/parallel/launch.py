"""Checks and settings that belong to the start of a process, before MPI or numpy are put to work."""

import os
from collections.abc import Mapping

from hpcmort.errors import BadInput

THREAD_VARIABLES = {"OMP_NUM_THREADS": "openmp", "OPENBLAS_NUM_THREADS": "openblas", "MKL_NUM_THREADS": "mkl"}
"""Each with threadpoolctl's name for the library that reads it."""

SERIAL = "HPCMORT_SERIAL"

_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("an MPICH-style mpiexec or srun --mpi=pmi2", "PMI_SIZE", "PMI_RANK"),
    ("Cray's PALS", None, "PALS_RANKID"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),  # not SLURM_NTASKS, which a plain batch script has too
    ("a PMIx launcher", None, "PMIX_RANK"),
)
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "PALS_", "OMPI_COMM_WORLD_", "OMPI_MCA_ess", "SLURM_STEP", "SLURM_PROCID")


def thread_counts(environment: Mapping[str, str] = os.environ) -> dict[str, int]:
    """For each thread variable, the user's number, or else that of OMP_NUM_THREADS, or else 1."""

    def asked(name: str, otherwise: int) -> int:
        text = environment.get(name, "").partition(",")[0].strip()
        return (text.isdecimal() and int(text)) or otherwise

    # PBS sets both of these to the cores of a whole chunk, however many ranks share them.
    set_by_pbs = "PBS_JOBID" in environment and environment.get("OMP_NUM_THREADS") == environment.get("NCPUS")
    general = 1 if set_by_pbs else asked("OMP_NUM_THREADS", 1)
    return {name: asked(name, general) for name in THREAD_VARIABLES} | {"OMP_NUM_THREADS": general}


def default_to_one_thread() -> None:
    """Keep each library from starting a thread per core in every rank, unless the user has set its number."""
    os.environ.update({name: str(count) for name, count in thread_counts().items()})


def forget_launcher_if_serial() -> None:
    """With HPCMORT_SERIAL=1, hide a launcher's variables, by which MPI would wait for ranks that never come."""
    if os.environ.get(SERIAL, "") not in ("", "0"):
        for name in [name for name in os.environ if name.startswith(_LAUNCHER_PREFIXES)]:
            del os.environ[name]


def launcher(environment: Mapping[str, str] = os.environ) -> tuple[str, int, int]:
    """The launcher's name, how many processes it started (0 if it does not say), and which of them this is."""
    for name, size, rank in _LAUNCHERS:
        if environment.get(size or rank, "").isdecimal():
            return name, int(environment[size]) if size else 0, int(environment.get(rank, "0"))
    return "none", 1, 0


def check_launcher(world_size: int, library: str, environment: Mapping[str, str] = os.environ) -> None:
    """Refuse to run as one of several lone processes, which would all write the same folder."""
    name, started, rank = launcher(environment)
    several = started > 1 or rank > 0 or environment.get("PALS_LOCAL_SIZE", "1") != "1"
    if world_size == 1 and several:
        raise BadInput(
            f"{started or 'Several'} processes were started by {name}, but each is alone: the launcher does not match "
            f"the MPI library ({library}). Use the mpirun that came with that library, or srun --mpi=pmi2 (MPICH) or "
            "--mpi=pmix (Open MPI), or point MPI4PY_LIBMPI at the launcher's own library. If this is one process in "
            f"an interactive shell or a notebook, set {SERIAL}=1."
        )
