"""A cohort goes through the events of `economy.year_end`."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Axes, loan_node, owner_column
from hpcmort.models.gkm.economy.year_end import YearEnd
from hpcmort.models.gkm.population.distribution import masses_at
from hpcmort.numerics.grids import place
from hpcmort.numerics.jit import inline, loop
from hpcmort.numerics.lanes import (
    any_of,
    spans,
)


@inline
def _empty_into(masses: np.ndarray, before: np.ndarray) -> bool:
    """Returns whether there was any mass."""
    most = f32(0)
    for k in spans(masses.size):
        before[k], masses[k], most = masses[k], 0, max(most, masses[k])
    return bool(any_of(most > 0))


@loop
def pass_year_end(axes: Axes, year_end: YearEnd, age: int, state: int, after: np.ndarray, before: np.ndarray) -> None:
    """Take `after` [income, column] into `age` and `state`, leaving those who live. `before` [loan node] is scratch."""
    for income in range(axes.incomes):
        for s in range(axes.savings):
            masses = after[income, owner_column(axes, s, 0, 0) : owner_column(axes, s + 1, 0, 0)]
            if year_end.loans_age and _empty_into(masses, before):
                for regime in range(axes.regimes):
                    for k, chance in enumerate(year_end.regime_chance[state, regime]):
                        aged = loan_node(axes, year_end.regime[state, regime, k], 0)
                        for m in spans(axes.balances if chance > 0 else 0):
                            masses[m + aged] = masses[m + aged] + chance * before[m + loan_node(axes, regime, 0)]
            if year_end.houses_change and _empty_into(masses, before):
                for regime in range(axes.regimes):
                    first = loan_node(axes, regime, 0)
                    same_loan = masses[first : first + axes.balances]
                    for m in spans(axes.balances):
                        mass, down, up = (
                            masses_at(before, m + first),
                            year_end.step_chance[0, m],
                            year_end.step_chance[1, m],
                        )
                        if any_of(mass > 0):
                            same_loan[m] = same_loan[m] + mass * (1 - down - up)
                            place(same_loan, year_end.step[0, m], mass * down)
                            place(same_loan, year_end.step[1, m], mass * up)
        survival = year_end.survival[age]
        for column in spans(after.shape[1] if survival < 1 else 0):
            after[income, column] = survival * after[income, column]
