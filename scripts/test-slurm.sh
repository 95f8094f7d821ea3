#!/usr/bin/env bash
# Run the scripts in jobs/ on a private one-node Slurm, which listens on loopback and is stopped at the end.
# It needs root and Debian's slurmctld, slurmd, slurm-client and munge.
set -euo pipefail
source "$(dirname "$0")/setup.sh" test
project=$PWD
work=$(mktemp -d)
chmod 755 "$work" # munge insists that all can reach its socket
cd "$work"
mkdir state spool
free_port() { python -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }

# Job ids must be new: MPICH names its shared memory after them, and a killed job leaves that behind in /dev/shm.
export SLURM_CONF=$work/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=local
FirstJobId=$(($(date +%s) % 60000000 + 1))
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.sock,cred_expire=5
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=3
PartitionName=debug Nodes=ALL Default=YES
CONF

stop() {
    local status=$?
    [ "$status" = 0 ] || tail -n 20 slurm*.out slurm*.log >&2 || true
    timeout 10 scancel --partition=debug 2>/dev/null || true
    for daemon in slurmd slurmctld munged; do
        [ ! -s "$daemon.pid" ] || { kill "$(cat "$daemon.pid")" && sleep 1; } || true
    done
    rm -rf "$work"
}
trap stop EXIT

wait_for() {
    for _ in $(seq 3000); do
        if "$@" 2>/dev/null; then return; fi
        sleep 0.1
    done
    echo "Timed out waiting for: $*" >&2
    return 1
}
node_is_idle() { [ "$(sinfo -h -o %t)" = idle ]; }
queue_is_empty() { [ -z "$(squeue -h)" ]; }
same_bits() { PYTHONPATH=$project/tests/support python -c 'import sys, helpers; helpers.assert_same_bits(*sys.argv[1:])' "$@"; }

mungekey -c -k "$work/munge.key"
munged --key-file="$work/munge.key" --socket="$work/munge.sock" --pid-file="$work/munged.pid" \
    --log-file="$work/munged.log" --seed-file="$work/munged.seed"
slurmctld
slurmd -N localhost
wait_for node_is_idle

export MPIR_CVAR_ENABLE_HEAVY_YIELD=1
source "$project/jobs/site.sh"
deck=$project/tests/tiny.toml
longer=(--set simulation.years=3000)
hpcmort run "$deck" "${longer[@]}" -o unbroken >/dev/null

echo "A job that is signalled requeues, and ends with the bits of an unbroken run"
folder='my run; $(touch injected)'
job=$(sbatch --parsable -n 2 "$project/jobs/solve.slurm" "$deck" "${longer[@]}" --fresh -o "$folder")
wait_for test -e "$folder/checkpoint.h5"
scancel --batch --signal=USR1 "$job"
wait_for queue_is_empty
grep -q "Stopped by SIGUSR1" "$folder/run.log"
grep -q "Resuming from" "$folder/run.log"
test ! -e injected
same_bits unbroken "$folder"

echo "A job has the ranks that it asks for by node, and ends when one of them is killed"
job=$(sbatch --parsable -N 1 --ntasks-per-node=3 "$project/jobs/solve.slurm" "$deck" --set simulation.years=24000 -o killed)
wait_for grep -q "Stage:" killed/run.log
grep -q "on 3 ranks" killed/run.log
kill -KILL "$(cut -d ' ' -f 2 killed/.lock)" # the job's first rank, which signs the lock
wait_for queue_is_empty
grep -q "JobState=FAILED" <<<"$(scontrol show job "$job")"

echo "A job that stops by its own wall time is still seen to have stopped"
status=0
$HPCMORT_SRUN -n 2 hpcmort run "$deck" "${longer[@]}" --wall-time 00:00:01 -o stopped >/dev/null 2>&1 || status=$?
test "$status" = 75

echo "An array solves each deck"
printf 'extends = "%s"\n[contract]\nrate = "indexed"\n' "$deck" >arm.toml
sbatch --quiet --array=0-1 --ntasks=1 "$project/jobs/array.slurm" "$deck" arm.toml --set crisis.runs=3
wait_for queue_is_empty
hpcmort compare runs/array/0-tiny runs/array/1-arm >/dev/null

echo "The scaling studies write their tables"
for kind in strong weak; do sbatch --quiet -N 1 --ntasks-per-node=2 "$project/jobs/$kind-scaling.slurm" "$deck" -o "$kind"; done
wait_for queue_is_empty
test "$(cat strong/scaling.csv weak/scaling.csv | wc -l)" = 6

echo "Ranks that srun starts without MPI are refused"
if srun --mpi=none -n 2 hpcmort run "$deck" -o lone 2>lone.txt; then exit 1; fi
test "$(grep -c "does not match the MPI library" lone.txt)" = 1
test ! -e lone

echo "In an interactive step, one process gets help at once, and can run alone"
# shellcheck disable=SC2016
timeout 200 srun --mpi=pmi2 -n 2 bash -c \
    '[ "$SLURM_PROCID" != 0 ] || { hpcmort --help && HPCMORT_SERIAL=1 hpcmort run "$0" -o serial; }' "$deck" >/dev/null
grep -q "on 1 rank " serial/run.log

echo "The PBS script runs, given the variables that PBS would set"
printf 'localhost\nlocalhost\n' >nodes
PBS_O_WORKDIR=$work PBS_NODEFILE=$work/nodes DECK=$deck OUTPUT=pbs bash "$project/jobs/solve.pbs" >/dev/null
test -e pbs/results.h5
echo "All job scripts passed."
