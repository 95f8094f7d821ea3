#!/usr/bin/env bash
# Run an MPI program on nodes that are emulated on this machine. `on-nodes.sh 3,1 hpcmort run gkm/frm` starts three ranks
# on one node and one on another. Ranks of different nodes share no memory and talk TCP, in a private network that has
# only a loopback device. It needs MPICH, iproute2, and root or user namespaces.
set -euo pipefail
hosts="" ranks=0 node=0
for size in ${1//,/ }; do
    hosts+="${hosts:+,}127.0.0.$((++node)):$size"
    ranks=$((ranks + size))
done
shift
export MPIR_CVAR_CH4_NETMOD=ofi FI_PROVIDER=tcp FI_TCP_IFACE=lo MPIR_CVAR_ENABLE_HEAVY_YIELD=1
exec unshare --map-root-user --net sh -c 'ip link set lo up && exec "$@"' sh \
    mpiexec -launcher fork -localhost 127.0.0.1 -hosts "$hosts" -n "$ranks" "$@"
