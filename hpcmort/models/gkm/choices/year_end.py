"""Next year's values, seen from before the events of `economy.year_end`."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Axes, Block, block_at, loan_node, owner_column, renter_column
from hpcmort.models.gkm.economy.year_end import YearEnd
from hpcmort.numerics.grids import between, split
from hpcmort.numerics.jit import entry_kernel, inline, loop
from hpcmort.numerics.lanes import (
    spans,
)


@inline
def _or_die(survival: f32, estate: np.ndarray, values: np.ndarray) -> None:
    for k in spans(estate.size):
        values[k] = survival * values[k] + (f32(1) - survival) * estate[k]


@loop
def _look_back_at_owners(axes: Axes, year_end: YearEnd, block: Block, values: np.ndarray, later: np.ndarray) -> None:
    """`values` is [loan node], and `later` is scratch of that size."""
    if year_end.houses_change:
        for k in spans(values.size):
            later[k] = values[k]
        for m in spans(axes.balances):
            down, up = year_end.step_chance[0, m], year_end.step_chance[1, m]
            low, past_low = split(year_end.step[0, m], axes.balances)
            high, past_high = split(year_end.step[1, m], axes.balances)
            for regime in range(axes.regimes):
                first = loan_node(axes, regime, 0)
                if_down, if_up = between(later, first, low, past_low), between(later, first, high, past_high)
                values[m + first] = (1 - down - up) * later[m + first] + down * if_down + up * if_up
    if year_end.loans_age:
        for k in spans(values.size):
            later[k] = values[k]
        for regime in range(axes.regimes):
            aged, chances = year_end.regime[block.state, regime], year_end.regime_chance[block.state, regime]
            for m in spans(axes.balances):
                mean = f32(0)
                for k in range(chances.size):
                    if chances[k] > 0:
                        mean += chances[k] * later[m + loan_node(axes, aged[k], 0)]
                values[m + loan_node(axes, regime, 0)] = mean


@entry_kernel
def look_past_year_end(
    axes: Axes, year_end: YearEnd, age: int, first_block: int, rows: tuple[int, int], expected: np.ndarray
) -> None:
    """Rewrite `expected` [block, kind, column], the values of `age` from the block `first_block` on.

    A block has a row for each of the owners' savings nodes, and one for renters. Those from rows[0] up to rows[1] are
    done.
    """
    loans, survival = loan_node(axes, axes.regimes, 0), year_end.survival[age]
    later = np.empty(loans, f32)
    for row in range(rows[0], rows[1]):
        number, s = divmod(row, axes.savings + 1)
        block = block_at(axes, age, first_block + number)
        for kind in range(expected.shape[1]):
            if s == axes.savings:
                for flagged in range(2 if survival < 1 else 0):
                    _or_die(
                        survival,
                        year_end.renters_estate[kind],
                        expected[number, kind, renter_column(axes, flagged, 0) :],
                    )
                continue
            values = expected[number, kind, owner_column(axes, s, 0, 0) : owner_column(axes, s + 1, 0, 0)]
            for regime in range(axes.regimes if survival < 1 else 0):
                _or_die(survival, year_end.estate[block.price_node, kind, s], values[loan_node(axes, regime, 0) :])
            _look_back_at_owners(axes, year_end, block, values, later)
