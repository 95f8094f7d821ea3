"""The consumption-savings step, exact for continuation values that are not concave.

    max over z:  u(wealth + receipts - z) + W(z),     W linear between the nodes `outlay`

z is what savings cost today. Within a segment of W the slope is constant, so the best consumption is
too: u'(c) = slope, clipped to keep z in the segment. The best of the segments is the global optimum.
Many problems that differ in `receipts` and W are solved side by side, as the last axis of each array.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.grids import read, split
from hpcmort.numerics.jit import entry_kernel, inline, kernel, loop
from hpcmort.numerics.utility import INFEASIBLE, LEAST_CONSUMPTION, WORST, consumption_at, utility


class Problems(NamedTuple):
    outlay: np.ndarray  # [node]
    receipts: np.ndarray  # [problem]
    continuation: np.ndarray  # [node, problem]
    slope: np.ndarray  # [segment, problem]
    ideal: np.ndarray  # [segment, problem] consumption at which u' equals the slope
    risk_aversion: f32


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
    return Problems(outlay, receipts, continuation, slope, ideal, risk_aversion)


@inline
def continuation_at(problems: Problems, k: int, position: f32) -> f32:
    """W of problem k, at a position on the grid."""
    return read(problems.continuation[:, k], position)


@inline
def _within(spare: f32, width: f32, ideal: f32, base: f32, slope: f32, risk_aversion: f32) -> tuple[f32, f32]:
    """The best value in one segment and how far along it lies, given the cash to spare at its start."""
    extra = min(max(spare - ideal, f32(0)), width)
    return utility(spare - extra, risk_aversion) + base + slope * extra, extra / width


@inline
def _try_segment(
    problems: Problems, segment: int, wealth: f32, risk_aversion: f32, value: np.ndarray, position: np.ndarray
) -> None:
    start = problems.outlay[segment]
    width = problems.outlay[segment + 1] - start
    receipts, ideal = problems.receipts, problems.ideal[segment]
    base, slope = problems.continuation[segment], problems.slope[segment]
    for k in range(receipts.size):
        tried, along = _within(wealth - start + receipts[k], width, ideal[k], base[k], slope[k], risk_aversion)
        so_far, place = value[k], position[k]
        position[k] = f32(segment) + along if tried > so_far else place
        value[k] = max(tried, so_far)


class _Windows(NamedTuple):
    least: np.ndarray  # [segment] the wealth between which some problem's optimum can lie in it
    most: np.ndarray
    segments: np.ndarray  # [wealth, 2] a range that holds all such segments


@loop
def _fill_windows(problems: Problems, wealth: np.ndarray, windows: _Windows) -> None:
    outlay, receipts, ideal = problems.outlay, problems.receipts, problems.ideal
    (least, most, segments), rounding = windows, f32(1e-4)
    for segment in range(least.size):
        here, below = ideal[segment], ideal[max(segment - 1, 0)]
        low, high = -INFEASIBLE, INFEASIBLE
        for k in range(receipts.size):
            low = min(low, min(here[k], below[k]) - receipts[k])
            high = max(high, here[k] - receipts[k])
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
            least_saved = min(least_saved, place[k])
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
            wealth - start + receipts[k], left, ideal[k], base[k] + slope[k] * skipped, slope[k], risk_aversion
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
    """As `solve`, with a lower bound that rises with wealth. It fills `position`, and returns the values."""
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
    tried: np.ndarray


@inline
def _try_pieces(pieces: _Pieces, first: int, last: int, wealth: f32, risk_aversion: f32) -> f32:
    offset, width, ideal = pieces.offset[first:last], pieces.width[first:], pieces.ideal[first:]
    base, slope, tried, best = pieces.base[first:], pieces.slope[first:], pieces.tried, WORST
    for k in range(offset.size):
        tried[k] = _within(wealth + offset[k], width[k], ideal[k], base[k], slope[k], risk_aversion)[0]
        best = max(best, tried[k])
    return best


@loop
def _search_all(
    problems: Problems, wealth: np.ndarray, windows: _Windows, pieces: _Pieces, value: np.ndarray,
    choice: np.ndarray, position: np.ndarray,
) -> None:  # fmt: skip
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
        else:
            best = _try_pieces(pieces, first, last, wealth[point], problems.risk_aversion)
        winner = np.int32(last - first - 1)
        for k in range(last - first):
            winner = min(winner, np.int32(k) if tried[k] >= best else np.int32(2**30))
        piece = first + winner
        segment, choice[point] = divmod(piece, count)
        along = min(
            max(wealth[point] + pieces.offset[piece] - pieces.ideal[piece], f32(0)) / pieces.width[piece],
            f32(1),
        )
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
    pieces = _Pieces(room[0], room[1], ideal, base, slope, room[2])
    _search_all(problems, wealth, _windows(problems, wealth), pieces, value, choice, position)
    return value, choice, position


@inline
def solve_near(problems: Problems, k: np.uint32, wealth: f32, guess: f32) -> tuple[f32, f32]:
    """The best of problem k in the segment of the position `guess`, or the next one in the right direction."""
    outlay, ideal = problems.outlay, problems.ideal
    cash, segment = wealth + problems.receipts[k], split(guess, outlay.size)[0]
    wanted = cash - ideal[segment, k]
    step = np.int32(wanted > outlay[segment + 1]) - np.int32(wanted < outlay[segment])
    segment = np.uint32(min(max(segment + step, 0), outlay.size - 2))
    value, along = _within(
        cash - outlay[segment], outlay[segment + 1] - outlay[segment], ideal[segment, k],
        problems.continuation[segment, k], problems.slope[segment, k], problems.risk_aversion,
    )  # fmt: skip
    return value, f32(segment) + along
