"""The consumption-savings step, exact for continuation values that are not concave.

    max over z:  u(wealth + receipts - z) + W(z),     W linear between the nodes `outlay`

z is what savings cost today. Within a segment of W the slope is constant, so the best consumption is
too: u'(c) = slope, clipped to keep z in the segment. The best of the segments is the global optimum.

A linear W understates a concave one between its nodes, which makes saving look worse than any choice that lands on a
node. `pose_smooth` bends W within each segment instead; see `Bends`.

Many problems that differ in `receipts` and W are solved side by side, as the last axis of each array.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.grids import read, split
from hpcmort.numerics.jit import entry_kernel, inline, kernel, larger, loop, smaller
from hpcmort.numerics.utility import INFEASIBLE, LEAST_CONSUMPTION, WORST, consumption_at, utility


class Bends(NamedTuple):
    """[segment, problem] at x along a segment of width w, W is its chord plus curvature x (w - x).

    The consumption at which u' equals W' is then taken to rise in a straight line, from `Problems.ideal` to
    `Problems.ideal_end`. That is nearly exact, as with endogenous grid points, and gives savings in closed form.
    """

    curvature: np.ndarray
    saved_share: np.ndarray  # of extra cash, while savings are inside the segment


class Problems(NamedTuple):
    outlay: np.ndarray  # [node]
    receipts: np.ndarray  # [problem]
    continuation: np.ndarray  # [node, problem]
    slope: np.ndarray  # [segment, problem]
    ideal: np.ndarray  # [segment, problem] consumption at which u' equals W' at its start
    ideal_end: np.ndarray  # [segment, problem] and at its end
    risk_aversion: f32
    bends: Any  # Bends, or None if W is linear; kernels are compiled for each


@kernel
def pose(outlay: np.ndarray, receipts: np.ndarray, continuation: np.ndarray, risk_aversion: f32) -> Problems:
    slope = np.empty((outlay.size - 1, receipts.size), f32)
    ideal = np.empty((outlay.size - 1, receipts.size), f32)
    for segment in range(outlay.size - 1):
        per_unit = f32(1) / (outlay[segment + 1] - outlay[segment])
        for k in range(receipts.size):
            slope[segment, k] = (continuation[segment + 1, k] - continuation[segment, k]) * per_unit
        for k in range(receipts.size):
            ideal[segment, k] = max(consumption_at(slope[segment, k], risk_aversion), f32(1.01) * LEAST_CONSUMPTION)
    return Problems(outlay, receipts, continuation, slope, ideal, ideal, risk_aversion, None)


@loop
def _bend(linear: Problems, smooth: Problems) -> None:
    """A linear segment's ideal consumption is about the true one at its middle, so its neighbours give the rate at
    which it rises. Van Leer's monotonised central limiter leaves a segment straight beside a kink."""
    outlay, gamma, last = linear.outlay, linear.risk_aversion, linear.outlay.size - 2
    for segment in range(last + 1):
        before, after = max(segment - 1, 0), min(segment + 1, last)
        # The first and last segments have one neighbour, which counts for both sides.
        low, high = min(before, max(last - 1, 0)), max(after, min(1, last))
        left, right = linear.ideal[low], linear.ideal[high]
        past_left, before_right = linear.ideal[min(low + 1, last)], linear.ideal[max(high - 1, 0)]
        per_left = f32(2) / (outlay[min(low + 1, last) + 1] - outlay[low])
        per_right = f32(2) / (outlay[high + 1] - outlay[max(high - 1, 0)])
        width, ideal, slope = outlay[segment + 1] - outlay[segment], linear.ideal[segment], linear.slope[segment]
        steepest = min(f32(1.5) / gamma, f32(1)) / width  # keeps W' and consumption positive
        start, end = smooth.ideal[segment], smooth.ideal_end[segment]
        curvature, saved_share = smooth.bends.curvature[segment], smooth.bends.saved_share[segment]
        for k in range(ideal.size):
            below, above = (past_left[k] - left[k]) * per_left, (right[k] - before_right[k]) * per_right
            rise = min(min(f32(2) * min(below, above), f32(0.5) * (below + above)), steepest * ideal[k])
            start[k] = max(rise, f32(0))
        for k in range(ideal.size):
            curvature[k] = f32(0.5) * gamma * max(slope[k], f32(0)) * start[k] / ideal[k]
        for k in range(ideal.size):
            rise = start[k]
            saved_share[k] = f32(1) / (f32(1) + rise)
            start[k] = max(ideal[k] - f32(0.5) * width * rise, f32(1.01) * LEAST_CONSUMPTION)
            end[k] = start[k] + width * rise


