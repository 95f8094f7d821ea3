"""The cluster on which a run's time and memory are projected."""

import math
from typing import NamedTuple

from hpcmort.parallel.placement import NodeRanks

CORES_PER_NODE = 128
"""Assumed where the number of nodes is not given."""


class Cluster(NamedTuple):
    """Each rank has a core of its own. The ranks of a node share one link, which sends and receives at once."""

    nodes: NodeRanks
    link_bytes_per_second: float = 25e9  # 200 Gbit/s
    link_latency: float = 2e-6
    copy_bytes_per_second: float = 6e9  # by one core, within a node
    call_seconds: float = 15e-6  # of Python and mpi4py, for each message or collective

    @property
    def ranks(self) -> int:
        return sum(map(len, self.nodes))

    def reduction_seconds(self, size: float, ranks: int, side_by_side: int = 1) -> float:
        """For `ranks` to sum arrays of `size` bytes, while so many such teams on each node do the same."""
        if ranks == 1:
            return 0.0
        between_nodes = 2 * size * side_by_side / self.link_bytes_per_second * (len(self.nodes) > 1)
        rounds = math.ceil(math.log2(ranks))
        return self.call_seconds + rounds * self.link_latency + 3 * size / self.copy_bytes_per_second + between_nodes
