#!/usr/bin/env bash
# Make a virtual environment in which hpcmort uses the system's MPI and h5py's mpio driver.
#
#   scripts/build-parallel-hdf5.sh [VENV]        default: .venv-parallel
#
# It needs an MPI compiler and a parallel HDF5 built with it. On Debian:
#   apt-get install libhdf5-openmpi-dev openmpi-bin pkg-config gcc python3-dev
# On a cluster, load the modules and set CC and HDF5_DIR. The build takes a few minutes.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
venv=${1:-$project/.venv-parallel}
export CC=${CC:-$(command -v mpicc.openmpi || echo mpicc)} HDF5_MPI=ON CFLAGS=${CFLAGS:--O1 -g0}
if [ -z "${HDF5_DIR:-}" ] && pkg-config --exists hdf5-openmpi; then
    export HDF5_PKGCONFIG_NAME=hdf5-openmpi
fi
if ! command -v "$CC" >/dev/null; then
    echo "There is no MPI compiler named $CC. Load your MPI's module, or set CC." >&2
    exit 2
fi

[ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
pip=("$venv/bin/python" -m pip --quiet --disable-pip-version-check)
if [ -e "$venv/bin/mpiexec" ]; then
    echo "$venv has an MPI of its own, which would hide the system's. Name a new environment." >&2
    exit 2
fi
is_parallel() { "$venv/bin/python" -c 'import h5py, sys; sys.exit(not h5py.get_config().mpi)' 2>/dev/null; }
if ! is_parallel; then
    # Built against the packages installed here: an isolated build would compile mpi4py as well.
    "${pip[@]}" install --upgrade mpi4py numba cython pkgconfig setuptools wheel
    "${pip[@]}" install --force-reinstall --no-cache-dir --no-build-isolation --no-deps --no-binary=h5py h5py
fi
"${pip[@]}" install --editable "$project[test]"
is_parallel || { echo "h5py was built without MPI. Point HDF5_DIR at a parallel HDF5." >&2; exit 1; }
echo "Done. Check it with: mpirun -n 2 $venv/bin/hpcmort doctor"
