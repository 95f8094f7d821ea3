"""What `Results.choices` gives for this model: the decisions of the mid-aged in the steady state."""

from functools import cached_property
from typing import Any

import numpy as np

from hpcmort.errors import BadInput
from hpcmort.models.base import finish
from hpcmort.models.corbae_quintin.actions import ACTIONS, DEFAULT, commonest_loan, holder_of
from hpcmort.models.corbae_quintin.equilibrium import Regimes
from hpcmort.models.corbae_quintin.labels import MONEY
from hpcmort.models.corbae_quintin.lender import STEP, rate_at
from hpcmort.models.corbae_quintin.regime import RENTS, Regime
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
    within,
)
from hpcmort.models.memo import Memo
from hpcmort.numerics.grids import values_at
from hpcmort.parallel.team import alone

TENURES = ("owner", "renter")
_RATE = "fraction a period"


def _amounts(dims: tuple[str, ...], consumption: Any, saving: Any, balance: Any) -> dict[str, Quantity]:
    return {
        "consumption": Quantity(np.array(consumption), dims, MONEY, "Consumption this period"),
        "saving": Quantity(np.array(saving), dims, MONEY, "Assets at the start of next period, before their interest"),
        "new_balance": Quantity(np.array(balance), dims, MONEY, "The mortgage balance at the start of next period"),
    }


class ModelDecisions(Decisions):
    SOLVES_AGAIN = True

    @cached_property
    def _regime(self) -> Regime:
        deck = self.run.deck
        return finish(Regimes(deck, alone(), Memo()).solve(deck.market, deck.price_levels()[0]))

    def _renting(self, node: int, assets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Consumption and saving."""
        economy = self._regime.economy
        saved = np.interp(assets, economy.assets, values_at(economy.assets, self._regime.renter.savings[node]))
        return economy.income[node] + economy.gross_rate * assets - economy.rent - saved, saved

    def _loan(self, contract: Any, origin_size: Any, rate: Any) -> tuple[int, int]:
        """The number of its product and its rate step; by default, those of the most common new loan."""
        deck, regime, among = self.run.deck, self._regime, list(range(len(self._regime.products)))
        if contract is not None:
            name = deck.market.menu[place_of("contract", contract, deck.market.menu)]
            among = [k for k in among if regime.products[k].contract == name]
        if origin_size is not None:
            house = 1 + nearest("origin_size", origin_size, np.array(deck.housing.sizes[1:]))
            among = [k for k in among if regime.products[k].house == house]
        loan = commonest_loan(regime, self.run["entrants"].values, among)
        if not among or (rate is None and not loan):
            raise BadInput("rate: no household takes such a loan, so it has no usual rate. Give one, as in rate=0.15.")
        product, step = loan or (among[0], 0)
        if rate is None:
            return product, step
        lowest = float(rate_at(deck, regime.products[product].contract, np.array(0)))
        imposed = deck.contracts[regime.products[product].contract].imposed_rate is not None
        return product, round(
            (within("rate", rate, lowest, lowest if imposed else deck.grid.rate_max) - lowest) / deck.grid.rate_step
        )

    def _owner(self, node: int, size: Any, number: int, step: int) -> Choices:
        economy, product, sizes = self._regime.economy, self._regime.products[number], self.run.deck.housing.sizes
        house = product.house if size is None else nearest("size", size, np.array(sizes))
        holder, assets = holder_of(self._regime, product, step), economy.assets.astype(float)[:, None]
        action, balance = holder.action[1:, node, house].T, holder.balance[1:-1].astype(float)
        kept = values_at(economy.assets, holder.savings[1:, node, house].T.clip(0))
        paying = economy.income[node] + economy.gross_rate * assets - holder.payment[1:] - economy.upkeep[house] - kept
        fetches = economy.house_value[house] * (1 - economy.foreclosure_loss * (action == DEFAULT))
        gain = fetches - np.minimum(fetches + economy.recourse * assets, balance)
        renting, saved = self._renting(node, assets + gain * np.where(gain > 0, economy.proceeds_share, 1))
        owed = np.multiply.outer([1, 0, 0], holder.balance[2:])[:, None]
        amounts = _amounts(("savings", "loan_age"), [paying, renting, renting], [kept, saved, saved], owed)
        rate = float(rate_at(self.run.deck, product.contract, np.array(step)))
        return by_action(ACTIONS, one_hot(action, len(ACTIONS)), amounts).of(
            {
                "contract": Quantity(product.contract, (), "", "The owner's contract"),
                "rate": Quantity(rate, (), _RATE, "The loan's rate"),
                "origin_size": Quantity(
                    sizes[product.house], (), "housing", "The size of the house when it was bought"
                ),
                "size": Quantity(sizes[house], (), "housing", "The size of the house now, after its shocks"),
                "loan_age": Quantity(1 + np.arange(balance.size), ("loan_age",), "periods", "The age of the loan"),
                "balance": Quantity(balance, ("loan_age",), MONEY, "The mortgage balance at the start of the period"),
                "ltv": Quantity(balance / economy.house_value[house], ("loan_age",), "fraction", "Loan to value"),
            }
        )

    def _renter(self, node: int) -> Choices:
        regime, economy, menu = self._regime, self._regime.economy, self.run.deck.market.menu
        assets, choice = economy.assets.astype(float), regime.choice[node]
        steps, buying = (
            regime.offers[choice, STEP, node, np.arange(assets.size)].astype(int),
            np.zeros((4, assets.size)),
        )
        contracts = np.full(assets.size, -1)
        for number, step in {pair for pair in zip(choice.tolist(), steps.tolist(), strict=True) if pair[0] != RENTS}:
            product, who = regime.products[number], (choice == number) & (steps == step)
            holder = holder_of(regime, product, step)
            saved = values_at(economy.assets, holder.savings[0, node, product.house, who])
            cash = economy.income[node] + economy.gross_rate * (
                assets[who] - (economy.house_value[product.house] - holder.balance[0])
            )
            buying[0, who], buying[1, who] = cash - holder.payment[0] - economy.upkeep[product.house] - saved, saved
            buying[2:, who], contracts[who] = (
                [[holder.balance[1]], [self.run.deck.housing.sizes[product.house]]],
                menu.index(product.contract),
            )
        renting, nothing = self._renting(node, assets), 0 * assets
        amounts = _amounts(("savings",), *zip(buying, (*renting, nothing), strict=False))
        amounts["new_house_size"] = Quantity(
            [buying[3], nothing], ("savings",), "housing", "The size of the house that is bought, or 0"
        )
        choices = by_action(("buy", "rent"), one_hot(choice == RENTS, 2), amounts)
        return choices.and_also(new_loans(menu, one_hot(contracts, len(menu)), ("savings",)))

    def at(
        self,
        income: Any = None,
        income_node: Any = None,
        tenure: Any = "owner",
        contract: Any = None,
        origin_size: Any = None,
        rate: Any = None,
        size: Any = None,
    ) -> Choices:
        incomes, tenure = np.array(self.run.deck.income.mid_aged), TENURES[place_of("tenure", tenure, TENURES)]
        node = node_of_income(income, income_node, incomes, incomes.size // 2)
        choices = (
            self._renter(node)
            if tenure == "renter"
            else self._owner(node, size, *self._loan(contract, origin_size, rate))
        )
        assets = self._regime.economy.assets.astype(float)
        return choices.of(
            {
                **income_coordinates(incomes, node, MONEY, "This period's income"),
                "tenure": Quantity(tenure, (), "", "An owner with a loan, or a renter who may buy"),
                "savings": Quantity(assets, ("savings",), MONEY, "Assets at the start of the period"),
            }
        )
