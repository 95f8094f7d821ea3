"""The economy as solved: the population that news finds, and the states that a scenario forces on it."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.base import Steps, finish
from hpcmort.models.gkm.economy.layout import column_count
from hpcmort.models.gkm.experiments.forcing import branch_years, forced_paths, live_through, unforced_paths
from hpcmort.models.gkm.population.accounts import ACCOUNTS, named
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.first_homes import follow_renters
from hpcmort.models.gkm.population.histogram import Population
from hpcmort.models.gkm.population.histories import TESTING, draw_histories
from hpcmort.models.gkm.population.market import HousingMarket, Year
from hpcmort.models.gkm.population.simulation import Simulation
from hpcmort.models.gkm.scenarios.track import BOOK_SIZE, CONDITIONS, Track, conditions, loan_book
from hpcmort.models.records import Records
from hpcmort.parallel.team import ordered_sum

YEARS_FOR_A_START, YEARS_APART = 150, 3
"""Of each history, and between the years whose populations are averaged."""


def _book(market: HousingMarket, population: Population, now: Market) -> np.ndarray:
    """[history, BOOK_SIZE]. Collective over a market's ranks."""
    book = np.zeros((now.state.size, market.axes.ages, BOOK_SIZE))
    for history, (state, node, upper, price) in enumerate(zip(*now, strict=True)):
        people = population.households(history)
        for side, weight in enumerate((1 - upper, upper)[: market.axes.prices]):
            book[history] += weight * loan_book(
                market.solved, market.loans, market.year_end, state, node + side, price, people
            )
    return ordered_sum(market.grid.market.merge(book), axis=1)


def _dense(population: Population, history: int) -> np.ndarray:
    """[age, income, column] of this rank's ages."""
    axes, (age, income, column, mass) = population.axes, population.households(history)
    dense = np.zeros((population.cohorts.ages.size, axes.incomes, column_count(axes)), np.float32)
    dense[np.searchsorted(population.cohorts.ages, age), income, column] = mass
    return dense


def _add_track(records: Records, prefix: str, ages: int, **sizes: int) -> None:
    for name, last in (
        ("price", {}),
        ("excess_demand", {}),
        ("conditions", {"condition": len(CONDITIONS)}),
        ("book", {"book": BOOK_SIZE}),
        ("accounts", {"age": ages, "account": len(ACCOUNTS)}),
    ):
        records.add(prefix + name, **sizes, **last)


def _observed(market: HousingMarket, now: Market, year: Year, book: np.ndarray) -> dict[str, np.ndarray]:
    """[history, ...] for `_add_track`."""
    units = named(year.accounts.sum(axis=1))["units"]
    return {
        "price": now.price,
        "excess_demand": units / market.economy.supply(now.price) - 1,
        "conditions": conditions(market.economy, market.loans, now.state, year.lending),
        "book": book,
        "accounts": year.accounts,
    }


class Start(NamedTuple):
    """Year 0, and the population that begins year 1."""

    track: Track
    masses: dict[int, np.ndarray]  # [income, column] by age, for the ages that were asked for
    never_owned: np.ndarray  # [age, income, renters' savings]


class _Sampling(Simulation):
    """Adds up the years in which the economy is in one state, and stays there."""

    def __init__(self, market: HousingMarket, state: int) -> None:
        states = draw_histories(market.economy, TESTING, market.grid.team)
        super().__init__(
            market,
            states[:, : market.axes.ages + market.economy.deck.simulation.burn_in + YEARS_FOR_A_START + 1],
            TESTING,
        )
        self._state, self.masses = state, np.array([_dense(self.population, k) for k in range(len(self.states))], float)
        _add_track(self.records, "sum_", market.axes.ages)
        self.records.add("count")

    def live(
        self, year: int, now: Market, next_state: np.ndarray, measure: bool = False, by_income: bool = False
    ) -> np.ndarray:
        market, base = self.market, self.market.economy.base
        if year % YEARS_APART:
            return super().live(year, now, next_state)
        book, counts = (
            _book(market, self.population, now),
            (base[now.state] == self._state) & (base[next_state] == self._state),
        )
        lived = market.advance(self.population, now, next_state, measure=True)
        for name, values in _observed(market, now, lived, book).items():
            self.records[f"sum_{name}"][counts] += values[counts]
        self.records["count"][:] += counts
        for history in np.flatnonzero(counts).tolist():
            self.masses[history] += _dense(self.population, history)
        return lived.accounts


