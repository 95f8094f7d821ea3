"""One pass over a known path. At given prices each cohort's life is a problem of its own: it is solved backward from
the horizon, and followed forward from the news. So ranks share the cohorts, and exchange nothing but each year's
sums."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.backward import after_death
from hpcmort.models.gkm.choices.blocks import NextYear, Share, solve_share
from hpcmort.models.gkm.choices.expectations import average_over_income
from hpcmort.models.gkm.choices.year_end import look_past_year_end
from hpcmort.models.gkm.economy.decisions import Policies, policy_formats
from hpcmort.models.gkm.economy.layout import column_count, renter_column
from hpcmort.models.gkm.population.accounts import ACCOUNT, ACCOUNTS
from hpcmort.models.gkm.population.cohorts import Cohorts, Market, Sums, advance
from hpcmort.models.gkm.population.distribution import Cohort, make_workspace
from hpcmort.models.gkm.population.histogram import Households
from hpcmort.models.gkm.population.individuals import Solved
from hpcmort.models.gkm.scenarios.years import Year

MASS_FLOOR = f32(2e-8)
"""Far below that of a long simulation, since Newton's method needs demand without noise."""


class Lived(NamedTuple):
    """A year of one cohort's life."""

    year: int  # of the path, from 0
    age: int
    people: Households  # as they begin it
    solved: Solved
    lending: np.ndarray  # as in `market.Year`
    accounts: np.ndarray  # empty unless they are measured


def _first_stationary_year(years: list[Year]) -> int:
    """From which on every year is like the last."""

    def numbers(year: Year) -> tuple:
        return *year.tables, *year.year_end, *year.transitions

    first = len(years) - 1
    while first > 0 and all(map(np.array_equal, numbers(years[first - 1]), numbers(years[-1]))):
        first -= 1
    return first


class Lives:
    """`years` end with the stationary economy. To `measure` is to carry welfare and keep accounts."""

    def __init__(self, years: list[Year], measure: bool) -> None:
        self.years, self.horizon, self.measure, self.axes = years, len(years) - 1, measure, years[0].tables.axes
        axes, last = self.axes, years[-1]
        self._shape = (axes.incomes, 2 + measure, column_count(axes))
        self._settled = self.horizon if measure else _first_stationary_year(years)
        """From this year on, cohorts follow the policies of the stationary economy, which need not be found again."""
        held = (axes.ages if self._settled < self.horizon else min(axes.ages, self.horizon), axes.incomes)
        self._policies = Policies(*(np.empty((*held, *shape), dtype) for shape, dtype in policy_formats(axes)))
        self._work, self._incomes = make_workspace(axes), np.arange(axes.incomes)
        room = (2, 1, axes.incomes * column_count(axes) + 1)
        self._lists = Cohort(
            np.zeros((2, 1, axes.incomes + 1), np.int64), np.empty(room, np.uint32), np.empty(room, f32)
        )

        bequests = np.tile(
            after_death(last.tables, last.economy.deck.preferences, self._shape[1]), (axes.incomes, 1, 1)
        )
        self._at_horizon = {axes.ages: bequests}
        """By age, the values that those a year younger expect of the stationary economy."""
        for age in reversed(range(axes.ages)):
            self.last_values = self._solve(last, age, self._at_horizon[age + 1], age * (self._settled < self.horizon))
            self._at_horizon[age] = self._look_back(last, age, self.last_values)

    def _slot(self, age: int) -> int:
        """Of the policies. A cohort's ages are consecutive, so they never share one."""
        return age % len(self._policies.owner)

    def _solve(self, year: Year, age: int, expected: np.ndarray, slot: int) -> np.ndarray:
        values, share = np.empty(self._shape, f32), Share(0, self.axes.incomes * (year.tables.batches.size - 1), 0)
        policies = Policies(*(array[slot] for array in self._policies))
        solve_share(year.tables, age, share, NextYear(expected, year.transitions), policies, values)
        return values

    def _look_back(self, year: Year, age: int, values: np.ndarray) -> np.ndarray:
        axes, expected = self.axes, np.empty(self._shape, f32)
        parts = np.column_stack([self._incomes, 0 * self._incomes, np.full(axes.incomes, self._shape[2])])
        average_over_income(
            axes, year.tables.income_transition[year.tables.retired[age]], parts, values, self._incomes, expected
        )
        if year.year_end.eventful:
            look_past_year_end(axes, year.year_end, age, 0, (0, axes.incomes * (axes.savings + 1)), expected)
        return expected

    def span(self, born: int) -> range:
        """The years of the path in which a cohort lives. It was born before the path if `born` is negative."""
        return range(max(born, 0), min(born + self.axes.ages, self.horizon))

    def solve(self, born: int, kept_year: int) -> dict[int, np.ndarray]:
        """Find a cohort's policies. Returns its values [income, kind, column] in its first year and in `kept_year`,
        unless those are stationary.

        Take the cohorts from the youngest: each overwrites the stationary policies of ages that only younger ones need.
        """
        span, kept = self.span(born), dict[int, np.ndarray]()
        stop = max(min(span.stop, self._settled), span.start)
        expected = self._at_horizon[stop - born]
        for t in reversed(range(span.start, stop)):
            values = self._solve(self.years[t], t - born, expected, self._slot(t - born))
            kept |= {t: values} if t in (span.start, kept_year) else {}
            expected = self._look_back(self.years[t], t - born, values)
        return kept

    def entrants(self, born: int, mass: float) -> np.ndarray:
        masses = np.zeros(self._shape[::2])
        masses[:, renter_column(self.axes, 0, 0)] = mass * self.years[born].tables.entrants[0]
        return masses

    def follow(self, born: int, masses: np.ndarray) -> Iterator[Lived]:
        """The cohort that was last solved, from `masses` [income, column] in its first year."""
        axes, span, (start, columns, weights) = self.axes, self.span(born), self._lists
        slots, state = np.arange(axes.ages + 1) % 2, np.zeros(1, np.int64)
        (income, column), slot = np.nonzero(masses > 1e-14), slots[span.start - born]
        start[slot, 0] = np.searchsorted(income, np.arange(axes.incomes + 1))
        columns[slot, 0, : income.size], weights[slot, 0, : income.size] = column, masses[income, column]
        lending, accounts = (
            np.zeros((1, axes.ages, 2 * axes.pools + 1)),
            np.zeros((int(self.measure), axes.ages, 1, len(ACCOUNTS))),
        )
        for t in span:
            age, year, following = t - born, self.years[t], self.years[t + 1]
            first, used = start[slots[age], 0], start[slots[age], 0, -1]
            income = np.repeat(self._incomes, np.diff(first))
            people = Households(
                np.full(used, age),
                income,
                columns[slots[age], 0, :used].astype(np.int64),
                weights[slots[age], 0, :used],
            )
            policies = Policies(*(array[self._slot(age) :][:1] for array in self._policies))
            # The year ends in the next one's shocks, while its own estates were settled at its own price.
            tables = year.tables._replace(income_transition=following.tables.income_transition)
            year_end = following.year_end._replace(estate=year.year_end.estate)
            market, sums = (
                Market(state, state, np.zeros(1), tables.prices.astype(float)),
                Sums(lending, accounts.view(ACCOUNT)[..., 0]),
            )
            advance(
                tables,
                year_end,
                policies,
                Cohorts(np.array([age]), slots, self._lists),
                market,
                state,
                MASS_FLOOR,
                self._work,
                sums,
            )
            yield Lived(
                t,
                age,
                people,
                Solved(tables, policies, np.zeros(axes.ages, np.int64)),
                lending[0, age, :-1],
                accounts[:, age, 0],
            )
