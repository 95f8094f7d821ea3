"""Next year's values, seen from the end of this one: averaged first over income, then over state and price."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Axes, Block, Regimes, block_at, loan_node, owner_column, renter_column
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.jit import entry_loop, inline, loop
from hpcmort.numerics.lanes import (
    WIDTH,
    span,
    spans,
)


class Successors(NamedTuple):
    """The blocks of next year to which one block may lead."""

    values: np.ndarray  # [row, kind, column] averaged over income
    rows: np.ndarray  # [k] the row of each
    weights: np.ndarray  # [k] its probability times the discount factor


@loop
def _weighted_sum(successors: Successors, kind: int, first_column: int, out: np.ndarray) -> None:
    """Two spans at a time, which halves the work of finding the rows."""
    values, rows, weights = successors
    for start in range(0, out.size, 2 * WIDTH):
        one, other = span(start, out.size), span(min(start + WIDTH, out.size - 1), out.size)
        first = second = f32(0)
        for k in range(weights.size):
            if weights[k] > 0:
                first += weights[k] * values[rows[k], kind, one + first_column]
                second += weights[k] * values[rows[k], kind, other + first_column]
        out[one], out[other] = first, second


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
        chances, rows = transition[block.state, block.income], row_of[number - block.income :]
        for kind in range(values.shape[1]):
            _weighted_sum(Successors(values, rows, chances), kind, first, out[k, kind, first:last])


class Continuation(NamedTuple):
    """Discounted expected values, by what this year's choices leave."""

    owning: np.ndarray  # [savings, loan node]
    offered: np.ndarray  # [savings, offer node] with a new loan
    renting: np.ndarray  # [default flag, renters' savings]


@inline
def _expect_owning(axes: Axes, successors: Successors, kind: int, regimes: Regimes, owning: np.ndarray) -> None:
    first, last = loan_node(axes, regimes.first, 0), loan_node(axes, regimes.last, 0)
    for s in range(axes.savings):
        _weighted_sum(successors, kind, owner_column(axes, s, regimes.first, 0), owning[s, first:last])


@loop
def mark_needed(tables: Tables, block: Block, regimes: Regimes, needed: np.ndarray) -> None:
    """Mark `regimes` in `needed` [regime], and those that a new loan may take."""
    for regime in range(needed.size):
        needed[regime] = regimes.first <= regime < regimes.last
    drawn, chance = (
        tables.origination[block.state, block.price_node],
        tables.origination_chance[block.state, block.price_node],
    )
    for offer in range(len(drawn)):
        for k in range(drawn.shape[1]):
            needed[drawn[offer, k]] |= chance[offer, k] > 0


@loop
def mix_offers(tables: Tables, block: Block, by_loan: np.ndarray, by_offer: np.ndarray) -> None:
    """Fill `by_offer` [row, offer node] with the mean of `by_loan` [row, loan node] over each offer's regimes."""
    axes, drawn = tables.axes, tables.origination[block.state, block.price_node]
    for offer in range(axes.offers):
        chances = tables.origination_chance[block.state, block.price_node, offer]
        for row in range(len(by_loan)):
            for m in spans(axes.balances):
                mean = f32(0)
                for k in range(chances.size):
                    if chances[k] > 0:
                        mean += chances[k] * by_loan[row, m + loan_node(axes, drawn[offer, k], 0)]
                by_offer[row, m + loan_node(axes, offer, 0)] = mean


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
        _weighted_sum(successors, kind, renter_column(axes, flagged, 0), out.renting[flagged])
    for option in range(axes.regimes, axes.options):  # refinancing under water leads to a new loan
        for s in range(axes.savings):
            for m in spans(axes.balances):
                out.owning[s, m + loan_node(axes, option, 0)] = out.offered[s, m]
