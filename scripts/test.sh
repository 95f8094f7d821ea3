#!/usr/bin/env bash
# Set up, then run the tests: the serial ones, and those that need four MPI ranks.
set -euo pipefail
source "$(dirname "$0")/setup.sh" test
python -m pytest -q -n 2 --dist worksteal --ignore tests/mpi -m "not slow" "$@"
# A failure on one rank would leave the others waiting: -x under mpi4py's runner ends them all.
MPIR_CVAR_ENABLE_HEAVY_YIELD=1 mpiexec -n 4 \
    python -m mpi4py -m pytest -q -x --with-mpi --timeout-method=thread -p no:cacheprovider tests/mpi
