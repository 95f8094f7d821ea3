#!/usr/bin/env bash
# For the Slurm scripts: `until_done ARGUMENTS` runs `hpcmort ARGUMENTS` on the job's ranks, and requeues
# the job if the run stops early. The job must ask for --signal=B:USR1@SECONDS and --requeue.
until_done() {
    local launcher argument arguments=() ranks="" status warned=0 cancelled=0
    read -ra launcher <<<"$HPCMORT_SRUN"
    # After a requeue, --fresh would discard the work that was just saved.
    for argument in "$@"; do
        if [ "$argument" != --fresh ] || [ "${SLURM_RESTART_COUNT:-0}" = 0 ]; then arguments+=("$argument"); fi
    done
    trap 'warned=1; kill -USR1 "$ranks" 2>/dev/null' USR1
    # SIGTERM means scancel or pre-emption. Slurm tells the ranks itself, and requeues if it should.
    trap 'cancelled=1' TERM
    "${launcher[@]}" hpcmort "${arguments[@]}" &
    ranks=$!
    # A signal interrupts `wait`, so wait again until the launcher is gone.
    while kill -0 "$ranks" 2>/dev/null; do wait "$ranks"; done
    wait "$ranks"
    status=$?

    # A warning that comes while Python is still starting kills the ranks instead of stopping them.
    if [ "$cancelled" = 0 ] && { [ "$status" = 75 ] || { [ "$warned" = 1 ] && [ "$status" -gt 128 ]; }; }; then
        if [ "${SLURM_RESTART_COUNT:-0}" -lt "$HPCMORT_MOST_REQUEUES" ]; then
            echo "Stopped early; requeueing."
            scontrol requeue "${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_}${SLURM_ARRAY_TASK_ID:-$SLURM_JOB_ID}"
        else
            echo "Stopped early, and requeued too often already. Submit the job again to go on." >&2
        fi
    fi
    return "$status"
}
