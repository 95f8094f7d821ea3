#!/usr/bin/env bash
# The same deck on 1, 2, 4, ... ranks, up to the job's. The arguments are those of `hpcmort scaling`:
#
#   sbatch -n 32 --exclusive jobs/strong-scaling.slurm gkm/frm -o runs/strong
#
#SBATCH --job-name=hpcmort-strong
#SBATCH --time=01:00:00
source "${HPCMORT_JOBS:-$SLURM_SUBMIT_DIR/jobs}/site.sh" || exit 2
source "$HPCMORT_JOBS/rank-counts.sh"
hpcmort scaling --ranks "$(rank_counts)" --launcher "$HPCMORT_SRUN -n {ranks}" "$@"
