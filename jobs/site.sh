#!/usr/bin/env bash
# shellcheck disable=SC2034
# Your site's settings, for every script in this folder. Edit them here, then before submitting:
#
#   source jobs/site.sh

# Slurm reads these as if they were options of sbatch.
# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute

# module load python openmpi hdf5-parallel

HPCMORT_JOBS=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
export HPCMORT_JOBS

# The environment in which hpcmort is installed.
HPCMORT_VENV="$HPCMORT_JOBS/../.venv"

# How Slurm starts ranks: pmi2 for MPICH and the mpich wheel, pmix for Open MPI. `hpcmort doctor` tests it.
# Without --kill-on-bad-exit, the other ranks would wait for a killed one until the time limit.
HPCMORT_SRUN="srun --mpi=pmi2 --kill-on-bad-exit=1"

# The launcher under PBS.
HPCMORT_MPIEXEC="mpiexec"

# A job that has been requeued this often is left stopped.
HPCMORT_MOST_REQUEUES="50"

# Compiled kernels go to ~/.cache unless this names another folder.
# export NUMBA_CACHE_DIR=/scratch/$USER/numba

export PATH="$HPCMORT_VENV/bin:$PATH"
