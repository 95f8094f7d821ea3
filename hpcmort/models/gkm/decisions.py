"""What `Results.choices` gives for the general-equilibrium model."""

from functools import cached_property
from typing import Any

import numpy as np

from hpcmort.contracts.amortisation import quoted
from hpcmort.errors import BadInput
from hpcmort.models.decisions import (
    Choices,
    Decisions,
    Quantity,
    by_action,
    income_coordinates,
    nearest,
    new_loans,
    node_of_income,
    place_of,
    whole,
    within,
)
from hpcmort.models.gkm.economy.layout import Block
from hpcmort.models.gkm.results import actions
from hpcmort.models.gkm.results.labels import MONEY
from hpcmort.models.gkm.results.panel import ACTIONS
from hpcmort.models.gkm.results.solved_again import SolvedAgain
from hpcmort.models.gkm.results.typical import income_at_quantile, mean_price, middle_age

TENURES = ("owner", "renter", "flagged")
AMOUNTS = {
    "consumption": (MONEY, "Consumption this year"),
    "saving": (MONEY, "Liquid savings at the start of next year, with their interest"),
    "new_balance": (MONEY, "The mortgage balance at the start of next year"),
    "new_house_size": ("houses of size 1", "The size of the house that is owned at the end of the year, or 0"),
}
Coordinates = dict[str, Quantity]


class ModelDecisions(Decisions):
    SOLVES_AGAIN = True

    @cached_property
    def _solved(self) -> SolvedAgain:
        return SolvedAgain(self.run)

    def _state(self, key: str, name: Any) -> int:
        return place_of(key, name, self._solved.economy.names)

    def _price(self, key: str, price: Any, state: int) -> float:
        grid = self.run["price_grid"].values
        usual = mean_price(self.run["aggregate_state"].values, self.run["price"].values, state)
        return float(np.clip(usual, grid[0], grid[-1])) if price is None else within(key, price, grid[0], grid[-1])

    def _pool(self, contract: Any, origin_ltv: Any) -> int:
        """By default, the one that lends most."""
        pools, names = [one.pool for one in self._solved.loans.offered], list(self.run.deck.menu)
        lent = np.ones(1)
        if len(pools) > 1:
            lent = self.run["pool_share_of_lending"].values @ self.run["state_share"].values
        if contract is not None:
            if names == [""]:
                raise BadInput("contract: this economy has one contract, and no menu. Leave the keyword out.")
            name = names[place_of("contract", contract, names)]
            lent = np.where([pool.name == name for pool in pools], lent, -1)
        if origin_ltv is not None:
            ltv = max(within("origin_ltv", origin_ltv, 0, min(pools[-1].highest_ltv, 2)), 1e-9)
            lent = np.where([pool.lowest_ltv < ltv <= pool.highest_ltv for pool in pools], lent, -1)
        return int(lent.argmax())

    def _loan(
        self, block: Block, pool: int, origin: Any, origin_price: Any, loan_age: Any
    ) -> tuple[np.ndarray, Coordinates]:
        """The probability of each regime, and what describes the loan."""
        loans, economy = self._solved.loans, self._solved.economy
        made_in = int(economy.shares.argmax()) if origin is None else self._state("origin", origin)
        price, years = (
            self._price("origin_price", origin_price, made_in),
            whole("loan_age", loan_age, 1, block.age or 1),
        )
        path = [made_in] * (years - 1) + [block.state]
        regimes = actions.regimes_after(loans, self._solved.tables.prices, pool, made_in, price, path)
        rate = quoted(regimes @ loans.tables.rate[block.state, loans.tables.options[block.state, :, 0]])
        described = {
            "origin": Quantity(economy.names[made_in], (), "", "The aggregate state in which the loan was made"),
            "loan_age": Quantity(years, (), "years", "The time since the loan was made"),
            "rate": Quantity(rate, (), "fraction a year", "The loan's nominal rate this year, as lenders quote it"),
        }
        if name := loans.offered[pool].pool.name:
            described["contract"] = Quantity(name, (), "", "The owner's contract")
        return regimes, described

    def at(
        self,
        age: Any = None,
        state: Any = None,
        price: Any = None,
        income: Any = None,
        income_node: Any = None,
        tenure: Any = "owner",
        size: Any = None,
        contract: Any = None,
        origin: Any = None,
        origin_price: Any = None,
        origin_ltv: Any = None,
        loan_age: Any = 1,
    ) -> Choices:
        economy, tables, life = self._solved.economy, self._solved.tables, self.run.deck.life
        last_age, sizes = life.entry_age + life.years - 1, np.array(self.run.deck.housing.sizes)
        years = middle_age(economy) if age is None else whole("age", age, life.entry_age, last_age) - life.entry_age
        now = int(economy.shares.argmax()) if state is None else self._state("state", state)
        price, incomes = self._price("price", price, now), economy.income[economy.stage[years], now]
        node = node_of_income(income, income_node, incomes, income_at_quantile(economy, years, 0.5))
        block, tenure = Block(years, now, 0, node), TENURES[place_of("tenure", tenure, TENURES)]
        coordinates = {
            "age": Quantity(life.entry_age + years, (), "years", "The household's age"),
            "state": Quantity(economy.names[now], (), "", "The aggregate state"),
            "price": Quantity(price, (), MONEY, "The price of a house of size 1"),
            **income_coordinates(incomes, node, MONEY, "This year's income before tax"),
            "tenure": Quantity(tenure, (), "", "An owner, a renter, or a renter with a default flag"),
        }

        if tenure == "owner":
            number = sizes.size // 2 if size is None else nearest("size", size, sizes)
            held, listed, savings = actions.owners_of_size(tables, number), actions.OWNERS_ACTIONS, tables.savings
            regimes, loan = self._loan(block, self._pool(contract, origin_ltv), origin, origin_price, loan_age)
            balances = tables.balances[tables.size_of == number].astype(float)
            shape = {"savings": savings.size, "balance": balances.size}
            coordinates |= loan | {
                "size": Quantity(sizes[number], (), "houses of size 1", "The size of the owner's house"),
                "balance": Quantity(balances, ("balance",), MONEY, "The mortgage balance at the start of the year"),
                "ltv": Quantity(balances / (price * sizes[number]), ("balance",), "fraction", "Loan to value"),
            }
        else:
            held, listed = actions.renters(tables, flagged=tenure == "flagged"), actions.RENTERS_ACTIONS
            savings, regimes, shape = tables.renter_savings, np.ones(1), {"savings": tables.renter_savings.size}
        description = "Liquid savings at the start of the year"
        coordinates["savings"] = Quantity(savings.astype(float), ("savings",), MONEY, description)
        found = actions.actions_of(self._solved.at_age(years), block, price, held, regimes)
        return self._labelled(found, listed, shape).of(coordinates)

    def _labelled(self, found: actions.Actions, listed: list[int], shape: dict[str, int]) -> Choices:
        probability = found.probability[listed].reshape(-1, *shape.values())
        amounts = {
            name: Quantity(weighted.reshape(probability.shape) / probability.clip(1e-300), tuple(shape), *AMOUNTS[name])
            for name, weighted in zip(actions.AMOUNTS, found.amounts[:, listed], strict=True)
        }
        choices = by_action([ACTIONS[k] for k in listed], probability, amounts)
        if menu := self.run.deck.contracts:
            return choices.and_also(new_loans(list(menu), found.new_loans.reshape(-1, *shape.values()), tuple(shape)))
        return choices
