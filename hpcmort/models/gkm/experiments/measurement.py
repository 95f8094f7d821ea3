"""The simulation that gives the results: fresh histories with full accounts, censuses and crises."""

import numpy as np

from hpcmort.models.gkm.experiments.crisis import Crises, Markets
from hpcmort.models.gkm.population.accounts import ACCOUNTS
from hpcmort.models.gkm.population.census import BINS, RANGES, take_census
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histories import TESTING
from hpcmort.models.gkm.population.simulation import Simulation
from hpcmort.parallel.team import ordered_sum

CENSUSES = 300
CONSUMED = ACCOUNTS.index("consumption")


class Measurement(Simulation):
    def __init__(self, markets: Markets, all_states: np.ndarray, take_censuses: bool = True) -> None:
        super().__init__(markets.before, all_states, TESTING)
        ages, histories = markets.before.axes.ages, len(all_states)
        self.records.add("accounts", year=self.years, account=len(ACCOUNTS))
        self.records.add("accounts_by_age", age=ages, account=len(ACCOUNTS))
        self.records.add("cohort_consumption_squared", year=self.years)
        self.records.add("census", variable=len(RANGES), age=ages, bin=BINS * take_censuses)
        self.crises = Crises(markets, self.records, histories, self.years)
        self.years_between_censuses = max(self.years * histories // CENSUSES, 1)

    def live(self, year: int, now: Market, next_state: np.ndarray, measure: bool = True) -> np.ndarray:
        market, records = self.market, self.records
        if year in self.crises.branch_in_year:
            self.crises.run(self.crises.branch_in_year[year], self.population, now)
        if records["census"].shape[-1] and year % self.years_between_censuses == 0:
            records["census"][:] += market.grid.market.merge(take_census(market.tables, self.population, now))
        accounts = super().live(year, now, next_state, measure)
        records["accounts"][:, year] = ordered_sum(accounts, axis=1)
        records["accounts_by_age"][:] += accounts / self.years
        records["cohort_consumption_squared"][:, year] = (
            ordered_sum(accounts[..., CONSUMED] ** 2, axis=1) * accounts.shape[1]
        )
        return accounts
