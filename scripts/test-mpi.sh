#!/usr/bin/env bash
# Run the tests that need four MPI ranks. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/setup.sh" test
# A failure on one rank would leave the others waiting: -x under mpi4py's runner ends them all.
MPIR_CVAR_ENABLE_HEAVY_YIELD=1 mpiexec -n 4 \
    python -m mpi4py -m pytest -q -x --with-mpi --timeout-method=thread -p no:cacheprovider tests/mpi "$@"