def start_of(market: HousingMarket, state: int, wanted: np.ndarray) -> Start | None:
    """With the masses of the ages that are `wanted`. None if the economy is never seen to stay in `state`.
    Collective."""
    grid, axes, economy = market.grid, market.axes, market.economy
    finish(market.solve())
    if economy.deck.stationary:
        population, now = market.empty_population(1), market.at_price(np.zeros(1, np.int64), market.guess.prices)
        year = market.live_a_life(population)
        means = _observed(
            market, now, year._replace(accounts=year.accounts.sum(axis=2)), _book(market, population, now)
        )
        masses, count, path = _dense(population, 0)[None], 1, (now.state[None], now.price[None])
    else:
        finish((sampling := _Sampling(market, state)).run(""))
        records, population, masses = sampling.gathered(), sampling.population, sampling.masses
        if not (count := records["count"].sum()):
            return None
        means = {name: ordered_sum(records[f"sum_{name}"])[None] / count for name in Track._fields[:-1]}
        path = (sampling.counted_states, records["price"])
    by_age: dict[int, np.ndarray] = {}
    for age in range(axes.ages):
        by_history = np.zeros((population.all_histories, axes.incomes, column_count(axes)))
        if age in grid.ages and population.histories.size:
            by_history[population.histories] = masses[:, np.searchsorted(grid.ages, age)]
        mean = ordered_sum(grid.team.merge(by_history)) / count
        by_age |= {age: mean.astype(np.float32)} if age in wanted else {}
    never_owned, bought = (
        economy.cohort_sizes[0] * by_cohort.mean(axis=0) for by_cohort in follow_renters(market, *path)
    )
    return Start(Track(**means, first_homes=bought.sum(axis=0)[None]), by_age, never_owned)


class ForcedStates(Simulation):
    """Copies of a running economy go through the forced states, and through a free chain on the same draws.

    They branch off where the crisis experiment does, and meet its shocks once the forced states have ended.
    """

    def __init__(self, market: HousingMarket, forced: np.ndarray, years: int, runs: int) -> None:
        states = draw_histories(market.economy, TESTING, market.grid.team)
        super().__init__(market, states, TESTING)
        self._runs, self._copy = runs, market.empty_population(len(states))
        self._branch_in_year, self._years = branch_years(runs, len(states), self.years), years
        shape = (len(self._branch_in_year), len(states), -1)
        first = self.counted_states[:, list(self._branch_in_year)].T.ravel()
        free = unforced_paths(market.economy, first, len(forced), years + 1)
        paths = {
            "forced_": forced_paths(market.economy, forced, years + 1, first.size) if forced.size else free,
            "free_": free,
        }
        self._paths = {name: path.reshape(shape)[:, self.population.histories] for name, path in paths.items()}
        for prefix in paths:
            _add_track(self.records, prefix, market.axes.ages, scenario_year=years + 1)
            self.records.add(f"{prefix}price_by_run", branch=shape[0], scenario_year=years + 1)

    def live(
        self, year: int, now: Market, next_state: np.ndarray, measure: bool = False, by_income: bool = False
    ) -> np.ndarray:
        market, branch = self.market, self._branch_in_year.get(year)
        for prefix, paths in self._paths.items() if branch is not None else ():
            counts = (branch or 0) * self.population.all_histories + self.population.histories < self._runs
            self._copy.copy_from(self.population)
            for step, (then, _, advance) in enumerate(live_through(market, self._copy, now, paths[branch])):
                book = _book(market, self._copy, then) if prefix == "forced_" else np.zeros((counts.size, BOOK_SIZE))
                observed = _observed(market, then, advance(), book) | {"price": then.price / now.price}
                self.records[f"{prefix}price_by_run"][:, branch, step] = observed["price"]
                for name, values in observed.items():
                    self.records[prefix + name][counts, step] += values[counts] / self._runs
        return super().live(year, now, next_state)

    def tracks(self) -> Steps[tuple[Track, Track, np.ndarray]]:
        """The forced and the free means, and prices over year 0's [forced or free, run, year]. Collective."""
        yield from self.run("histories")
        records, unknown = self.gathered(), np.full((self._years + 1, self.market.axes.ages), np.nan)
        forced, free = (
            Track(**{name: ordered_sum(records[prefix + name]) for name in Track._fields[:-1]}, first_homes=unknown)
            for prefix in self._paths
        )
        by_run = np.array(
            [
                records[f"{prefix}price_by_run"].swapaxes(0, 1).reshape(-1, self._years + 1)[: self._runs]
                for prefix in self._paths
            ]
        )
        return forced, free, by_run
