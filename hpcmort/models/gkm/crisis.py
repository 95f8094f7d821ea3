"""The crisis experiment (section 5): force good years and then a crisis on copies of a running economy."""

from typing import NamedTuple

import numpy as np

from hpcmort.contracts.tables import converted_regimes
from hpcmort.models.gkm.accounts import ACCOUNTS
from hpcmort.models.gkm.cohorts import Market
from hpcmort.models.gkm.economy import Economy
from hpcmort.models.gkm.expectations import CONSUMPTION, HOUSEHOLD, LENDER
from hpcmort.models.gkm.market import HousingMarket
from hpcmort.models.gkm.population import Population
from hpcmort.models.gkm.simulation import CRISES, RATE_NOISE
from hpcmort.models.gkm.welfare import consumption_equivalent
from hpcmort.models.records import Records
from hpcmort.numerics import markov
from hpcmort.parallel.team import ordered_sum

ENTRY_SUMS = ("book_in_crisis", "book_otherwise", "owners", "renters", "owners_welfare", "renters_welfare")


class Markets(NamedTuple):
    before: HousingMarket
    during: HousingMarket  # the same, unless a surprise converts the loans
    hold_prices: bool  # keep prices and households on the path that they would take without the surprise


def valued_states(economy: Economy) -> np.ndarray:
    """The states whose values the experiment reads."""
    return np.flatnonzero(np.isin(economy.base, [economy.crisis, economy.before_crisis]))


def crisis_paths(economy: Economy, runs: int) -> np.ndarray:
    """States [run, year] from the first forced year, with one more to look ahead to."""
    settings, seed = economy.deck.crisis, economy.deck.simulation.seed
    free_years = settings.horizon - settings.least_years + 2
    base = np.hstack([
        np.full((runs, settings.years_before), economy.before_crisis),
        np.full((runs, settings.least_years - 1), economy.crisis),
        markov.paths(economy.base_transition, economy.crisis, markov.uniforms((seed, CRISES), runs, free_years)),
    ])  # fmt: skip
    return economy.with_noise(base, (seed, RATE_NOISE, CRISES))


def _column_map(markets: Markets) -> np.ndarray:
    """Where the households of each column are after the surprise."""
    old, new = markets.before.tables, markets.during.tables
    regime = converted_regimes(markets.before.loans.regimes, markets.during.loans.regimes, markets.during.contract)
    savings_node, old_regime, balance_node = np.indices((old.savings.size, old.regimes, old.balances.size)).reshape(
        3, -1
    )
    owners = (savings_node * new.regimes + regime[old_regime]) * new.balances.size + balance_node
    return np.concatenate([owners, len(new.holding) + np.arange(2 * new.renter_savings.size)])


