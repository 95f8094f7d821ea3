"""A mortgage's schedule, and what each action costs or pays at every node of a year (sections A.5 to A.8).

Inside the model, money is in first-year incomes. The lender's amounts are nominal, the household's real.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.amortisation import schedule
from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.numerics.utility import INFEASIBLE


class Terms(NamedTuple):
    """Each is [house rises, state, inflation count], or the last two for one row of the lattice."""

    bills: np.ndarray  # after deductions; they come out of next year's cash
    planned_bills: np.ndarray
    payment: np.ndarray  # nominal, at the end of the year
    payment_worth: np.ndarray  # at its start
    underwater: np.ndarray  # 1 if a sale would not repay the loan, so that to leave is to default
    must_move: np.ndarray
    proceeds: np.ndarray  # of leaving
    seizable: np.ndarray  # the most cash that a lender may take
    stigma: np.ndarray
    payoff: np.ndarray  # nominal, to the lender if the household leaves
    payoff_if_refinanced: np.ndarray
    price_level: np.ndarray

    def row(self, rises: int) -> "Terms":
        return Terms(*(part[rises] for part in self))


class Loan:
    """The deck's contract, as if it had been made in `state` at `premium`."""

    def __init__(self, economy: Economy, state: int, premium: float) -> None:
        self.economy, self.state, self.premium, contract = economy, state, premium, economy.deck.contract
        self.amount, self.house = contract.lti, contract.lti / contract.ltv
        fixed_rate = economy.long_yield[state] + premium
        self.balance = self.amount * schedule(np.array([fixed_rate]), contract.term)[1][:, 0]
        indexed = economy.short_rate + premium * (np.arange(contract.term) >= contract.teaser_years)[:, None]
        self.interest = self.balance[:-1, None] * (indexed if contract.rate == "indexed" else 0 * indexed + fixed_rate)
        self.payment = self.interest - np.diff(self.balance)[:, None]
        """[year, state] (equations 12 and 13)."""

    def ltv(self, year: int) -> np.ndarray:
        """[house rises, inflation count] (equation 28)."""
        return self.balance[year] / (
            self.house * np.outer(self.economy.house_price(year), self.economy.price_level(year))
        )

    def terms(self, year: int) -> Terms:
        economy, deck, balance = self.economy, self.economy.deck, self.balance[year]
        housing, tax, level = deck.housing, deck.income.tax_rate, economy.price_level(year)
        price = economy.house_price(year)[:, None, None]
        mortgage = (self.payment[year] - tax * self.interest[year])[:, None] / level
        running_cost = (housing.upkeep + (1 - tax) * housing.property_tax) * price
        planned_size = self.house if housing.planned_costs == "full" else 1 / deck.income.first_year
        equity = (1 - housing.selling_cost) * price * self.house - balance / level
        recovered, underwater = (1 - deck.lender.foreclosure_loss) * price * self.house, equity < 0
        parts = Terms(
            bills=mortgage + running_cost * self.house,
            planned_bills=mortgage + running_cost * planned_size,
            payment=self.payment[year][:, None],
            payment_worth=(self.payment[year] / (1 + economy.short_rate))[:, None],
            underwater=underwater & (year > 0),
            must_move=housing.move_probability * np.where(underwater, housing.lock_in, 1) * (year > 0),
            proceeds=equity.clip(0),
            seizable=deck.default.recourse * underwater * (balance / level - recovered).clip(0),
            stigma=underwater * deck.default.stigma * deck.income.first_year ** (deck.preferences.risk_aversion - 1),
            payoff=np.where(underwater, recovered * level, balance),
            payoff_if_refinanced=balance + deck.refinancing.cost_share * self.amount,
            price_level=level,
        )
        return Terms(*(np.broadcast_to(part, parts.bills.shape).astype(f32, order="C") for part in parts))

    def refinancing_cost(self, year: int, into: "Loan") -> np.ndarray:
        """[house rises, inflation count]: the fee and the gap between the balances; INFEASIBLE if equity is too low."""
        deck = self.economy.deck
        cost = deck.refinancing.cost_share * self.amount + self.balance[year] - into.balance[year]
        return np.where(self.ltv(year) <= deck.contract.ltv, cost / self.economy.price_level(year), INFEASIBLE).astype(
            f32
        )
