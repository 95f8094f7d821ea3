"""How a backward sweep is divided among nodes and ranks, and what they then send. It is arithmetic alone."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from hpcmort.models.gkm.choices.blocks import Share
from hpcmort.models.gkm.economy.beliefs import Transitions
from hpcmort.models.gkm.economy.layout import Axes, block_count, column_count
from hpcmort.parallel.placement import NodeRanks
from hpcmort.parallel.rows import Shipment, shipments
from hpcmort.parallel.team import even_bounds

UNEVENNESS = 1.1
"""A node takes all the incomes of a state and price, which then need not be exchanged, if that gives no rank more than
this times an even share."""


def ages_in_flight(nodes: int) -> int:
    """How many ages' policies may be on their way at once. All of an age's go to one node, so several ages are needed
    to keep every node's link busy."""
    return 1 if nodes == 1 else int(np.clip(nodes - 1, 2, 8))


class Division:
    """Each node solves a run of blocks, and its ranks share them, cut into batches of regimes if need be."""

    def __init__(self, nodes: NodeRanks, axes: Axes, batches: int) -> None:
        self.nodes, self.axes, self.batches, blocks = nodes, axes, batches, block_count(axes)
        self.sizes = np.array([len(ranks) for ranks in nodes])
        shares = np.append(0, self.sizes.cumsum()) / self.sizes.sum()
        self.bounds = np.round(shares * (blocks // axes.incomes)).astype(np.int64) * axes.incomes
        """Node n has the blocks from bounds[n] up to bounds[n + 1]."""
        if (np.diff(self.bounds) > UNEVENNESS * blocks * np.diff(shares)).any():
            self.bounds = np.round(shares * blocks).astype(np.int64)

    def blocks_of(self, node: int) -> tuple[int, int]:
        return int(self.bounds[node]), int(self.bounds[node + 1])

    def share(self, node: int, local_rank: int) -> Share:
        first, last = self.blocks_of(node)
        tasks = first * self.batches + even_bounds((last - first) * self.batches, self.sizes[node])
        return Share(int(tasks[local_rank]), int(tasks[local_rank + 1]), first)

    def columns_to_average(self, node: int, local_rank: int) -> np.ndarray:
        """[k, 3] consecutive blocks, each with the first and last of its columns that the rank averages over income."""
        (first, last), columns = self.blocks_of(node), column_count(self.axes)
        start, end = even_bounds((last - first) * columns, self.sizes[node])[local_rank : local_rank + 2]
        rows = np.arange(start // columns, -(-end // columns))
        return np.column_stack(
            [first + rows, (start - rows * columns).clip(0), (end - rows * columns).clip(max=columns)]
        )

    def most_tasks(self) -> int:
        """Of any rank."""
        return int((-(-np.diff(self.bounds) * self.batches // self.sizes)).max())

    def idle_ranks(self) -> int:
        return int((self.sizes - np.diff(self.bounds) * self.batches).clip(0).sum())

    @functools.cached_property
    def other_incomes(self) -> list[np.ndarray]:
        """For each node, the blocks of every income at the states and prices of its own."""
        incomes = self.axes.incomes
        return [
            np.arange(first // incomes * incomes, -(-last // incomes) * incomes if last > first else 0)
            for first, last in itertools.pairwise(self.bounds.tolist())
        ]

    def successors(self, transitions: Transitions) -> list[np.ndarray]:
        """For each node, the blocks of next year that it reads."""
        possible = (transitions.household > 0) | (transitions.lender > 0)
        return [
            np.unique(transitions.successor[first:last][possible[first:last]])
            for first, last in itertools.pairwise(self.bounds.tolist())
        ]

    def deliveries(self, node: int, receivers: Sequence[int], first: int, last: int) -> list[Shipment]:
        """What brings the blocks from `first` up to `last` to the `receivers`, on `node`, from the other nodes."""
        bounds = self.bounds.clip(first, last)
        return [
            shipment
            for source in np.flatnonzero(np.diff(bounds)).tolist()
            if source != node
            for shipment in shipments(self.nodes[source], receivers, int(bounds[source]), int(bounds[source + 1]))
        ]
