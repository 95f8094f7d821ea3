#!/usr/bin/env bash
# Set up, solve the FRM and ARM economies at quick resolution under MPI, and compare them.
# RANKS sets the number of ranks; by default one for each core, up to four.
set -euo pipefail
source "$(dirname "$0")/setup.sh" ""
cores=$(getconf _NPROCESSORS_ONLN)
command -v nproc >/dev/null && cores=$(env -u OMP_NUM_THREADS nproc)
ranks=${RANKS:-$((cores < 4 ? cores : 4))}
for design in frm arm; do
    mpirun -n "$ranks" hpcmort run "gkm/$design" --resolution quick
done
hpcmort compare runs/gkm/frm-quick runs/gkm/arm-quick
