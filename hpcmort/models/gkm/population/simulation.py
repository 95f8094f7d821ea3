"""Long histories of the economy, which can be stopped in any year and resumed on any process grid."""

import time

import numpy as np

from hpcmort.models.base import Pause, Steps
from hpcmort.models.gkm.population.branches import BranchSimulation, draw_branches
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histories import FITTING, discarded_years
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.records import Records
from hpcmort.storage.fields import Fields, array
from hpcmort.storage.reader import StoredFile

YEARS_BETWEEN_PAUSES = 25


class Simulation:
    """Records prices and lending, which is what the fixed point needs.

    For a lifetime the population fills up at the prices that the rules forecast. From then on the market
    clears, and after the burn-in the years count.
    """

    def __init__(self, market: HousingMarket, all_states: np.ndarray, stream: int = FITTING) -> None:
        self.market, self.discard = market, discarded_years(market.economy)
        self.population = market.empty_population(len(all_states))
        self.states = all_states[self.population.histories]
        self.years = all_states.shape[1] - 1 - self.discard
        self.records = Records(market.grid, len(all_states))
        self.records.add("expected_price")
        for name in ("price", "excess_demand", "resampled"):
            self.records.add(name, year=self.years)
        self.records.add("lending", year=self.years, lending_sum=2 * market.axes.pools)
        self.counted_states = all_states[:, self.discard : -1]
        """Of all histories."""
        self.branches = draw_branches(market.economy, self.counted_states, stream)
        self._branching = BranchSimulation(market, self.branches, self.records)
        self.year = 0
        self.seconds, self.timed_years = 0.0, 0

    def run(self, activity: str) -> Steps[None]:
        market, population, expected = self.market, self.population, self.records["expected_price"]
        if self.year == 0:
            population.add_entrants(market.tables, self.states[:, 0])
            expected[:] = market.guess.prices.mean()
            for _ in range(30):  # let the rules carry the price to where its first state would keep it
                expected[:] = market.forecast(self.states[:, 0], self.states[:, 0], expected)
        while self.year < self.discard + self.years:
            state, next_state, started = (
                self.states[:, self.year],
                self.states[:, self.year + 1],
                time.perf_counter(),
            )
            if self.year < market.axes.ages:
                now, excess = market.at_price(state, expected), np.zeros(state.size)
            else:
                now, excess = market.clear(population, state, expected)
            if (counted := self.year - self.discard) < 0:
                market.advance(population, now, next_state)
            else:
                self.records["price"][:, counted], self.records["excess_demand"][:, counted] = now.price, excess
                branching = time.perf_counter()
                self._branching.depart(counted, population, now)
                started += time.perf_counter() - branching
                self.live(counted, now, next_state)
                self.seconds, self.timed_years = self.seconds + time.perf_counter() - started, self.timed_years + 1
            expected[:] = market.forecast(state, next_state, now.price)
            self.year += 1
            if self.year % YEARS_BETWEEN_PAUSES == 0:
                yield Pause(activity, self.year / (self.discard + self.years))

    def live(
        self, year: int, now: Market, next_state: np.ndarray, measure: bool = False, by_income: bool = False
    ) -> np.ndarray:
        """Move through a year that counts; returns its accounts."""
        lending, resampled, accounts = self.market.advance(self.population, now, next_state, measure, by_income)
        self.records["lending"][:, year], self.records["resampled"][:, year] = lending, resampled
        return accounts

    def gathered(self) -> dict[str, np.ndarray]:
        """All histories' records. Collective."""
        return {name: record.values for name, record in self.records.gathered().items()}

    def state(self) -> Fields:
        if self.year == 0:
            return {}
        return {
            "simulated_years": array(self.year),
            "discarded_years": array(self.discard),
            "population": self.population.dense(),
            **self.records.fields("so_far_"),
        }

    def restore(self, stored: StoredFile) -> None:
        """Go on from a checkpoint. If an earlier release laid this simulation out otherwise, start it again."""
        fields = {"population": self.population.dense(), **self.records.fields("so_far_")}
        if not all(name in stored and stored.shape(name) == field.shape for name, field in fields.items()):
            return
        if "discarded_years" not in stored or stored["discarded_years"] != self.discard:
            return
        self.year = int(stored["simulated_years"])
        self.population.restore(stored, "population")
        self.records.restore(stored, "so_far_")
