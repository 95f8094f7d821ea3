#!/usr/bin/env bash
# Set up, then run the tests: the serial ones, and those that need four MPI ranks.
set -euo pipefail
source "$(dirname "$0")/setup.sh" test
python -m pytest -q -n 2 --dist worksteal --ignore tests/mpi -m "not slow" "$@"
scripts/test-mpi.sh -m "not slow"
