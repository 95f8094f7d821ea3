"""The consumption-savings step, exact for continuation values that are not concave.

`pieces` poses the problems. The best of a problem's pieces is its global optimum, and each piece need be tried only
in a *window* of wealth: from where saving up to its start first pays, to where saving beyond its end does.

Wealth is ascending. Savings are positions on the grid: 2.25 is a quarter of the way from node 2 to node 3.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.grids import count_below
from hpcmort.numerics.jit import entry_kernel, inline, kernel, loop
from hpcmort.numerics.lanes import (
    WIDTH,
    Floats,
    Ints,
    Mask,
    Span,
    any_of,
    append,
    highest,
    in_use,
    indices,
    lowest,
    span,
    spans,
    to_float,
    to_int,
    where,
)
from hpcmort.numerics.pieces import Piece, Problems, best_within, piece_at, pose, value_within, wanted_outlay
from hpcmort.numerics.utility import INFEASIBLE, WORST

ROUNDING = f32(1e-4)
"""Windows are this much wider at each end."""


@inline
def _window(problems: Problems, k: Span, before: Span) -> tuple[Floats, Floats]:
    """Of the pieces `k`, which follow the pieces `before`."""
    pieces, end = problems.pieces, problems.ideal_end
    least = min(pieces.ideal[k], end[before]) - pieces.offset[k]
    return least - ROUNDING, pieces.width[k] + end[k] - pieces.offset[k] + ROUNDING


@inline
def _points_in_windows(problems: Problems, k: Span, wealth: np.ndarray, ends: np.ndarray, points: np.ndarray) -> None:
    """Fill `points` [2, segment] with the range of `wealth` that lies in the window of any of the problems `k`."""
    row, segments = problems.receipts.size, problems.outlay.size - 1
    for segment in range(segments):
        least, most = _window(problems, k + segment * row, k + max(segment - 1, 0) * row)
        ends[0, segment], ends[1, segment] = lowest(least), highest(most)
    for some in spans(segments):
        least, most, first, last = ends[0, some], ends[1, some], 0, 0
        for held in wealth:
            first, last = where(held < least, first + 1, first), where(held <= most, last + 1, last)
        points[0, some], points[1, some] = first, last
    points[0, 0], points[1, -1] = 0, wealth.size


@inline
def _try_pieces(problems: Problems, k: Span, wealth: np.ndarray, points: np.ndarray, gamma: f32, best: Any) -> None:
    """Improve `best` [wealth x 2 x lane], the value and the savings of the problems `k`."""
    whole = span(0, WIDTH)
    for segment in range(points.shape[1]):
        piece = piece_at(problems.pieces, k + segment * problems.receipts.size)
        per_outlay = f32(1) / (problems.outlay[segment + 1] - problems.outlay[segment])
        for point in range(points[0, segment], points[1, segment]):
            at, (tried, extra) = whole + 2 * WIDTH * np.int64(point), best_within(piece, wealth[point], gamma)
            value, position = best[at], best[at + WIDTH]
            best[at], best[at + WIDTH] = (
                max(tried, value),
                where(tried > value, f32(segment) + extra * per_outlay, position),
            )


@inline
def _improve(problems: Problems, k: Span, wealth: np.ndarray, points: np.ndarray, best: np.ndarray) -> None:
    # The same call twice: a literal lets the compiler drop the general power from the loop.
    if problems.risk_aversion == f32(3):
        _try_pieces(problems, k, wealth, points, f32(3), best)
    else:
        _try_pieces(problems, k, wealth, points, problems.risk_aversion, best)


@inline
def _from_bound(problems: Problems, k: Span, wealth: f32, least_outlay: f32) -> tuple[Floats, Floats]:
    """The best value and savings in the segment where the outlay is at its bound."""
    segment = min(max(count_below(problems.outlay, least_outlay) - 1, 0), problems.outlay.size - 2)
    piece = piece_at(problems.pieces, k + segment * problems.receipts.size)
    skipped = max(least_outlay - problems.outlay[segment], f32(0))
    extra = max(min(wanted_outlay(piece, wealth), piece.width), skipped)
    return value_within(piece, wealth, extra, problems.risk_aversion), f32(segment) + extra / piece.width


@loop
def _search(problems: Problems, wealth: np.ndarray, least_outlay: np.ndarray, room: Any, out: Any) -> None:
    """Sixteen problems at a time. `least_outlay` is empty if there is no bound."""
    (ends, points, best), (value, position), whole = room, out, span(0, WIDTH)
    best = best[(-best.ctypes.data) % 64 // 4 :]  # so that no lanes straddle two cache lines
    for k in spans(problems.receipts.size):
        _points_in_windows(problems, k, wealth, ends, points)
        for point in range(wealth.size):
            best[whole + 2 * WIDTH * point], best[whole + (2 * point + 1) * WIDTH] = INFEASIBLE, 0
        for point in range(least_outlay.size):
            at = whole + 2 * WIDTH * point
            best[at], best[at + WIDTH] = _from_bound(problems, k, wealth[point], least_outlay[point])
        for segment in range(points.shape[1] if least_outlay.size else 0):
            allowed = count_below(least_outlay, np.nextafter(problems.outlay[segment], -WORST))
            points[1, segment] = min(points[1, segment], allowed)
        _improve(problems, k, wealth, points, best)
        for point in range(wealth.size):
            at = whole + 2 * WIDTH * point
            value[point, k], position[point, k] = best[at], best[at + WIDTH]


@kernel
def solve_above(problems: Problems, wealth: np.ndarray, least_outlay: np.ndarray, position: np.ndarray) -> np.ndarray:
    """As `solve`, with a lower bound that rises with wealth. It fills `position`, and returns the values."""
    value = np.empty((wealth.size, problems.receipts.size), f32)
    shape = (2, problems.outlay.size - 1)
    room = np.empty(shape, f32), np.empty(shape, np.uint32), np.empty((2 * wealth.size + 1) * WIDTH, f32)
    _search(problems, wealth, least_outlay, room, (value, position))
    return value


@kernel
def solve(problems: Problems, wealth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and savings, both [wealth, problem]."""
    position = np.empty((wealth.size, problems.receipts.size), f32)
    return solve_above(problems, wealth, wealth[:0], position), position


