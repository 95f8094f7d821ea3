"""The crisis experiment (section 5): force good years and then a crisis on copies of a running economy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcmort.contracts.regimes import converted_regimes
from hpcmort.models.gkm.choices.welfare import consumption_equivalent
from hpcmort.models.gkm.deck.experiments import Crisis
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.layout import (
    CONSUMPTION,
    HOUSEHOLD,
    LENDER,
    column_count,
    column_of,
    holdings_of,
    is_owner,
)
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.experiments.forcing import branch_years, forced_paths, live_through
from hpcmort.models.gkm.population.accounts import ACCOUNTS
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histogram import Population
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.records import Records
from hpcmort.parallel.team import ordered_sum

ENTRY_SUMS = ("book_in_crisis", "book_otherwise", "owners", "renters", "owners_welfare", "renters_welfare")


class Markets(NamedTuple):
    before: HousingMarket
    during: HousingMarket  # the same, unless a surprise converts the loans
    hold_prices: bool  # keep prices and households on the path that they would take without the surprise


def markets_of(deck: Parameters, markets: Sequence[HousingMarket]) -> Markets:
    """From the market under the deck's contract, and then any under a surprise's."""
    before, during = markets[0], markets[-1]
    hold_prices = bool(deck.crisis and deck.crisis.surprise and not deck.crisis.surprise.equilibrium_effects)
    if hold_prices:
        during.set_guess(during.guess._replace(rules=before.guess.rules))
    return Markets(before, during, hold_prices)


def valued_states(economy: Economy) -> np.ndarray:
    """The states whose values the experiment reads."""
    return np.flatnonzero(np.isin(economy.base, [economy.crisis, economy.before_crisis]))


def crisis_paths(economy: Economy, settings: Crisis, runs: int) -> np.ndarray:
    """States [run, year] from the first forced year, with one more to look ahead to."""
    forced = np.repeat([economy.before_crisis, economy.crisis], [settings.years_before, settings.least_years])
    return forced_paths(economy, forced, settings.years_before + settings.horizon + 1, runs)


def _column_map(markets: Markets) -> np.ndarray:
    """Where the households of each column are after the surprise."""
    before, during, _ = markets
    regime = np.array(converted_regimes(before.loans.tables.regimes, during.loans.tables.regimes, during.menu[""]))
    held = holdings_of(before.axes, np.arange(column_count(before.axes)))
    return column_of(during.axes, held._replace(regime=regime[held.regime]))


class Crises:
    """Run r branches off history r % histories; the branches of a history are evenly spaced along it."""

    def __init__(self, markets: Markets, settings: Crisis, records: Records, histories: int, years: int) -> None:
        self.markets, self.records = markets, records
        economy, grid, tables = markets.before.economy, markets.before.grid, markets.before.tables
        self.settings, self.economy = settings, economy
        self.branch_in_year = branch_years(settings.runs, histories, years)
        branches = len(self.branch_in_year)
        self.paths = crisis_paths(economy, settings, branches * histories).reshape(branches, histories, -1)[
            :, grid.histories(histories)
        ]
        self.control, self.treated = (markets.before.empty_population(histories) for _ in range(2))
        """The population in the year that the crisis begins, had it not; and that which goes through it."""
        self.converted, self.columns = self.treated, np.arange(column_count(tables.axes))
        if markets.during is not markets.before:
            self.converted = markets.during.empty_population(histories, least_room=self.treated.room)
            self.columns = _column_map(markets)

        sizes = {"branch": branches, "crisis_year": self.settings.years_before + self.settings.horizon}
        records.add("crisis_price", **sizes)
        records.add("crisis_excess_demand", **sizes)
        records.add("crisis_accounts", **sizes, account=len(ACCOUNTS))
        records.add("first_year_accounts", age=tables.axes.ages, account=len(ACCOUNTS))
        records.add("entry", branch=branches, age=tables.axes.ages, entry_sum=len(ENTRY_SUMS))

    def run(self, branch: int, population: Population, now: Market) -> None:
        """Branch off `population`, whose market has just cleared at `now`."""
        self.treated.copy_from(population)
        eve = self._run_up(branch, now)
        otherwise, _ = self.markets.before.clear(self.control, eve.state, eve.price)
        self._strike(branch, eve, otherwise)

    def _run_up(self, branch: int, first: Market) -> Market:
        """The forced good years; returns the last. Then `treated` enters the crisis, and `control` does not."""
        market, states, last = self.markets.before, self.paths[branch], self.settings.years_before - 1
        for year, (now, excess, advance) in enumerate(
            live_through(market, self.treated, first, states[:, : last + 2]), start=-1
        ):
            if year == last:
                self.control.copy_from(self.treated)
                market.advance(self.control, now, now.state)
            accounts = advance().accounts
            if year >= 0:
                self._record(branch, year, now, excess, accounts)
        return now

    def _strike(self, branch: int, eve: Market, otherwise: Market) -> None:
        """The crisis and the years after it, with all loans converted if there is a surprise."""
        before, during, hold_prices = self.markets
        states, start, treated = self.paths[branch], self.settings.years_before, self.treated
        if self.converted is not treated:
            self.converted.copy_from(treated, self.columns)
        price_setter, traders = (before, treated) if hold_prices else (during, self.converted)
        years = live_through(price_setter, traders, eve, states[:, start:], lived=True)
        for year, (now, excess, advance) in enumerate(years, start):
            if year == start:
                self.records["entry"][:, branch] = self._value_entry(now, otherwise)
            if hold_prices:
                self.converted.copy_from(treated, self.columns)
                advance()
                accounts = during.advance(self.converted, now, states[:, year + 1], measure=True).accounts
            else:
                accounts = advance().accounts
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
        ages, gamma = before.tables.axes.ages, self.economy.deck.preferences.risk_aversion
        sums = np.zeros((crisis.state.size, ages, len(ENTRY_SUMS)))
        for history, row in enumerate(sums):
            loans = self.converted.households(history)
            row[:, 0] = np.bincount(loans.age, loans.mass * during.value(crisis, history, LENDER, loans), ages)

            people = self.control.households(history)
            value, book, from_consumption = (
                before.value(otherwise, history, kind, people) for kind in (HOUSEHOLD, LENDER, CONSUMPTION)
            )
            in_crisis = during.value(crisis, history, HOUSEHOLD, people._replace(column=self.columns[people.column]))
            # As in the paper's Figure 8, no one's gain or loss counts for more than all their consumption.
            welfare = consumption_equivalent(in_crisis - value, from_consumption, gamma).clip(-1, 1)
            owns = is_owner(before.axes, people.column)
            for k, values in enumerate((book, owns, ~owns, owns * welfare, ~owns * welfare), start=1):
                row[:, k] = np.bincount(people.age, people.mass * values, ages)
        return before.grid.market.merge(sums)
