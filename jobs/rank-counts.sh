#!/usr/bin/env bash
# For the scaling studies: 1, 2, 4, ... and last the job's own number of tasks.
rank_counts() {
    # Slurm may leave SLURM_NTASKS unset unless the job gave -n.
    local count tasks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-1}))}
    for ((count = 1; count < tasks; count *= 2)); do printf '%s,' "$count"; done
    echo "$tasks"
}
