#!/usr/bin/env bash
# One solve for each deck, each requeued until done. They go to numbered folders under runs/array, or $OUTPUT.
# Options of `hpcmort run` may follow the decks:
#
#   sbatch -n 15 --array=0-2 jobs/array.slurm gkm/frm gkm/arm gkm/ek --resolution paper
#
#SBATCH --job-name=hpcmort-array
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HPCMORT_JOBS:-$SLURM_SUBMIT_DIR/jobs}/site.sh" || exit 2
source "$HPCMORT_JOBS/until-done.sh"

decks=()
while [ $# -gt 0 ] && [[ $1 != -* ]]; do decks+=("$1"); shift; done
if [ -z "${SLURM_ARRAY_TASK_ID:-}" ] || [ "$SLURM_ARRAY_TASK_ID" -ge ${#decks[@]} ]; then
    echo "There are ${#decks[@]} decks: submit with --array=0-$((${#decks[@]} - 1))." >&2
    exit 2
fi
deck=${decks[$SLURM_ARRAY_TASK_ID]}
until_done run "$deck" "$@" -o "${OUTPUT:-runs/array}/$SLURM_ARRAY_TASK_ID-$(basename "$deck" .toml)"
