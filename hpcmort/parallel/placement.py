"""Which rank simulates which cohorts. It is arithmetic alone, so that a cluster can be planned for from a laptop.

The ranks form a grid of *history groups* by *blocks of ages*. The ranks of one block lie on one node, so that the
policies of an age are held once in the whole job. The ranks of one group together hold a population.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from hpcmort.errors import BadInput
from hpcmort.parallel.team import even_bounds

NodeRanks = Sequence[Sequence[int]]
"""The ranks of each node."""

RUNS_PER_BLOCK = 4
"""A block is several runs of ages spread over life, because young and old differ in work."""

FEWEST_AGES = 3
"""With fewer ages than this in a block, its ranks lose about WAITING of their time to each other."""
WAITING = 0.15

AS_GOOD = 1.07
"""Of the grids that are within this factor of the fastest, that with the fewest groups is taken. A rank that shares its
policies with no other keeps them in private memory, whose pages are larger and faster."""

MOST_GROUPS = 4096


def even_nodes(ranks: int, nodes: int) -> NodeRanks:
    return [range(first, last) for first, last in itertools.pairwise(even_bounds(ranks, nodes).tolist())]


def work_by_age(ages: int) -> np.ndarray:
    """A cohort's relative cost, as timed on gkm/frm: entrants are alike, and differ most two thirds through life.

    In whole numbers, so that all ranks break ties alike.
    """
    return 5 * ages**2 - (3 * np.arange(ages) - 2 * ages) ** 2


def deal_ages(ages: int, blocks: int) -> np.ndarray:
    """The block of each age. No block has more than an even share of ages, which sets its memory, and within that the
    busiest has as little work as any of three deals leaves it."""

    def out_and_back(bounds: np.ndarray) -> np.ndarray:
        lap, turn = np.divmod(np.arange(bounds.size - 1), blocks)
        return np.repeat(np.where(lap % 2, blocks - 1 - turn, turn), np.diff(bounds))

    def heaviest_first(bounds: np.ndarray) -> np.ndarray:
        work, lengths = np.add.reduceat(work_by_age(ages), bounds[:-1]), np.diff(bounds)
        block_of_run, load, held = np.empty_like(lengths), np.zeros(blocks), np.zeros(blocks)
        for run in np.argsort(-work, kind="stable"):
            block_of_run[run] = block = np.where(held + lengths[run] <= even_share, load, np.inf).argmin()
            load[block], held[block] = load[block] + work[run], held[block] + lengths[run]
        return np.repeat(block_of_run, lengths)

    even_share, runs = -(-ages // blocks), even_bounds(ages, min(ages, blocks * RUNS_PER_BLOCK))
    deals = [out_and_back(runs), heaviest_first(runs), heaviest_first(np.arange(ages + 1))]
    deals = [deal for deal in deals if np.bincount(deal).max() <= even_share]
    times = [np.bincount(deal, work_by_age(ages)).max() for deal in deals]
    # Longer runs, which come first, hand fewer cohorts on.
    return next(deal for deal, time in zip(deals, times, strict=True) if time <= 1.03 * min(times))


@functools.cache
def _busiest_block(ages: int, blocks: int) -> float:
    work = np.bincount(deal_ages(ages, blocks), work_by_age(ages)).max()
    return float(work * (1 + WAITING * (blocks > max(ages // FEWEST_AGES, 4))))


def _history_groups(sizes: np.ndarray, histories: int, ages: int, wanted: int | None) -> int:
    if wanted is not None:
        if sizes.sum() % wanted:
            raise BadInput(
                f"parallel.history_groups: {wanted} does not divide the {sizes.sum()} ranks. "
                "Choose a divisor, or leave the key out."
            )
        return max(groups for groups in range(1, min(wanted, sizes.min()) + 1) if wanted % groups == 0)
    kinds, counts = np.unique(sizes, return_counts=True)
    times = [
        -(-histories // groups) * _busiest_block(ages, min(int(kinds // groups @ counts), ages))
        for groups in range(1, min(histories, sizes.max(), MOST_GROUPS) + 1)
    ]
    return 1 + next(k for k, time in enumerate(times) if time <= AS_GOOD * min(times))


def _nodes_of_blocks(sizes: np.ndarray, groups: int, ages_of_block: np.ndarray) -> np.ndarray:
    """Each block in turn, the largest first, goes to the node with room for it that has the fewest ages per rank."""
    node_of_block, room, held = np.empty(ages_of_block.size, np.int64), sizes // groups, np.zeros(sizes.size)
    for block in np.argsort(-ages_of_block, kind="stable"):
        node_of_block[block] = node = np.where(room > 0, (held + ages_of_block[block]) / sizes, np.inf).argmin()
        room[node], held[node] = room[node] - 1, held[node] + ages_of_block[block]
    return node_of_block


class Placement:
    """Ranks that are left over join a group as blocks with no ages."""

    def __init__(self, nodes: NodeRanks, histories: int, ages: int, history_groups: int | None = None) -> None:
        sizes = np.array([len(ranks) for ranks in nodes])
        self.ranks, self.histories = int(sizes.sum()), histories
        self.groups = _history_groups(sizes, histories, ages, history_groups)
        self.blocks = min(int((sizes // self.groups).sum()), ages)
        self.block_of_age = deal_ages(ages, self.blocks)
        self.node_of_block = _nodes_of_blocks(sizes, self.groups, np.bincount(self.block_of_age, minlength=self.blocks))
        self.holders = np.empty((self.blocks, self.groups), np.int64)
        """[block, group] the rank."""
        for block, node in enumerate(self.node_of_block):
            first = self.groups * int((self.node_of_block[:block] == node).sum())
            self.holders[block] = nodes[node][first : first + self.groups]

    def place_of(self, rank: int) -> tuple[int, int]:
        """The rank's block and group."""
        in_order = np.append(self.holders, np.setdiff1d(np.arange(self.ranks), self.holders))
        return divmod(int(np.flatnonzero(in_order == rank)[0]), self.groups)

    def idle_ranks(self) -> int:
        """How many ranks have no cohort to simulate."""
        return self.ranks - np.unique(self.block_of_age).size * min(self.groups, self.histories)
