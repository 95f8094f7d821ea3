"""One year of the economy: clear the housing market (equation 7), then move the population on."""

import math
from typing import NamedTuple

import numpy as np

from hpcmort.models.base import Steps
from hpcmort.models.gkm.choices.store import PolicyStore
from hpcmort.models.gkm.deck.parameters import Menu
from hpcmort.models.gkm.economy.beliefs import Guess, make_transitions
from hpcmort.models.gkm.economy.decisions import Policies
from hpcmort.models.gkm.economy.grids import make_grids
from hpcmort.models.gkm.economy.layout import Block
from hpcmort.models.gkm.economy.pools import Loans, loans_on_offer
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.economy.tables import make_tables
from hpcmort.models.gkm.economy.year_end import make_year_end
from hpcmort.models.gkm.population.accounts import ACCOUNT, ACCOUNTS
from hpcmort.models.gkm.population.cohorts import Cohorts, Market, Sums, advance, count_owners
from hpcmort.models.gkm.population.distribution import make_workspace, most_entries
from hpcmort.models.gkm.population.histogram import Households, Population
from hpcmort.models.gkm.population.individuals import Solved
from hpcmort.numerics.grids import lottery
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.team import ordered_sum


class Year(NamedTuple):
    lending: np.ndarray  # [history, k] for each pool, lenders' gain on new loans and the amount lent
    resampled: np.ndarray  # [history] the mass under the floor
    accounts: np.ndarray  # [history, age, account], or by income too [history, age, income, account]; or else empty


