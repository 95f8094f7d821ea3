"""A cohort goes through the events of `economy.year_end`."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Axes, loan_node, owner_column
from hpcmort.models.gkm.economy.year_end import YearEnd
from hpcmort.numerics.grids import place
from hpcmort.numerics.jit import inline, loop


@inline
def _empty_into(masses: np.ndarray, before: np.ndarray) -> None:
    for k in range(masses.size):
        before[k], masses[k] = masses[k], 0


@loop
def pass_year_end(axes: Axes, year_end: YearEnd, age: int, state: int, after: np.ndarray, before: np.ndarray) -> None:
    """Take `after` [income, column] into `age` and `state`, leaving those who live. `before` [loan node] is scratch."""
    for income in range(axes.incomes):
        for s in range(axes.savings):
            masses = after[income, owner_column(axes, s, 0, 0) : owner_column(axes, s + 1, 0, 0)]
            if year_end.loans_age:
                _empty_into(masses, before)
                for regime in range(axes.regimes):
                    now = before[loan_node(axes, regime, 0) :]
                    for k, chance in enumerate(year_end.regime_chance[state, regime]):
                        aged = masses[loan_node(axes, year_end.regime[state, regime, k], 0) :]
                        for m in range(axes.balances if chance > 0 else 0):
                            aged[m] += chance * now[m]
            if year_end.houses_change:
                _empty_into(masses, before)
                for regime in range(axes.regimes):
                    first = loan_node(axes, regime, 0)
                    same_loan = masses[first : first + axes.balances]
                    for m in range(axes.balances):
                        mass, down, up = before[first + m], year_end.step_chance[0, m], year_end.step_chance[1, m]
                        if mass > 0:
                            same_loan[m] += mass * (f32(1) - down - up)
                            place(same_loan, year_end.step[0, m], mass * down)
                            place(same_loan, year_end.step[1, m], mass * up)
        survival = year_end.survival[age]
        for column in range(after.shape[1] if survival < 1 else 0):
            after[income, column] *= survival
