#!/usr/bin/env bash
# For the scaling studies: 1, 2, 4, ... and last the job's own number of tasks.
rank_counts() {
    local count
    for ((count = 1; count < SLURM_NTASKS; count *= 2)); do printf '%s,' "$count"; done
    echo "$SLURM_NTASKS"
}