class HousingMarket:
    """The economy under one menu of contracts and one guess. Its methods are collective over a market's ranks."""

    def __init__(self, economy: Economy, menu: Menu, guess: Guess, grid: ProcessGrid) -> None:
        self.economy, self.menu, self.grid = economy, menu, grid
        self.set_guess(guess)
        self.store = PolicyStore(grid, self.axes)
        self._work = make_workspace(self.axes)

    def set_guess(self, guess: Guess) -> None:
        """Adopt new rules and spreads. The policies in `store` must then be solved again."""
        self.guess, self._knots = guess, np.log(guess.prices)
        self.loans, self.grids = self._compile_loans(), make_grids(self.economy, guess.prices)
        self.tables = make_tables(self.economy, self.grids, self.loans)
        self.year_end = make_year_end(self.economy, self.grids, self.loans.tables)
        self.axes, self.transitions = self.tables.axes, make_transitions(self.economy, guess, self.tables.axes)

    def _compile_loans(self) -> Loans:
        return loans_on_offer(self.economy, self.menu, self.guess.prices, self.guess.spreads)

    @property
    def solved(self) -> Solved:
        return Solved(self.tables, self.store.policies, self.store.slot)

    @property
    def mass_floor(self) -> float:
        """A stationary population is one cohort's life, which is cheap enough to follow exactly."""
        return 0.0 if self.economy.deck.stationary else self.economy.deck.simulation.mass_floor

    def empty_population(self, histories: int, least_room: int = 0) -> Population:
        entering = float(self.economy.cohort_sizes[0])
        room = max(most_entries(self.axes, self.mass_floor, entering), least_room)
        return Population(self.grid, self.axes, histories, room, entering)

    def solve(self, kept_states: np.ndarray | None = None) -> Steps[None]:
        """Solve for the policies, and keep the values in `kept_states`. Collective over all ranks."""
        return self.store.solve(
            self.tables, self.year_end, self.transitions, self.economy.deck.preferences, kept_states
        )

    def value(self, market: Market, history: int, kind: int, households: Households) -> np.ndarray:
        """Kept values of households of this rank's ages, at one history's state and price. Not collective."""
        store, (age, income, column, _), upper = self.store, households, market.upper[history]
        blocks = (
            Block(0, market.state[history], min(market.node[history] + side, self.axes.prices - 1), 0)
            for side in (0, 1)
        )
        _, rows, kinds, columns = store.values.shape
        cells = ((store.slot[age] * rows + income) * kinds + kind) * columns + column
        below, above = (
            store.values.reshape(-1)[store.kept_row(block) * kinds * columns :].take(cells).astype(float)
            for block in blocks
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
        """The prices at which owners hold the stock of housing, and the excess demand that is left.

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
            excess[wanted] = demand[wanted] - self.economy.supply(prices[node[wanted, None] + [0, 1]])
            step = np.where(excess[:, 1] > 0, 1, np.where(excess[:, 0] < 0, -1, 0))
            wanted = (step != 0) & (node + step >= 0) & (node + step < prices.size - 1)
            node = node + step * wanted
        upper = np.where(step == 0, excess[:, 0] / np.maximum(excess[:, 0] - excess[:, 1], 1e-300), step > 0)
        for history in np.flatnonzero(step == 0) if self.economy.deck.housing.supply_elasticity else ():
            upper[history] = self._meet_supply(prices[node[history] : node[history] + 2], excess[history])
        price = prices[node] + upper * (prices[node + 1] - prices[node])
        return Market(state, node, upper, price), (step > 0) * excess[:, 1] + (step < 0) * excess[:, 0]

    def _meet_supply(self, prices: np.ndarray, excess: np.ndarray) -> float:
        """How far between two price nodes a straight line of demand meets the supply curve, given their `excess`."""
        from scipy.optimize import brentq

        demand = (excess + self.economy.supply(prices)).clip(0)

        def left_over(upper: float) -> float:
            return np.interp(upper, [0, 1], demand) - self.economy.supply(np.interp(upper, [0, 1], prices))

        return float(left_over(1) > 0) if left_over(0) * left_over(1) >= 0 else brentq(left_over, 0, 1, xtol=1e-12)

    def _sums(self, histories: int, measure: bool, by_income: bool) -> tuple[np.ndarray, np.ndarray]:
        ages, incomes = self.axes.ages, self.axes.incomes if by_income else 1
        return np.zeros((histories, ages, 2 * self.axes.pools + 1)), np.zeros(
            (histories * measure, ages, incomes, len(ACCOUNTS))
        )

    def _move(
        self,
        policies: Policies,
        cohorts: Cohorts,
        market: Market,
        next_state: np.ndarray,
        sums: tuple[np.ndarray, np.ndarray],
    ) -> None:
        floor, filled = np.float32(max(self.mass_floor, 1e-30)), Sums(sums[0], sums[1].view(ACCOUNT)[..., 0])
        advance(self.tables, self.year_end, policies, cohorts, market, next_state, floor, self._work, filled)

    def _year(self, sums: np.ndarray, accounts: np.ndarray, by_income: bool) -> Year:
        totals = ordered_sum(self.grid.market.merge(sums), axis=1)
        accounts = self.grid.market.merge(accounts) if accounts.size else accounts
        return Year(totals[:, :-1], totals[:, -1], accounts if by_income else accounts[:, :, 0])

    def advance(
        self,
        population: Population,
        market: Market,
        next_state: np.ndarray,
        measure: bool = False,
        by_income: bool = False,
    ) -> Year:
        sums, next_state = self._sums(market.state.size, measure, by_income), np.ascontiguousarray(next_state)
        self._move(self.store.policies, population.cohorts, market, next_state, sums)
        population.hand_on()
        population.add_entrants(self.tables, next_state)
        return self._year(*sums, by_income)

    def live_a_life(self, population: Population) -> Year:
        """In a stationary economy, follow one cohort from birth. That fills `population`, and gives its accounts."""
        state, ages = np.zeros(1, np.int64), population.cohorts.ages
        market, sums = self.at_price(state, self.guess.prices), self._sums(1, measure=True, by_income=True)
        population.add_entrants(self.tables, state)
        for age in range(self.axes.ages):
            for slot in np.flatnonzero(ages == age):
                policies = Policies(*(array[slot : slot + 1] for array in self.store.policies))
                self._move(policies, population.cohorts._replace(ages=ages[slot : slot + 1]), market, state, sums)
            population.hand_on(only_age=age + 1)
        return self._year(*sums, by_income=True)
