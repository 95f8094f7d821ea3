"""One year of the economy: clear the housing market (equation 7), then move the population on."""

import math
from typing import NamedTuple

import numpy as np

from hpcmort.contracts.terms import Contract
from hpcmort.models.base import Steps
from hpcmort.models.gkm.choices.store import PolicyStore
from hpcmort.models.gkm.economy.beliefs import Guess, make_transitions
from hpcmort.models.gkm.economy.grids import make_grids
from hpcmort.models.gkm.economy.layout import Block
from hpcmort.models.gkm.economy.loans import loan_tables
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.economy.tables import make_tables
from hpcmort.models.gkm.population.accounts import ACCOUNT, ACCOUNTS
from hpcmort.models.gkm.population.cohorts import Market, Sums, advance, count_owners
from hpcmort.models.gkm.population.distribution import make_workspace
from hpcmort.models.gkm.population.histogram import Households, Population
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
        self.set_guess(guess)
        self.store = PolicyStore(grid, self.axes)
        self._work = make_workspace(self.axes)

    def set_guess(self, guess: Guess) -> None:
        """Adopt new rules and spreads. The policies in `store` must then be solved again."""
        self.guess, self._knots = guess, np.log(guess.prices)
        self.loans = loan_tables(self.economy, self.contract, guess)
        grids = make_grids(self.economy, guess.prices)
        self.tables = make_tables(self.economy, grids, self.loans, self.contract.underwater_refinancing)
        self.axes, self.transitions = self.tables.axes, make_transitions(self.economy, guess, self.tables.axes)

    def empty_population(self, histories: int, least_room: int = 0) -> Population:
        return Population(self.grid, self.axes, histories, self.economy.deck.simulation.mass_floor, least_room)

    def solve(self, kept_states: np.ndarray | None = None) -> Steps[None]:
        """Solve for the policies, and keep the values in `kept_states`. Collective over all ranks."""
        return self.store.solve(self.tables, self.transitions, self.economy.deck.preferences, kept_states)

    def value(self, market: Market, history: int, kind: int, households: Households) -> np.ndarray:
        """Kept values of households of this rank's ages, at one history's state and price. Not collective."""
        store, (age, income, column, _), upper = self.store, households, market.upper[history]
        blocks = (Block(age, market.state[history], market.node[history] + side, income) for side in (0, 1))
        below, above = (
            store.values[store.slot[age], store.kept_row(block), kind, column].astype(float) for block in blocks
        )
        return (1 - upper) * below + upper * above

    def birth_values(self) -> np.ndarray:
        """[state, price, kind] of an entrant who has not yet drawn an income, after a sweep that keeps values."""
        return np.einsum("spyk,sy->spk", self.store.birth_values, self.economy.entrants)

    def forecast(self, state: np.ndarray, next_state: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Next year's prices by the rules; this year's after a forced move, which has no rule."""
        rules = self.economy.rule_of[state, next_state]
        return np.array(
            [
                math.exp(np.interp(math.log(now), self._knots, self.guess.rules[rule])) if rule >= 0 else now
                for rule, now in zip(rules, price, strict=True)
            ]
        )

    def at_price(self, state: np.ndarray, price: np.ndarray) -> Market:
        prices = self.guess.prices
        return Market(np.ascontiguousarray(state), *lottery(prices, price), price.clip(prices[0], prices[-1]))

    def clear(self, population: Population, state: np.ndarray, near: np.ndarray) -> tuple[Market, np.ndarray]:
        """The prices at which owners number as many as houses, and the excess demand that is left.

        Demand is linear between price nodes. The search walks from the nodes around `near`; excess demand
        is left only if it reaches an end of the grid.
        """
        tried = self.at_price(state, near)
        state, node = tried.state, tried.node
        prices, wanted, excess = self.guess.prices, np.ones(state.size, bool), np.zeros((state.size, 2))
        step = np.zeros(state.size, np.int64)
        while wanted.any():
            owners = np.zeros((state.size, self.axes.ages, 2))
            count_owners(
                self.axes, self.store.policies.owns, population.cohorts, tried._replace(node=node), wanted, owners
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
        shape, next_state = (market.state.size, self.axes.ages), np.ascontiguousarray(next_state)
        sums, accounts = np.zeros((*shape, 3)), np.zeros((shape[0] * measure, shape[1], len(ACCOUNTS)))
        floor = np.float32(max(self.economy.deck.simulation.mass_floor, 1e-30))
        filled = Sums(sums, accounts.view(ACCOUNT)[..., 0])
        advance(self.tables, self.store.policies, population.cohorts, market, next_state, floor, self._work, filled)
        population.hand_on()
        population.add_entrants(self.tables, next_state)
        totals = ordered_sum(self.grid.market.merge(sums), axis=1)
        return Year(totals[:, :2], totals[:, 2], self.grid.market.merge(accounts) if measure else accounts)
