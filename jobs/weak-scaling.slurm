#!/usr/bin/env bash
# As strong-scaling.slurm, with histories, years and crisis runs growing in proportion to the ranks:
#
#   sbatch -n 32 --exclusive jobs/weak-scaling.slurm gkm/frm -o runs/weak
#
#SBATCH --job-name=hpcmort-weak
#SBATCH --time=01:00:00
source "${HPCMORT_JOBS:-$SLURM_SUBMIT_DIR/jobs}/site.sh" || exit 2
source "$HPCMORT_JOBS/rank-counts.sh"
hpcmort scaling --weak --ranks "$(rank_counts)" --launcher "$HPCMORT_SRUN -n {ranks}" "$@"
