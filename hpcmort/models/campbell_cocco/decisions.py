"""What `Results.choices` gives for this model: a borrower's decisions by cash on hand."""

from typing import Any

import numpy as np

from hpcmort.errors import BadInput
from hpcmort.models.campbell_cocco.actions import ACTIONS, SHOWN_YEAR, probabilities
from hpcmort.models.campbell_cocco.backward import Policy, first_policies, renters_savings
from hpcmort.models.campbell_cocco.cash import make_grids
from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.labels import MONEY
from hpcmort.models.campbell_cocco.loan import Loan
from hpcmort.models.campbell_cocco.parameters import RATE_STATES
from hpcmort.models.decisions import (
    Choices,
    Decisions,
    Quantity,
    by_action,
    income_coordinates,
    nearest,
    node_of_income,
    whole,
    within,
)
from hpcmort.models.exhibits import Finished
from hpcmort.numerics.grids import values_at
from hpcmort.parallel.team import alone


class ModelDecisions(Decisions):
    SOLVES_AGAIN = True

    def __init__(self, run: Finished) -> None:
        super().__init__(run)
        if not run.moments["offered"]:
            raise BadInput("The loan is not offered, so it has no borrowers. Raise lender.premium_max.")
        self._economy, self._grids = Economy(run.deck), make_grids(run.deck, run.deck.grid.cash)
        cheaper = {state: run.moments.get(f"premium_in_state_{state}") for state in run.deck.refinancing_states()}
        self._premiums = {state: premium for state, premium in cheaper.items() if premium is not None}
        self._premiums[run.deck.rates.initial_state] = run.moments["premium"]
        self._kept: dict[tuple[int, float], tuple[list[Loan], list[Policy], np.ndarray]] = {}

    def _solved(self, year: int, price: float) -> tuple[list[Loan], list[Policy], np.ndarray]:
        """The loans to refinance into and then the run's own, the policy under each, and renters' savings. The lattice
        starts at this price, so nothing is interpolated."""
        if (year, price) not in self._kept:
            economy = self._economy.starting_at(year, price)
            loans = [Loan(economy, state, premium) for state, premium in self._premiums.items()]
            policies = [first_policies(loans[: k + 1], self._grids, alone())[0] for k in range(len(loans))]
            self._kept = {(year, price): (loans, policies, renters_savings(loans[-1], self._grids))}
        return self._kept[year, price]

    def at(
        self,
        loan_age: Any = None,
        price: Any = 1.0,
        state: Any = None,
        income: Any = None,
        income_node: Any = None,
        price_level: Any = None,
    ) -> Choices:
        deck, economy, grids = self.run.deck, self._economy, self._grids
        last, money = deck.contract.term - 1, deck.income.first_year
        year = min(SHOWN_YEAR, last) if loan_age is None else whole("loan_age", loan_age, 0, last)
        state = deck.rates.initial_state if state is None else whole("state", state, 0, RATE_STATES - 1)
        price, levels, incomes = (
            within("price", price, 0.05, 20),
            economy.price_level(year),
            money * economy.permanent_income(year),
        )
        node = node_of_income(income, income_node, incomes, year // 2)
        count = year // 2 if price_level is None else nearest("price_level", price_level, levels)
        (*cheaper, loan), (*if_refinanced, own), renting = self._solved(year, price)
        terms, at, cash = loan.terms(year), (0, state, count), grids.cash.astype(float)

        def spent(available: np.ndarray, savings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            saved = np.interp(available, cash, values_at(grids.savings, savings))
            return available - saved, saved

        leaving = (cash + terms.proceeds[at] - cash.clip(0, terms.seizable[at])).clip(grids.floor)
        plans = [*[spent(leaving, renting[node, state])] * 2, *[spent(cash, own.savings[node, state, count])] * 2]
        owed = [0, 0, *[loan.balance[year + 1]] * 2]
        for into, policy in zip(cheaper, if_refinanced, strict=True):
            if into.state == state:
                cost = float(loan.refinancing_cost(year, into)[0, count])
                plans[2], owed[2] = spent(cash - cost, policy.savings[node, state, count]), into.balance[year + 1]
        consumption, saving = money * np.swapaxes(plans, 0, 1)
        amounts = {
            "consumption": Quantity(consumption, ("cash",), MONEY, "Real consumption this year"),
            "saving": Quantity(
                saving, ("cash",), MONEY, "Real savings this year, before interest and the year's bills"
            ),
            "new_balance": Quantity(money * np.array(owed)[:, None], ("cash",), MONEY, "Next year's nominal balance"),
        }
        probability = probabilities(own.choice[node, state, count], terms, at, deck.refinancing.inertia)
        return by_action(ACTIONS, probability, amounts).of(
            {
                "loan_age": Quantity(year, (), "years", "The time since the loan was made"),
                "price": Quantity(price, (), "multiple of the price at origination", "The real house price"),
                "state": Quantity(state, (), "", "The state of interest rates, from 0 for the lowest"),
                **income_coordinates(incomes, node, MONEY, "Real permanent income before tax"),
                "price_level": Quantity(levels[count], (), "multiple of the level at origination", "Consumer prices"),
                "balance": Quantity(money * loan.balance[year], (), MONEY, "The nominal balance"),
                "ltv": Quantity(loan.ltv(year)[0, count], (), "fraction", "Loan to value"),
                "cash": Quantity(money * cash, ("cash",), MONEY, "Real cash on hand: savings and income, after bills"),
            }
        )
