"""The consumption-savings step, exact for continuation values that are not concave.

    max over z:  u(wealth + receipts - z) + W(z),     W linear between the nodes `outlay`

z is what savings cost today. Within a segment of W the slope is constant, so the best consumption is
too: u'(c) = slope, clipped to keep z in the segment. The best of the segments is the global optimum.
Many problems that differ in `receipts` and W are solved side by side, as the last axis of each array.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.utility import INFEASIBLE, consumption_at, utility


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
            ideal[segment, k] = consumption_at(slope[segment, k], risk_aversion)
    return Problems(outlay, receipts, continuation, slope, ideal, risk_aversion)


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


@loop
def _relevant_wealth(problems: Problems, least: np.ndarray, most: np.ndarray) -> None:
    """Bounds, rising with the segment, on the wealth at which any problem's optimum can lie in it."""
    outlay, receipts, ideal = problems.outlay, problems.receipts, problems.ideal
    rounding = f32(1e-4)
    for segment in range(least.size):
        here, below = ideal[segment], ideal[max(segment - 1, 0)]
        low, high = -INFEASIBLE, INFEASIBLE
        for k in range(receipts.size):
            low = min(low, min(here[k], below[k]) - receipts[k])
            high = max(high, here[k] - receipts[k])
        least[segment] = outlay[segment] + low - rounding
        most[segment] = outlay[segment + 1] + high + rounding
    least[0], most[-1] = INFEASIBLE, -INFEASIBLE
    for segment in range(1, least.size):
        most[segment] = max(most[segment], most[segment - 1])
        least[-1 - segment] = min(least[-1 - segment], least[-segment])


@loop
def _search(
    problems: Problems, wealth: np.ndarray, least: np.ndarray, most: np.ndarray, value: np.ndarray,
    position: np.ndarray,
) -> None:  # fmt: skip
    first = last = 0
    for point in range(wealth.size):
        while most[first] < wealth[point]:
            first += 1
        while last < least.size and least[last] <= wealth[point]:
            last += 1
        best, place = value[point], position[point]
        for k in range(best.size):
            best[k], place[k] = INFEASIBLE, 0
        for segment in range(first, last):
            # The same call twice: a literal 3 lets the compiler drop the general power from the loop.
            if problems.risk_aversion == f32(3):
                _try_segment(problems, segment, wealth[point], f32(3), best, place)
            else:
                _try_segment(problems, segment, wealth[point], problems.risk_aversion, best, place)


@kernel
def solve(problems: Problems, wealth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and savings, both [wealth, problem], at ascending `wealth`.

    Savings are positions on the grid: 2.25 is a quarter of the way from node 2 to node 3.
    """
    least, most = np.empty(problems.outlay.size - 1, f32), np.empty(problems.outlay.size - 1, f32)
    value = np.empty((wealth.size, problems.receipts.size), f32)
    position = np.empty((wealth.size, problems.receipts.size), f32)
    _relevant_wealth(problems, least, most)
    _search(problems, wealth, least, most, value, position)
    return value, position


@inline
def solve_near(problems: Problems, k: int, wealth: f32, guess: f32) -> tuple[f32, f32]:
    """The local optimum of problem k that is reached by climbing from the position `guess`."""
    outlay, ideal = problems.outlay, problems.ideal
    cash, top = wealth + problems.receipts[k], outlay.size - 2
    segment = min(int(guess), top)
    while segment > 0 and cash - ideal[segment, k] < outlay[segment]:
        segment -= 1
    while segment < top and cash - ideal[segment, k] > outlay[segment + 1]:
        segment += 1
    value, along = _within(
        cash - outlay[segment], outlay[segment + 1] - outlay[segment], ideal[segment, k],
        problems.continuation[segment, k], problems.slope[segment, k], problems.risk_aversion,
    )  # fmt: skip
    return value, f32(segment) + along
