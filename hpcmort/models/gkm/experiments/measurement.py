"""The simulation that gives the results: fresh histories with full accounts, censuses and crises."""

import numpy as np

from hpcmort.models.gkm.experiments.crisis import Crises, Markets
from hpcmort.models.gkm.population.accounts import ACCOUNTS
from hpcmort.models.gkm.population.census import BINS, RANGES, take_census
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histories import TESTING
from hpcmort.models.gkm.population.simulation import Simulation
from hpcmort.parallel.team import ordered_sum

CENSUSES = 150
CONSUMED = ACCOUNTS.index("consumption")


class Measurement(Simulation):
    def __init__(self, markets: Markets, all_states: np.ndarray, take_censuses: bool = True) -> None:
        super().__init__(markets.before, all_states, TESTING)
        ages, histories = markets.before.axes.ages, len(all_states)
        self.records.add("accounts", year=self.years, account=len(ACCOUNTS))
        self.records.add("accounts_by_age", age=ages, account=len(ACCOUNTS))
        self.records.add("cohort_consumption_squared", year=self.years)
        self.records.add("census", variable=len(RANGES), age=ages, bin=BINS * take_censuses)
        incomes, sizes = markets.before.axes.incomes, markets.before.axes.sizes
        self.records.add("accounts_by_income", income_node=incomes, account=len(ACCOUNTS))
        self.records.add("owners_by_size", age=ages, income_node=incomes, size_node=sizes)
        settings = markets.before.economy.deck.crisis
        self.crises = Crises(markets, settings, self.records, histories, self.years) if settings else None
        self.years_between_censuses = max(self.years * histories // CENSUSES, 1)

    def live(
        self, year: int, now: Market, next_state: np.ndarray, measure: bool = True, by_income: bool = False
    ) -> np.ndarray:
        market, records = self.market, self.records
        if self.crises and year in self.crises.branch_in_year:
            self.crises.run(self.crises.branch_in_year[year], self.population, now)
        if by_income := bool(records["census"].shape[-1] and year % self.years_between_censuses == 0):
            for name, counts in zip(
                ("census", "owners_by_size"), take_census(market.tables, self.population, now), strict=True
            ):
                records[name][:] += market.grid.market.merge(counts)
        accounts = super().live(year, now, next_state, measure, by_income)
        if by_income:
            records["accounts_by_income"][:] += ordered_sum(accounts, axis=1)
            accounts = ordered_sum(accounts, axis=2)
        records["accounts"][:, year] = ordered_sum(accounts, axis=1)
        records["accounts_by_age"][:] += accounts / self.years
        by_cohort = accounts[..., CONSUMED] ** 2 / market.economy.cohort_sizes
        records["cohort_consumption_squared"][:, year] = ordered_sum(by_cohort, axis=1)
        return accounts
