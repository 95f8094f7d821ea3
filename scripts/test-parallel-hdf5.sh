#!/usr/bin/env bash
# Test the second way of writing files: the system's Open MPI with h5py's mpio driver.
# Each writer must also resume the other's checkpoint, to the bits of an unbroken run.
set -euo pipefail
source "$(dirname "$0")/setup.sh" test
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_osc=^ucx OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo # one node
parallel=${HPCMORT_PARALLEL_VENV:-$PWD/.venv-parallel}
scripts/build-parallel-hdf5.sh "$parallel"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mpio() { mpirun.openmpi -n 3 "$parallel/bin/hpcmort" run tests/tiny.toml "$@"; }
plain() { mpiexec -n 2 hpcmort run tests/tiny.toml "$@"; }
exits() { local wanted=$1 status=0; shift; "$@" >"$work/output" 2>&1 || status=$?; [ "$status" = "$wanted" ] || { cat "$work/output"; return 1; }; }

mpirun.openmpi -n 4 "$parallel/bin/python" -m mpi4py -m pytest -q -x --with-mpi --timeout-method=thread \
    -p no:cacheprovider tests/mpi -k "pieces or passed_between or one_copy"
exits 0 plain -o "$work/unbroken"
for writers in "mpio plain" "plain mpio"; do
    read -r first second <<<"$writers"
    exits 3 "$first" -o "$work/$first" --set solver.max_iterations=3
    exits 0 "$second" -o "$work/$first"
    PYTHONPATH=tests/support python -c 'import sys, helpers; helpers.assert_same_bits(*sys.argv[1:])' "$work/unbroken" "$work/$first"
done
grep -q '"writer": "h5py-mpio"' "$work/plain/summary.json"
grep -q '"writer": "mpi-io"' "$work/mpio/summary.json"

# One MPI's launcher with the other's library starts lone processes.
exits 2 mpiexec -n 2 "$parallel/bin/hpcmort" run tests/tiny.toml -o "$work/lone"
test ! -e "$work/lone"
echo "Both writers passed."