@loop
def _search_all(problems: Problems, wealth: np.ndarray, room: Any, out: Any) -> None:
    """Sixteen amounts of wealth at a time, against the pieces whose windows meet them."""
    (least, most, listed), (value, choice, position) = room, out
    pieces, row, size = problems.pieces, problems.receipts.size, problems.ideal_end.size
    for k in spans(row):
        least[k], most[k] = WORST, _window(problems, k, k)[1]
    for k in spans(size - row):
        least[k + row], most[k + row] = _window(problems, k + row, k)
    for k in spans(row):
        most[k + (size - row)] = -WORST
    for points in spans(wealth.size):
        held, count = wealth[points], 0
        poorest, richest = wealth[points.start], wealth[points.start + points.count - 1]
        for k in spans(size):
            count = append(listed, count, indices(k), (least[k] <= richest) & (most[k] >= poorest) & in_use(k))
        best, winner, extra = WORST, 0, f32(0)
        for number in listed[:count]:
            tried, its_extra = best_within(piece_at(pieces, number), held, problems.risk_aversion)
            winner, extra, best = (
                where(tried > best, number, winner),
                where(tried > best, its_extra, extra),
                max(tried, best),
            )
        segment = winner // row
        value[points], choice[points] = best, winner - segment * row
        position[points] = to_float(segment) + extra / pieces.width[winner]


@kernel
def solve_best(problems: Problems, wealth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `solve`, when the problem is itself a choice: the value, the problem and the savings, each [wealth]."""
    size = problems.ideal_end.size
    out = np.empty(wealth.size, f32), np.empty(wealth.size, np.uint32), np.empty(wealth.size, f32)
    _search_all(problems, wealth, (np.empty(size, f32), np.empty(size, f32), np.empty(size, np.uint32)), out)
    return out


@entry_kernel
def solve_each(
    outlay: np.ndarray, receipts: np.ndarray, continuation: np.ndarray, risk_aversion: f32, wealth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`solve`, from Python, for unlike problems with a linear W: one at a time, with the problem as the first axis."""
    value, position = np.empty((receipts.size, wealth.size), f32), np.empty((receipts.size, wealth.size), f32)
    for k in range(receipts.size):
        problem = pose(outlay, receipts[k : k + 1], continuation[k].reshape(-1, 1), risk_aversion, False)
        best, _, place = solve_best(problem, wealth)
        for point in range(wealth.size):
            value[k, point], position[k, point] = max(best[point], INFEASIBLE), place[point]
    return value, position


PIECE = np.dtype([(name, "f4") for name in (*Piece._fields, "unused")])
"""A piece in one place, for lanes that each want another."""


@loop
def pack_pieces(problems: Problems, packed: np.ndarray) -> None:
    for k in spans(packed.size):
        offset, width, base, slope, curvature, ideal, saved_share = piece_at(problems.pieces, k)
        packed[k] = (offset, width, base, slope, curvature, ideal, saved_share, saved_share)


@inline
def _unpacked(at: Any) -> Piece:
    return Piece(at["offset"], at["width"], at["base"], at["slope"], at["curvature"], at["ideal"], at["saved_share"])


@inline
def solve_near(
    problems: Problems, packed: np.ndarray, k: Ints, wealth: Floats, segment: Ints, wanted: Mask
) -> tuple[Floats, Floats]:
    """In the lanes that are `wanted`, the local optimum of problem k that is found by walking uphill from `segment`."""
    row, last, up, down = problems.receipts.size, problems.outlay.size - 2, wanted, wanted
    while True:
        piece = _unpacked(packed[segment * row + k])
        extra = wanted_outlay(piece, wealth)
        up, down = up & (extra > piece.width) & (segment < last), down & (extra < 0) & (segment > 0)
        if not any_of(up | down):
            value, extra = best_within(piece, wealth, problems.risk_aversion)
            return value, to_float(segment) + extra / piece.width
        segment += to_int(up) - to_int(down)
