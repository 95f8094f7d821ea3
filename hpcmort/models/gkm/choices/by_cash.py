"""The choices that depend on cash alone, solved once for each block on a grid of cash. See `layout.CashTable`."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics import savings
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import inline, kernel
from hpcmort.numerics.utility import utility


class ByCash(NamedTuple):
    """[entry] one block's table while it is solved."""

    choices: np.ndarray  # of CHOICE
    value: np.ndarray
    future: np.ndarray  # the value apart from the utility of this year's consumption


class Alternatives(NamedTuple):
    """Savings problems of which a household picks one."""

    problems: savings.Problems
    loans: np.ndarray  # [problem] as a CHOICE stores it
    housing_utility: f32


@kernel
def offer(alternatives: Alternatives, cash: np.ndarray, table: ByCash, first: int) -> None:
    """Enter the best alternative at each amount of `cash`, from entry `first` on, where it beats what is there."""
    problems, loans, housing_utility = alternatives
    value, best, position = savings.solve_best(problems, cash)
    for point in range(cash.size):
        entry = first + point
        if value[point] + housing_utility > table.value[entry]:
            k, choice = best[point], table.choices[entry]
            table.value[entry] = value[point] + housing_utility
            table.future[entry] = savings.continuation_at(problems, k, position[point]) + housing_utility
            choice["savings"], choice["loan"] = position[point], loans[k]
            choice["consumption"] = cash[point] + problems.receipts[k] - read(problems.outlay, position[point])


@inline
def read_by_cash(table: ByCash, first: int, position: f32) -> tuple[f32, f32]:
    """Consumption and the future at a position in the part of the table that begins at the entry `first`.

    Between two entries a household plays a lottery over their savings and loans, but consumes the mean for
    sure. Interpolating whole values instead would wrong those with little to eat, whose utility bends sharply.
    """
    node = np.uint32(position)
    upper, below = position - f32(node), np.uint32(first + node)
    above, choices = np.uint32(below + (upper > 0)), table.choices
    consumption = (f32(1) - upper) * choices[below]["consumption"] + upper * choices[above]["consumption"]
    return consumption, (f32(1) - upper) * table.future[below] + upper * table.future[above]


@inline
def value_by_cash(table: ByCash, first: int, position: f32, risk_aversion: f32) -> f32:
    consumption, future = read_by_cash(table, first, position)
    return utility(consumption, risk_aversion) + future