@kernel
def pose_smooth(outlay: np.ndarray, receipts: np.ndarray, continuation: np.ndarray, risk_aversion: f32) -> Problems:
    """As `pose`, with an error in W that falls with the cube of the spacing wherever W is smooth."""
    linear = pose(outlay, receipts, continuation, risk_aversion)
    room = np.empty((4, outlay.size - 1, receipts.size), f32)
    smooth = Problems(
        outlay, receipts, continuation, linear.slope, room[0], room[1], risk_aversion, Bends(room[2], room[3])
    )
    _bend(linear, smooth)
    return smooth


class _Bend(NamedTuple):
    curvature: f32
    saved_share: f32


_STRAIGHT = _Bend(f32(0), f32(1))


@inline
def _bend_at(bends: Bends | None, index: Any) -> _Bend:
    if bends is None:
        return _STRAIGHT
    return _Bend(bends.curvature[index], bends.saved_share[index])


@inline
def continuation_at(problems: Problems, k: int, position: f32) -> f32:
    """W of problem k, at a position on the grid."""
    segment, along = split(position, problems.outlay.size)
    width = problems.outlay[segment + 1] - problems.outlay[segment]
    above_chord = _bend_at(problems.bends, (segment, k)).curvature * width * width * along * (f32(1) - along)
    return read(problems.continuation[:, k], position) + above_chord


@inline
def _within(spare: f32, width: f32, ideal: f32, base: f32, slope: f32, bend: _Bend, gamma: f32) -> tuple[f32, f32]:
    """The best value in one segment and how far along it lies, given the cash to spare at its start."""
    extra = min(max((spare - ideal) * bend.saved_share, f32(0)), width)
    value = utility(spare - extra, gamma) + base + (slope + bend.curvature * (width - extra)) * extra
    return value, extra * (f32(1) / width)  # loops over problems share the width, and so divide once


@inline
def _try_segment(
    problems: Problems, segment: int, wealth: f32, risk_aversion: f32, value: np.ndarray, position: np.ndarray
) -> None:
    start = problems.outlay[segment]
    width = problems.outlay[segment + 1] - start
    receipts, ideal = problems.receipts, problems.ideal[segment]
    base, slope = problems.continuation[segment], problems.slope[segment]
    for k in range(receipts.size):
        bend = _bend_at(problems.bends, (np.uint64(segment), k))
        tried, along = _within(wealth - start + receipts[k], width, ideal[k], base[k], slope[k], bend, risk_aversion)
        # Segments come in rising order. So this `max` can replace a conditional store, which is slow on AMD processors.
        position[k] = larger(position[k], f32(segment) + along if tried > value[k] else f32(0))
        value[k] = larger(tried, value[k])


class _Windows(NamedTuple):
    least: np.ndarray  # [segment] the wealth between which some problem's optimum can lie in it
    most: np.ndarray
    segments: np.ndarray  # [wealth, 2] a range that holds all such segments


@loop
def _fill_windows(problems: Problems, wealth: np.ndarray, windows: _Windows) -> None:
    outlay, receipts, ideal = problems.outlay, problems.receipts, problems.ideal
    ideal_end = problems.ideal_end
    (least, most, segments), rounding = windows, f32(1e-4)
    for segment in range(least.size):
        start, end, below = ideal[segment], ideal_end[segment], ideal_end[max(segment - 1, 0)]
        low, high = -INFEASIBLE, INFEASIBLE
        for k in range(receipts.size):
            low = smaller(low, min(start[k], below[k]) - receipts[k])
            high = larger(high, end[k] - receipts[k])
        least[segment] = outlay[segment] + low - rounding
        most[segment] = outlay[segment + 1] + high + rounding
    least[0], most[-1] = INFEASIBLE, -INFEASIBLE
    first, last = 0, least.size
    for point in range(wealth.size):
        while most[first] < wealth[point]:
            first += 1
        while least[last - 1] > wealth[-1 - point]:
            last -= 1
        segments[point, 0], segments[-1 - point, 1] = first, last


@kernel
def _windows(problems: Problems, wealth: np.ndarray) -> _Windows:
    size = problems.outlay.size - 1
    windows = _Windows(np.empty(size, f32), np.empty(size, f32), np.empty((wealth.size, 2), np.uint32))
    _fill_windows(problems, wealth, windows)
    return windows


