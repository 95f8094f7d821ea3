#!/usr/bin/env bash
# One solve, which requeues itself until it is done. The arguments are those of `hpcmort run`:
#
#   sbatch -n 15 jobs/solve.slurm gkm/frm --resolution paper -o runs/frm
#
#SBATCH --job-name=hpcmort
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HPCMORT_JOBS:-$SLURM_SUBMIT_DIR/jobs}/site.sh" || exit 2
source "$HPCMORT_JOBS/until-done.sh"

until_done run "$@"
