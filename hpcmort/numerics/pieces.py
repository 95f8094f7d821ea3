"""Savings problems, cut into pieces that each have a closed form. `savings` searches them.

    max over z:  u(wealth + receipts - z) + W(z),     W given at the nodes `outlay`

z is what savings cost today. A *piece* is one problem within one segment of W. If W is linear there, the best
consumption is constant: u'(c) = slope, clipped to keep z in the segment.

A linear W understates a concave one between its nodes, which makes saving look worse than any choice that lands on a
node. A smooth problem bends it instead: at x along a segment of width w, W is its chord plus curvature x (w - x). The
consumption at which u' equals W' is then taken to rise in a straight line. That is nearly exact, as with endogenous
grid points.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.grids import split
from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.lanes import (
    Floats,
    Span,
    indices,
    spans,
    where,
)
from hpcmort.numerics.utility import LEAST_CONSUMPTION, consumption_at, utility

LEAST_IDEAL = f32(1.01) * LEAST_CONSUMPTION


class Piece(NamedTuple):
    offset: Any  # receipts less the outlay at its start
    width: Any
    base: Any  # W at its start
    slope: Any  # of the chord
    curvature: Any
    ideal: Any  # the consumption at which u' equals W' at its start
    saved_share: Any  # of extra cash, while savings are inside it


class Problems(NamedTuple):
    """Many that differ in `receipts` and W."""

    outlay: np.ndarray  # [node]
    receipts: np.ndarray  # [problem]
    pieces: Piece  # of arrays [segment x problem]
    ideal_end: np.ndarray  # [segment x problem] as `ideal`, at its end
    risk_aversion: f32


@inline
def piece_at(pieces: Piece, k: Any) -> Piece:
    offset, width, base, slope, curvature, ideal, saved_share = pieces
    return Piece(offset[k], width[k], base[k], slope[k], curvature[k], ideal[k], saved_share[k])


@inline
def wanted_outlay(piece: Piece, wealth: Floats) -> Floats:
    """Beyond the piece's start, were it endless."""
    return (wealth + piece.offset - piece.ideal) * piece.saved_share


@inline
def value_within(piece: Piece, wealth: Floats, extra: Floats, risk_aversion: f32) -> Floats:
    """Of laying out `extra` beyond the piece's start."""
    future = piece.base + (piece.slope + piece.curvature * (piece.width - extra)) * extra
    return utility(wealth + piece.offset - extra, risk_aversion) + future


@inline
def best_within(piece: Piece, wealth: Floats, risk_aversion: f32) -> tuple[Floats, Floats]:
    """The best value in a piece, and its outlay beyond the start."""
    extra = min(max(wanted_outlay(piece, wealth), f32(0)), piece.width)
    return value_within(piece, wealth, extra, risk_aversion), extra


@inline
def continuation_at(problems: Problems, k: int, position: f32) -> f32:
    """W of problem k, at a position on the grid."""
    (segment, along), count = split(position, problems.outlay.size), problems.receipts.size
    at, base = np.uint64(segment * count + k), problems.pieces.base
    width = problems.pieces.width[at]
    above_chord = problems.pieces.curvature[at] * width * width * along * (f32(1) - along)
    return (f32(1) - along) * base[at] + along * base[at + np.uint64(count)] + above_chord


@inline
def add_receipts(problems: Problems, k: Span, amount: Floats) -> None:
    problems.receipts[k] += amount
    for segment in range(problems.outlay.size - 1):
        problems.pieces.offset[k + segment * problems.receipts.size] = problems.receipts[k] - problems.outlay[segment]


@loop
def _cut(problems: Problems, straight: np.ndarray) -> None:
    """Fill the pieces as far as their slope, and `straight` with the ideal consumption at that slope."""
    outlay, receipts, (offset, width, base, slope, _, _, _), _, gamma = problems
    for segment in range(outlay.size - 1):
        for k in spans(receipts.size):
            offset[k + segment * receipts.size] = receipts[k] - outlay[segment]
            width[k + segment * receipts.size] = outlay[segment + 1] - outlay[segment]
    for k in spans(slope.size):
        chord = (base[k + receipts.size] - base[k]) / width[k]
        slope[k], straight[k] = chord, max(consumption_at(chord, gamma), LEAST_IDEAL)


@loop
def _bend(problems: Problems, straight: np.ndarray, widths: np.ndarray) -> None:
    """A straight piece's ideal consumption is about the true one at its middle, so its neighbours give the rate at
    which it rises. Van Leer's monotonised central limiter leaves a piece straight beside a kink.

    `straight` and `widths` have a row to spare at each end.
    """
    _, receipts, (_, _, _, slope, curvature, ideal, saved_share), ideal_end, gamma = problems
    row, steepest = receipts.size, min(f32(1.5) / gamma, f32(1))  # keeps W' and consumption positive
    for k in spans(slope.size):
        middle, width = straight[k + row], widths[k + row]
        below = (middle - straight[k]) / (width + widths[k])  # half of each rate
        above = (straight[k + 2 * row] - middle) / (width + widths[k + 2 * row])
        # The first and last segments have one neighbour, which counts for both sides.
        first, last = indices(k) < row, indices(k) >= slope.size - row
        below, above = where(first, above, below), where(last, below, above)
        rise = min(min(f32(4) * min(below, above), below + above), steepest * middle / width)
        rise = where(first & last, f32(0), max(rise, f32(0)))
        start = max(middle - f32(0.5) * width * rise, LEAST_IDEAL)
        curvature[k] = f32(0.5) * gamma * max(slope[k], f32(0)) * rise / middle
        ideal[k], ideal_end[k], saved_share[k] = start, start + width * rise, f32(1) / (f32(1) + rise)


@loop
def _fill(problems: Problems, straight: np.ndarray, widths: np.ndarray, smooth: bool) -> None:
    row, size, pieces = problems.receipts.size, problems.ideal_end.size, problems.pieces
    _cut(problems, straight[row:])
    if smooth:
        for k in spans(row):
            straight[k], straight[k + (row + size)], widths[k], widths[k + (row + size)] = 1, 1, 1, 1
        _bend(problems, straight, widths)
        return
    for k in spans(size):
        pieces.curvature[k], pieces.saved_share[k] = 0, 1
        pieces.ideal[k] = problems.ideal_end[k] = straight[k + row]


@kernel
def pose(
    outlay: np.ndarray, receipts: np.ndarray, continuation: np.ndarray, risk_aversion: f32, smooth: bool
) -> Problems:
    """`continuation` is W [node, problem]. If `smooth`, its error falls with the cube of the spacing where it is so."""
    row, size = receipts.size, (outlay.size - 1) * receipts.size
    room = np.empty((8, size + 2 * row), f32)
    offset, width, slope, curvature = room[0, :size], room[1, row : row + size], room[2, :size], room[3, :size]
    pieces = Piece(offset, width, continuation.reshape(-1), slope, curvature, room[4, :size], room[5, :size])
    problems = Problems(outlay, receipts, pieces, room[6, :size], risk_aversion)
    _fill(problems, room[7], room[1], smooth)
    return problems
