"""Arrays whose rows are divided among the nodes: which rows must travel, and the ranks that carry them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcmort.parallel.placement import NodeRanks
from hpcmort.parallel.shared import NodeMemory, Nodes
from hpcmort.parallel.team import Team, Transfers, even_bounds, pieces


class Shipment(NamedTuple):
    """The rows from `first` up to `last`, from one rank to another on a different node."""

    source: int
    target: int
    first: int
    last: int


def shipments(sources: Sequence[int], targets: Sequence[int], first: int, last: int) -> list[Shipment]:
    """Rows that go from one node to another, shared out so that no one rank carries them all."""
    lanes = min(max(len(sources), len(targets)), last - first)
    bounds = (first + even_bounds(last - first, max(lanes, 1))).tolist()
    return [
        Shipment(sources[(first + k) % len(sources)], targets[(first + k) % len(targets)], bounds[k], bounds[k + 1])
        for k in range(lanes)
    ]


def runs_of(rows: np.ndarray) -> list[tuple[int, int]]:
    """Ascending rows, as runs from a first up to a last."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs if run.size]


def halo_shipments(nodes: NodeRanks, bounds: np.ndarray, wanted: Sequence[np.ndarray]) -> list[Shipment]:
    """What brings each node its `wanted` rows, when node n computes the rows from bounds[n] to bounds[n + 1]."""
    found = []
    for target, rows in enumerate(wanted):
        owners = np.searchsorted(bounds, rows, side="right") - 1
        for source in np.unique(owners[owners != target]):
            for run in runs_of(rows[owners == source]):
                found += shipments(nodes[source], nodes[target], *run)
    return found


class Window(NamedTuple):
    """Some consecutive rows of one or more global arrays."""

    arrays: Sequence[np.ndarray]
    first: int  # the global number of their row 0

    def rows(self, first: int, last: int) -> list[np.ndarray]:
        return [array[first - self.first : last - self.first] for array in self.arrays]


def ship(team: Team, moves: Iterable[Shipment], source: Window, target: Window, tag: int) -> Transfers:
    """Start this rank's part of `moves`."""
    sends, receives = [], []
    for move in moves:
        if move.source == team.rank:
            sends += [(move.target, piece) for rows in source.rows(move.first, move.last) for piece in pieces(rows)]
        elif move.target == team.rank:
            receives += [(move.source, piece) for rows in target.rows(move.first, move.last) for piece in pieces(rows)]
    return team.post(sends, receives, tag)


class NodeRows:
    """The rows of a global array that one node computes or reads, held once on that node."""

    def __init__(
        self, nodes: Nodes, bounds: np.ndarray, wanted: Sequence[np.ndarray], memory: NodeMemory, row: Any
    ) -> None:
        """`row` is the shape and type of one row. See `halo_shipments` for `bounds` and `wanted`."""
        self._team, self._memory = nodes.team, memory
        first, last = bounds[nodes.mine : nodes.mine + 2]
        held = np.union1d(np.arange(first, last), wanted[nodes.mine])
        self.row_of = np.searchsorted(held, np.arange(bounds[-1]))
        """[global row] its row in `array`, if it is held."""
        self.array = memory.empty((held.size, *row[0]), row[1])
        self.own = self.array[np.searchsorted(held, first) : np.searchsorted(held, last)]

        moves = halo_shipments(nodes.ranks, bounds, wanted)
        self._receives_any = held.size > last - first
        rank = self._team.rank
        self._sends = [(move.target, piece) for move in moves if move.source == rank for piece in self._pieces(move)]
        self._receives = [(move.source, piece) for move in moves if move.target == rank for piece in self._pieces(move)]

    def _pieces(self, move: Shipment) -> list[np.ndarray]:
        return pieces(self.array[self.row_of[move.first] :][: move.last - move.first])

    def publish(self) -> None:
        """Once the node's ranks have written its own rows, fetch the others. Collective."""
        self._memory.publish()
        self._team.exchange(self._sends, self._receives)
        if self._receives_any:
            self._memory.publish()
