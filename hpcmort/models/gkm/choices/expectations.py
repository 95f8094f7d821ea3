"""Next year's values, seen from the end of this one: averaged first over income, then over state and price."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Axes, Block, Regimes, block_at, loan_node, owner_column, renter_column
from hpcmort.models.gkm.economy.tables import Tables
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
    offered: np.ndarray  # [savings, offer node] with a new loan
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
def mark_needed(tables: Tables, block: Block, regimes: Regimes, needed: np.ndarray) -> None:
    """Mark `regimes` in `needed` [regime], and those that a new loan may take."""
    for regime in range(needed.size):
        needed[regime] = regimes.first <= regime < regimes.last
    drawn, chance = (
        tables.origination[block.state, block.price_node],
        tables.origination_chance[block.state, block.price_node],
    )
    for at in np.ndindex(drawn.shape):
        needed[drawn[at]] |= chance[at] > 0


@loop
def mix_offers(tables: Tables, block: Block, by_loan: np.ndarray, by_offer: np.ndarray) -> None:
    """Fill `by_offer` [row, offer node] with the mean of `by_loan` [row, loan node] over each offer's regimes."""
    axes, drawn = tables.axes, tables.origination[block.state, block.price_node]
    for offer in range(axes.offers):
        for row in range(len(by_loan)):
            total = by_offer[row, loan_node(axes, offer, 0) : loan_node(axes, offer + 1, 0)]
            for m in range(total.size):
                total[m] = 0
            for k, chance in enumerate(tables.origination_chance[block.state, block.price_node, offer]):
                if chance > 0:
                    _add(total, chance, by_loan[row, loan_node(axes, drawn[offer, k], 0) :])


@loop
def expect(
    tables: Tables, block: Block, successors: Successors, kind: int, needed: np.ndarray, out: Continuation
) -> None:
    """Fill `out` for renters, for new loans and for the regimes that are `needed`. Others are left as they are."""
    axes, first = tables.axes, 0
    for regime in range(axes.regimes + 1):
        if regime == axes.regimes or not needed[regime]:
            if regime > first:
                _expect_owning(axes, successors, kind, Regimes(first, regime), out.owning)
            first = regime + 1
    mix_offers(tables, block, out.owning, out.offered)
    for flagged in range(2):
        _expect(successors, kind, renter_column(axes, flagged, 0), out.renting[flagged])
    for option in range(axes.regimes, axes.options):  # refinancing under water leads to a new loan
        for s, m in np.ndindex(axes.savings, axes.balances):
            out.owning[s, loan_node(axes, option, m)] = out.offered[s, m]
