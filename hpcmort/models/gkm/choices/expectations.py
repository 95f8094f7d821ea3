"""Next year's values, seen from the end of this one: averaged first over income, then over state and price."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Axes, Regimes, block_at, loan_node, owner_column, renter_column
from hpcmort.numerics.jit import entry_loop, inline, loop


@inline
def _add(total: np.ndarray, weight: f32, values: np.ndarray) -> None:
    for column in range(total.size):
        total[column] += weight * values[column]


@entry_loop
def average_over_income(
    axes: Axes, transition: np.ndarray, parts: np.ndarray, values: np.ndarray, row_of: np.ndarray, out: np.ndarray
) -> None:
    """The values that a household expects before it draws its income.

    transition: [state, from, to]. values: [row, kind, column], where block b has the row row_of[b].
    parts: [k, 3] a block, and the first and last of its columns to fill in out[k], which is [kind, column].
    """
    for k in range(len(parts)):
        number, first, last = parts[k, 0], parts[k, 1], parts[k, 2]
        block = block_at(axes, 0, number)
        for kind in range(values.shape[1]):
            total = out[k, kind, first:last]
            for column in range(total.size):
                total[column] = 0
            for drawn in range(axes.incomes):
                chance = transition[block.state, block.income, drawn]
                if chance > 0:
                    _add(total, f32(chance), values[row_of[number - block.income + drawn], kind, first:])


class Successors(NamedTuple):
    """The blocks of next year to which one block may lead."""

    values: np.ndarray  # [row, kind, column] averaged over income
    rows: np.ndarray  # [k] the row of each
    weights: np.ndarray  # [k] its probability times the discount factor


class Continuation(NamedTuple):
    """Discounted expected values, by what this year's choices leave."""

    owning: np.ndarray  # [savings, loan node]
    renting: np.ndarray  # [default flag, renters' savings]


@loop
def _expect(successors: Successors, kind: int, first_column: int, total: np.ndarray) -> None:
    for column in range(total.size):
        total[column] = 0
    for k, weight in enumerate(successors.weights):
        if weight > 0:
            _add(total, weight, successors.values[successors.rows[k], kind, first_column:])


@inline
def _expect_owning(axes: Axes, successors: Successors, kind: int, regimes: Regimes, owning: np.ndarray) -> None:
    first, last = loan_node(axes, regimes.first, 0), loan_node(axes, regimes.last, 0)
    for s in range(axes.savings):
        _expect(successors, kind, owner_column(axes, s, regimes.first, 0), owning[s, first:last])


@loop
def expect(axes: Axes, successors: Successors, kind: int, regimes: Regimes, new: Regimes, out: Continuation) -> None:
    """Fill `out` for renters, for loans of `regimes` and for `new` ones. Other loans are left as they are."""
    _expect_owning(axes, successors, kind, regimes, out.owning)
    if not regimes.first <= new.first < regimes.last:
        _expect_owning(axes, successors, kind, new, out.owning)
    for flagged in range(2):
        _expect(successors, kind, renter_column(axes, flagged, 0), out.renting[flagged])
    for option in range(axes.regimes, axes.options):  # refinancing under water leads to a new loan
        for s, m in np.ndindex(axes.savings, axes.balances):
            out.owning[s, loan_node(axes, option, m)] = out.owning[s, loan_node(axes, new.first, m)]
