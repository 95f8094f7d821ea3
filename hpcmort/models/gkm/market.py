"""One year of the economy: clear the housing market (equation 7), then move the population on."""

import math
from typing import NamedTuple

import numpy as np

from hpcmort.contracts.terms import Contract
from hpcmort.models.base import Steps
from hpcmort.models.gkm.accounts import ACCOUNT, ACCOUNTS
from hpcmort.models.gkm.backward import layout_of
from hpcmort.models.gkm.cohorts import Market, advance, count_owners
from hpcmort.models.gkm.distribution import make_workspace
from hpcmort.models.gkm.economy import Economy
from hpcmort.models.gkm.grids import make_grids
from hpcmort.models.gkm.population import Population
from hpcmort.models.gkm.store import PolicyStore
from hpcmort.models.gkm.tables import Guess, loan_tables, make_outlook, make_tables
from hpcmort.numerics.grids import lottery
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.team import ordered_sum


class Year(NamedTuple):
    lending: np.ndarray  # [history, 2] lenders' gain on new loans, and the amount lent
    resampled: np.ndarray  # [history] the mass under the floor
    accounts: np.ndarray  # [history, age, account]; empty unless asked for


class HousingMarket:
    """The economy under one contract and one guess. Its methods are collective over a market's ranks."""

    def __init__(self, economy: Economy, contract: Contract, guess: Guess, grid: ProcessGrid) -> None:
        self.economy, self.contract, self.grid = economy, contract, grid
        self.believe(guess)
        self.store = PolicyStore(grid, self.tables)
        self._work = make_workspace(self.tables, layout_of(self.tables))

    def believe(self, guess: Guess) -> None:
        """Adopt new rules and spreads. The policies in `store` must then be solved again."""
        self.guess, self._knots = guess, np.log(guess.prices)
        self.loans = loan_tables(self.economy, self.contract, guess)
        grids = make_grids(self.economy, guess.prices)
        self.tables = make_tables(self.economy, grids, self.loans, self.contract.underwater_refinancing)
        self.outlook = make_outlook(self.economy, guess)

    def solve(self, kept_states: np.ndarray | None = None) -> Steps[None]:
        """Solve for the policies, and keep the values in `kept_states`. Collective over all ranks."""
        return self.store.solve(self.tables, self.outlook, self.economy.deck.preferences, kept_states)

    def value(
        self, market: Market, history: int, kind: int, age: np.ndarray, income: np.ndarray, column: np.ndarray
    ) -> np.ndarray:
        """Kept values of households of this rank's ages, at one history's state and price. Not collective."""
        store, incomes, upper = self.store, self.tables.incomes, market.upper[history]
        kept = np.searchsorted(store.kept_states, market.state[history])
        block = (kept * self.guess.prices.size + market.node[history]) * incomes + income
        below, above = (
            store.values[store.slot[age], block + side, kind, column].astype(float) for side in (0, incomes)
        )
        return (1 - upper) * below + upper * above

    def forecast(self, state: np.ndarray, next_state: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Next year's prices by the rules; this year's after a forced move, which has no rule."""
        return np.array([
            math.exp(np.interp(math.log(now), self._knots, self.guess.rules[rule])) if rule >= 0 else now
            for rule, now in zip(self.economy.rule_of[state, next_state], price, strict=True)
        ])  # fmt: skip

    def at_price(self, state: np.ndarray, price: np.ndarray) -> Market:
        prices = self.guess.prices
        return Market(np.ascontiguousarray(state), *lottery(prices, price), price.clip(prices[0], prices[-1]))

    def clear(self, population: Population, state: np.ndarray, near: np.ndarray) -> tuple[Market, np.ndarray]:
        """The prices at which owners number as many as houses, and the excess demand that is left.

        Demand is linear between price nodes. The search walks from the nodes around `near`; excess demand
        is left only if it reaches an end of the grid.
        """
        state, node, _, _ = self.at_price(state, near)
        prices, wanted, excess = self.guess.prices, np.ones(state.size, bool), np.zeros((state.size, 2))
        step = np.zeros(state.size, np.int64)
        while wanted.any():
            owners = np.zeros((state.size, self.tables.retired.size, 2))
            count_owners(
                self.tables,
                self.store.policies.owns,
                population.seats,
                population.cohorts,
                state,
                node,
                wanted,
                owners,
            )
            demand = ordered_sum(self.grid.market.merge(owners), axis=1)
            excess[wanted] = demand[wanted] - self.economy.deck.housing.supply
            step = np.where(excess[:, 1] > 0, 1, np.where(excess[:, 0] < 0, -1, 0))
            wanted = (step != 0) & (node + step >= 0) & (node + step < prices.size - 1)
            node = node + step * wanted
        upper = np.where(step == 0, excess[:, 0] / np.maximum(excess[:, 0] - excess[:, 1], 1e-300), step > 0)
        price = prices[node] + upper * (prices[node + 1] - prices[node])
        return Market(state, node, upper, price), (step > 0) * excess[:, 1] + (step < 0) * excess[:, 0]

    def advance(self, population: Population, market: Market, next_state: np.ndarray, measure: bool = False) -> Year:
        shape, next_state = (market.state.size, self.tables.retired.size), np.ascontiguousarray(next_state)
        sums, accounts = np.zeros((*shape, 3)), np.zeros((shape[0] * measure, shape[1], len(ACCOUNTS)))
        floor = np.float32(max(self.economy.deck.simulation.mass_floor, 1e-30))
        advance(
            self.tables, self.store.policies, population.seats, population.cohorts, market, next_state,
            floor, self._work, sums, accounts.view(ACCOUNT)[..., 0],
        )  # fmt: skip
        population.hand_on()
        population.add_entrants(self.tables, next_state)
        totals = ordered_sum(self.grid.market.merge(sums), axis=1)
        return Year(totals[:, :2], totals[:, 2], self.grid.market.merge(accounts) if measure else accounts)
