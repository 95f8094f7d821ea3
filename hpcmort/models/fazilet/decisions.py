"""What `Results.choices` gives for this model. A household has savings or a debt, never both."""

from functools import cached_property
from typing import Any

import numpy as np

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
    one_hot,
    place_of,
    whole,
    within,
)
from hpcmort.models.fazilet import lender
from hpcmort.models.fazilet.backward import Sweep
from hpcmort.models.fazilet.borrowers import ACTIONS
from hpcmort.models.fazilet.buyers import BUYS_OUTRIGHT, RENTS
from hpcmort.models.fazilet.distribution import BorrowersChoices, choices_without_loan
from hpcmort.models.fazilet.economy import Economy
from hpcmort.models.fazilet.labels import MONEY
from hpcmort.models.fazilet.results import shown_age
from hpcmort.numerics.grids import values_at
from hpcmort.parallel.team import alone

TENURES = ("owner", "outright", "renter", "flagged")
_LEVEL = "multiple of the steady state's"


class ModelDecisions(Decisions):
    SOLVES_AGAIN = True

    @cached_property
    def _sweep(self) -> Sweep:
        sweep = Sweep(Economy(self.run.deck), alone())
        while sweep.age:
            sweep.step()
        return sweep

    def _state(self, key: str, price: Any) -> int:
        """Borrowers' values are kept only at the prices that the run visits."""
        visited = {float(self._sweep.economy.prices[state]): state for state in self._sweep.states}
        if not isinstance(price, int | float) or price not in visited:
            raise BadInput(f"{key}: {price!r} is not on the run's path. Give one of {', '.join(map(str, visited))}.")
        return visited[price]

    def _labelled(
        self, dim: str, actions: Any, taken: np.ndarray, resources: Any, carried: Any, rate: Any = 0.0
    ) -> Choices:
        """For each action, `resources` pay for consumption and for the assets that are `carried` into next year, which
        are a debt at `rate` if negative."""
        carried = np.array(carried, float)
        outlay = carried / (1 + np.where(carried < 0, rate, self.run.deck.lender.interest_rate))
        amounts = {
            "consumption": Quantity(np.array(resources) - outlay, (dim,), MONEY, "Consumption this year"),
            "saving": Quantity(
                carried.clip(0), (dim,), MONEY, "Savings at the start of next year, with their interest"
            ),
            "new_balance": Quantity(
                (-carried).clip(0), (dim,), MONEY, "The mortgage balance at the start of next year"
            ),
        }
        return by_action(actions, one_hot(taken, len(actions)), amounts)

    def _borrower(self, age: int, state: int, shock: int, contract: Any, rate: Any, signed_in: int) -> Choices:
        economy, names, moments = self._sweep.economy, list(self.run.deck.contracts), self.run.moments
        shares = [moments.get(f"{name}_share_of_loans", 0) for name in names]
        number = int(np.argmax(shares)) if contract is None else place_of("contract", contract, names)
        usual = economy.rates[0] + moments.get(f"{names[number]}_premium", moments.get("premium", 0))
        node = int(
            np.abs(economy.rates - (usual if rate is None else within("rate", rate, *economy.rates[[0, -1]]))).argmin()
        )
        kind, choices, owing = (
            economy.kinds.signed[number, signed_in],
            BorrowersChoices(self._sweep, age, state),
            slice(-2, None, -1),
        )
        _, action, position = (part[..., owing, shock] for part in choices.of(node, kind))
        balance, income = -economy.dense.debts[owing].astype(float), economy.income[age, economy.income_of[shock]]
        forgiven = economy.instalment(age, economy.rates[node]) * (1 - economy.kinds.paid_share[kind, state])
        wealth = [
            balance * (forgiven - 1),
            economy.proceeds[state, shock] - balance,
            (economy.recovery[state, shock] - balance).clip(0),
        ]
        carried = [
            values_at(np.append(economy.grids.debts[:-1], economy.grids.assets), position),
            *(
                values_at(economy.grids.assets, plan.savings[owing, shock])
                for plan in (choices.setting.selling, choices.setting.defaulting)
            ),
        ]
        return self._labelled("balance", ACTIONS, action, income + np.array(wealth), carried, economy.rates[node]).of(
            {
                "contract": Quantity(names[number], (), "", "The owner's contract"),
                "rate": Quantity(economy.rates[node], (), "fraction a year", "The loan's rate"),
                "origin_price": Quantity(economy.prices[signed_in], (), _LEVEL, "The aggregate price at origination"),
                "balance": Quantity(balance, ("balance",), MONEY, "The mortgage balance at the start of the year"),
                "ltv": Quantity(balance / economy.house_value[state, shock], ("balance",), "fraction", "Loan to value"),
            }
        )

    def _without_loan(self, age: int, state: int, shock: int, tenure: str) -> Choices:
        economy, deck, node = self._sweep.economy, self.run.deck, self._sweep.economy.income_of[shock]
        purchase, excluded, keeping, selling = choices_without_loan(self._sweep, age, state)
        cash = economy.dense.assets + economy.income[age, node]

        def saved(positions: np.ndarray) -> np.ndarray:
            return values_at(economy.grids.assets, positions)

        if tenure == "flagged":
            return self._labelled("savings", ["rent"], np.zeros(cash.size), [cash], [saved(excluded.savings[:, node])])
        if tenure == "outright":
            sells, carried = (
                keeping.value < selling.value,
                [saved(plan.savings[:, shock]) for plan in (keeping, selling)],
            )
            return self._labelled(
                "savings", ACTIONS[:2], sells[:, shock], [cash, cash + economy.proceeds[state, shock]], carried
            )
        choice, price = purchase.choice[:, node], deck.housing.price * economy.prices[state]
        contract, down = np.divmod(choice.clip(0), economy.down_payments.size)
        rate = self._sweep.offers[age, state, lender.RATE, contract, down, node]
        carried = [
            *[saved(purchase.savings[:, node])] * 2,
            lender.first_debts(economy, age, lender.amounts(economy, state)[down], rate),
        ]
        taken = np.select([choice == RENTS, choice == BUYS_OUTRIGHT], [0, 1], 2)
        choices = self._labelled(
            "savings", ("rent", "buy_outright", "borrow"), taken, [cash, cash - price, cash - price], carried, rate
        )
        return choices.and_also(
            new_loans(
                list(deck.contracts), one_hot(np.where(choice < 0, -1, contract), len(deck.contracts)), ("savings",)
            )
        )

    def at(
        self,
        age: Any = None,
        price: Any = 1.0,
        income: Any = None,
        income_node: Any = None,
        tenure: Any = "owner",
        house_value: Any = None,
        contract: Any = None,
        rate: Any = None,
        origin_price: Any = 1.0,
    ) -> Choices:
        economy, deck, state = self._sweep.economy, self.run.deck, self._state("price", price)
        years = shown_age(deck) if age is None else whole("age", age, 1, deck.life.working_years) - 1
        node = node_of_income(income, income_node, economy.income[years], deck.income.states // 2)
        tenure, values = TENURES[place_of("tenure", tenure, TENURES)], economy.house_value[state, : deck.housing.states]
        own = values.size // 2 if house_value is None else nearest("house_value", house_value, values)
        coordinates = {
            "age": Quantity(years + 1, (), "years", "The year of working life, from 1"),
            "price": Quantity(economy.prices[state], (), _LEVEL, "The aggregate house price"),
            **income_coordinates(economy.income[years], node, MONEY, "This year's income"),
            "tenure": Quantity(tenure, (), "", "An owner with a loan or with none, or a renter without or with a flag"),
        }
        if tenure in ("owner", "outright"):
            coordinates["house_value"] = Quantity(values[own], (), MONEY, "The value of the owner's house")
        shock = node * values.size + own
        if tenure == "owner":
            return self._borrower(years, state, shock, contract, rate, self._state("origin_price", origin_price)).of(
                coordinates
            )
        savings = Quantity(economy.dense.assets.astype(float), ("savings",), MONEY, "Savings at the start of the year")
        return self._without_loan(years, state, shock, tenure).of(coordinates | {"savings": savings})