@loop
def _search(problems: Problems, wealth: np.ndarray, windows: _Windows, value: np.ndarray, position: np.ndarray) -> None:
    lowest = np.uint32(0)
    for point in range(wealth.size):
        best, place = value[point], position[point]
        for k in range(best.size):
            best[k], place[k] = INFEASIBLE, 0
        first, last = windows.segments[point, 0], windows.segments[point, 1]
        first = min(max(first, lowest), last - 1)
        for segment in range(first, last):
            if segment > first and not windows.least[segment] <= wealth[point] <= windows.most[segment]:
                continue
            # The same call thrice: a literal lets the compiler drop the general power from the loop.
            if problems.risk_aversion == f32(3):
                _try_segment(problems, segment, wealth[point], f32(3), best, place)
            elif problems.risk_aversion == f32(2):
                _try_segment(problems, segment, wealth[point], f32(2), best, place)
            else:
                _try_segment(problems, segment, wealth[point], problems.risk_aversion, best, place)
        least_saved = f32(problems.outlay.size)  # savings never fall as wealth rises
        for k in range(place.size):
            least_saved = smaller(least_saved, place[k])
        lowest = np.uint32(least_saved)


@kernel
def solve(problems: Problems, wealth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and savings, both [wealth, problem], at ascending `wealth`.

    Savings are positions on the grid: 2.25 is a quarter of the way from node 2 to node 3.
    """
    value = np.empty((wealth.size, problems.receipts.size), f32)
    position = np.empty((wealth.size, problems.receipts.size), f32)
    _search(problems, wealth, _windows(problems, wealth), value, position)
    return value, position


@entry_kernel
def solve_each(
    outlay: np.ndarray, receipts: np.ndarray, continuation: np.ndarray, risk_aversion: f32, wealth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`solve`, from Python, for unlike problems: one at a time, with the problem as the first axis."""
    value, position = np.empty((receipts.size, wealth.size), f32), np.empty((receipts.size, wealth.size), f32)
    for k in range(receipts.size):
        problem = pose(outlay, receipts[k : k + 1], continuation[k].reshape(-1, 1), risk_aversion)
        best, place = solve(problem, wealth)
        for point in range(wealth.size):
            value[k, point], position[k, point] = best[point, 0], place[point, 0]
    return value, position


@inline
def _try_part(
    problems: Problems,
    segment: int,
    start: f32,
    wealth: f32,
    risk_aversion: f32,
    value: np.ndarray,
    position: np.ndarray,
) -> None:
    """The first candidate: the part of a segment from the outlay `start` on."""
    skipped, width = start - problems.outlay[segment], problems.outlay[segment + 1] - problems.outlay[segment]
    receipts, ideal, left = problems.receipts, problems.ideal[segment], max(width - skipped, f32(1e-20))
    base, slope = problems.continuation[segment], problems.slope[segment]
    for k in range(receipts.size):
        value[k], along = _within(
            wealth - start + receipts[k],
            left,
            ideal[k],
            base[k] + slope[k] * skipped,
            slope[k],
            _STRAIGHT,
            risk_aversion,
        )
        position[k] = f32(segment) + (skipped + along * left) / width


@loop
def _search_above(
    problems: Problems,
    wealth: np.ndarray,
    least_outlay: np.ndarray,
    windows: _Windows,
    value: np.ndarray,
    position: np.ndarray,
) -> None:
    first = 0
    for point in range(wealth.size):
        best, place, start = value[point], position[point], max(least_outlay[point], problems.outlay[0])
        while first < problems.outlay.size - 2 and problems.outlay[first + 1] <= start:
            first += 1
        _try_part(problems, first, start, wealth[point], problems.risk_aversion, best, place)
        for segment in range(max(first + 1, int(windows.segments[point, 0])), windows.segments[point, 1]):
            if problems.risk_aversion == f32(2):
                _try_segment(problems, segment, wealth[point], f32(2), best, place)
            else:
                _try_segment(problems, segment, wealth[point], problems.risk_aversion, best, place)


@kernel
def solve_above(problems: Problems, wealth: np.ndarray, least_outlay: np.ndarray, position: np.ndarray) -> np.ndarray:
    """As `solve`, for a linear W, with a lower bound that rises with wealth. It fills `position`, returning values."""
    value = np.empty((wealth.size, problems.receipts.size), f32)
    _search_above(problems, wealth, least_outlay, _windows(problems, wealth), value, position)
    return value


class _Pieces(NamedTuple):
    """Every segment of every problem, in one list."""

    offset: np.ndarray  # receipts less the outlay at its start
    width: np.ndarray
    ideal: np.ndarray
    base: np.ndarray
    slope: np.ndarray
    bends: Any
    tried: np.ndarray


@kernel
def _in_one_list(bends: Bends | None) -> Bends | None:
    if bends is None:
        return None
    return Bends(bends.curvature.reshape(-1), bends.saved_share.reshape(-1))


@inline
def _try_pieces(pieces: _Pieces, first: int, last: int, wealth: f32, risk_aversion: f32) -> f32:
    offset, width, ideal = pieces.offset[first:last], pieces.width[first:], pieces.ideal[first:]
    base, slope, tried, best = pieces.base[first:], pieces.slope[first:], pieces.tried, WORST
    for k in range(offset.size):
        bend = _bend_at(pieces.bends, np.uint64(first) + np.uint64(k))
        tried[k] = _within(wealth + offset[k], width[k], ideal[k], base[k], slope[k], bend, risk_aversion)[0]
        best = larger(best, tried[k])
    return best


class _Best(NamedTuple):
    """[wealth]"""

    value: np.ndarray
    problem: np.ndarray
    position: np.ndarray


@loop
def _search_all(problems: Problems, wealth: np.ndarray, windows: _Windows, pieces: _Pieces, out: _Best) -> None:
    value, choice, position = out
    count, outlay, tried = problems.receipts.size, problems.outlay, pieces.tried
    for segment in range(outlay.size - 1):
        offset, width = pieces.offset[segment * count :], pieces.width[segment * count :]
        for k in range(count):
            offset[k], width[k] = (
                problems.receipts[k] - outlay[segment],
                outlay[segment + 1] - outlay[segment],
            )
    for point in range(wealth.size):
        first, last = windows.segments[point, 0] * count, windows.segments[point, 1] * count
        if problems.risk_aversion == f32(3):
            best = _try_pieces(pieces, first, last, wealth[point], f32(3))
        elif problems.risk_aversion == f32(2):
            best = _try_pieces(pieces, first, last, wealth[point], f32(2))
        else:
            best = _try_pieces(pieces, first, last, wealth[point], problems.risk_aversion)
        winner = np.int32(last - first - 1)
        for k in range(last - first):
            winner = min(winner, np.int32(k) if tried[k] >= best else np.int32(2**30))
        piece = first + winner
        segment, choice[point] = divmod(piece, count)
        spare = max(wealth[point] + pieces.offset[piece] - pieces.ideal[piece], f32(0))
        along = min(spare * _bend_at(pieces.bends, piece).saved_share / pieces.width[piece], f32(1))
        value[point], position[point] = best, f32(segment) + along


@kernel
def solve_best(problems: Problems, wealth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `solve`, when the problem is itself a choice: the value, the problem and the savings, each [wealth].

    Every segment of every problem is then a candidate alike, and they are searched as one list of pieces.
    """
    value, choice, position = (
        np.empty(wealth.size, f32),
        np.empty(wealth.size, np.uint32),
        np.empty(wealth.size, f32),
    )
    room, size = np.empty((3, problems.ideal.size), f32), problems.ideal.size
    ideal, base, slope = (
        problems.ideal.reshape(size),
        problems.continuation.reshape(-1),
        problems.slope.reshape(size),
    )
    pieces = _Pieces(room[0], room[1], ideal, base, slope, _in_one_list(problems.bends), room[2])
    _search_all(problems, wealth, _windows(problems, wealth), pieces, _Best(value, choice, position))
    return value, choice, position


@inline
def solve_near(problems: Problems, k: np.uint32, wealth: f32, guess: f32) -> tuple[f32, f32]:
    """The local optimum of problem k that is found by walking uphill from the position `guess`."""
    outlay, ideal, ideal_end = problems.outlay, problems.ideal, problems.ideal_end
    cash, segment, one = wealth + problems.receipts[k], np.uint64(split(guess, outlay.size)[0]), np.uint64(1)
    if cash - ideal_end[segment, k] > outlay[segment + one]:
        while segment + 2 < outlay.size and cash - ideal_end[segment, k] > outlay[segment + one]:
            segment += one
    else:
        while segment > 0 and cash - ideal[segment, k] < outlay[segment]:
            segment -= one
    value, along = _within(
        cash - outlay[segment],
        outlay[segment + one] - outlay[segment],
        ideal[segment, k],
        problems.continuation[segment, k],
        problems.slope[segment, k],
        _bend_at(problems.bends, (segment, k)),
        problems.risk_aversion,
    )
    return value, f32(segment) + along