class Crises:
    """Run r branches off history r % histories; the branches of a history are evenly spaced along it."""

    def __init__(self, markets: Markets, records: Records, histories: int, years: int) -> None:
        self.markets, self.records = markets, records
        economy, grid, tables = markets.before.economy, markets.before.grid, markets.before.tables
        self.settings, self.economy = economy.deck.crisis, economy
        branches = -(-self.settings.runs // histories)
        self.branch_in_year = {int((k + 0.5) * years / branches): k for k in range(branches)}
        self.paths = crisis_paths(economy, branches * histories).reshape(branches, histories, -1)[
            :, grid.histories(histories)
        ]
        self.calm, self.struck = Population(grid, tables, histories), Population(grid, tables, histories)
        self.converted, self.columns = self.struck, np.arange(self.struck.columns)
        if markets.during is not markets.before:
            self.converted = Population(grid, markets.during.tables, histories, least_columns=self.struck.columns)
            self.columns = _column_map(markets)

        sizes = {"branch": branches, "crisis_year": self.settings.years_before + self.settings.horizon}
        records.add("crisis_price", **sizes)
        records.add("crisis_excess_demand", **sizes)
        records.add("crisis_accounts", **sizes, account=len(ACCOUNTS))
        records.add("first_year_accounts", age=tables.retired.size, account=len(ACCOUNTS))
        records.add("entry", branch=branches, age=tables.retired.size, entry_sum=len(ENTRY_SUMS))

    def run(self, branch: int, population: Population, now: Market) -> None:
        """Branch off `population`, whose market has just cleared at `now`."""
        self.struck.copy_from(population)
        eve = self._run_up(branch, now)
        otherwise, _ = self.markets.before.clear(self.calm, eve.state, eve.price)
        self._strike(branch, eve, otherwise)

    def _run_up(self, branch: int, now: Market) -> Market:
        """The forced good years; returns the last. Then `struck` enters the crisis, and `calm` does not."""
        market, states, last = self.markets.before, self.paths[branch], self.settings.years_before - 1
        market.advance(self.struck, now, states[:, 0])
        for year in range(last + 1):
            expected = market.forecast(now.state, states[:, year], now.price)
            now, excess = market.clear(self.struck, states[:, year], expected)
            if year == last:
                self.calm.copy_from(self.struck)
                market.advance(self.calm, now, now.state)
            accounts = market.advance(self.struck, now, states[:, year + 1], measure=True).accounts
            self._record(branch, year, now, excess, accounts)
        return now

    def _strike(self, branch: int, now: Market, otherwise: Market) -> None:
        """The crisis and the years after it, with all loans converted if there is a surprise."""
        before, during, hold_prices = self.markets
        states, start, struck = self.paths[branch], self.settings.years_before, self.struck
        if self.converted is not struck:
            self.converted.copy_from(struck, self.columns)
        price_setter, traders = (before, struck) if hold_prices else (during, self.converted)
        for year in range(start, states.shape[1] - 1):
            expected = price_setter.forecast(now.state, states[:, year], now.price)
            now, excess = price_setter.clear(traders, states[:, year], expected)
            if year == start:
                self.records["entry"][:, branch] = self._value_entry(now, otherwise)
            if hold_prices:
                self.converted.copy_from(struck, self.columns)
                before.advance(struck, now, states[:, year + 1])
            accounts = during.advance(self.converted, now, states[:, year + 1], measure=True).accounts
            self._record(branch, year, now, excess, accounts)
            if year == start:
                self.records["first_year_accounts"][:] += accounts / len(self.paths)

    def _record(self, branch: int, year: int, now: Market, excess: np.ndarray, accounts: np.ndarray) -> None:
        self.records["crisis_price"][:, branch, year] = now.price
        self.records["crisis_excess_demand"][:, branch, year] = excess
        self.records["crisis_accounts"][:, branch, year] = ordered_sum(accounts, axis=1)

    def _value_entry(self, crisis: Market, otherwise: Market) -> np.ndarray:
        """ENTRY_SUMS [history, age, sum]: the loan book and welfare as the crisis begins, and had it not."""
        before, during, _ = self.markets
        ages, gamma = before.tables.retired.size, self.economy.deck.preferences.risk_aversion
        sums = np.zeros((crisis.state.size, ages, len(ENTRY_SUMS)))
        for history, row in enumerate(sums):
            age, income, column, mass = self.converted.households(history)
            row[:, 0] = np.bincount(age, mass * during.value(crisis, history, LENDER, age, income, column), ages)

            age, income, column, mass = self.calm.households(history)
            calm = [
                before.value(otherwise, history, kind, age, income, column) for kind in (HOUSEHOLD, LENDER, CONSUMPTION)
            ]
            struck = during.value(crisis, history, HOUSEHOLD, age, income, self.columns[column])
            # As in the paper's Figure 8, no one's gain or loss counts for more than all their consumption.
            welfare = consumption_equivalent(struck - calm[HOUSEHOLD], calm[CONSUMPTION], gamma).clip(-1, 1)
            owns = column < len(before.tables.holding)
            for k, values in enumerate((calm[LENDER], owns, ~owns, owns * welfare, ~owns * welfare), start=1):
                row[:, k] = np.bincount(age, mass * values, ages)
        return before.grid.market.merge(sums)
