"""The backward pass: renters, the loans that can be refinanced into, and the loan itself, a year at a time."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.campbell_cocco import household
from hpcmort.models.campbell_cocco.cash import Grids
from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.lattice import Rows, fetch_later, my_rows
from hpcmort.models.campbell_cocco.loan import Loan
from hpcmort.models.campbell_cocco.parameters import RATE_STATES
from hpcmort.numerics.utility import INFEASIBLE, crra
from hpcmort.parallel.team import Team, alone


class Policy(NamedTuple):
    """[income rises, state, inflation count, cash]."""

    savings: np.ndarray
    choice: np.ndarray


class Solution(NamedTuple):
    loan: Loan
    grids: Grids
    policies: list[dict[int, Policy]]  # by year, this rank's rows
    first_value: np.ndarray  # [cash] in the initial state
    cheaper_loans: Sequence[Loan]  # that `loan` can be refinanced into


def year_of(economy: Economy, grids: Grids, year: int) -> household.Year:
    deck = economy.deck
    return household.Year(
        grids=grids,
        shocks=economy.shocks(economy.aggregate),
        gross_return=economy.gross_return().astype(f32),
        next_income=economy.permanent_income(year + 1).astype(f32),
        beta=f32(deck.preferences.beta),
        risk_aversion=f32(deck.preferences.risk_aversion),
        weight=f32(economy.utility_weight(year + 1)),
        inertia=f32(deck.refinancing.inertia),
    )


def _terminal(economy: Economy, grids: Grids, house: float, counts: int, team: Team) -> Rows:
    """Equations 24 and 25."""
    term, rows = economy.deck.contract.term, {}
    for row in my_rows(team, term - economy.first_year):
        price = economy.house_price(term)[row]
        wealth = np.maximum(grids.cash + price * house, grids.floor) / economy.relative_price_index(price)
        value = economy.bequest_weight() * crra(wealth, economy.deck.preferences.risk_aversion)
        rows[row] = np.tile(value.astype(f32), (term + 1, RATE_STATES, counts, 1))
    return rows


def _rent(economy: Economy, year: household.Year, number: int, house: float, row: int, renters: Rows) -> np.ndarray:
    """Replace a row of renters' values by this year's, and return their savings."""
    rent = (house * economy.house_price(number)[row] * economy.rent_per_unit())[:, None].astype(f32)
    cash = year.grids.cash.clip(year.grids.floor)
    renters[row], saved = household.stay(year, (renters[row], renters[row + 1]), rent, cash)
    return saved


def renters_savings(loan: Loan, grids: Grids) -> np.ndarray:
    """[income rises, state, cash] positions at the lattice's root, for those who have left the loan. On one rank."""
    economy, renters = loan.economy, _terminal(loan.economy, grids, 0.0, 1, alone())
    for number in reversed(range(economy.first_year, economy.deck.contract.term)):
        year = year_of(economy, grids, number)
        saved = [
            _rent(economy, year, number, loan.house, row, renters) for row in range(number - economy.first_year + 1)
        ]
    return saved[0][:, :, 0]


def _years(loans: Sequence[Loan], grids: Grids, team: Team) -> Iterator[tuple[dict[int, Policy], np.ndarray]]:
    """From the last year to the lattice's first: this rank's policies, and in year 0 the new loan's value."""
    economy, house, term = loans[0].economy, loans[0].house, loans[0].economy.deck.contract.term
    renters = _terminal(economy, grids, 0.0, 1, team)
    owners = [_terminal(economy, grids, house, term + 1, team) for _ in loans]
    for number in reversed(range(economy.first_year, term)):
        steps, policies, first_value = number - economy.first_year, {}, np.zeros(grids.cash.size, f32)
        year, terms = year_of(economy, grids, number), [loan.terms(number) for loan in loans]
        for later, counts in ((renters, 1), *((rows, number + 2) for rows in owners)):
            fetch_later(team, steps, later, (number + 2, RATE_STATES, counts, grids.cash.size))
        for row in my_rows(team, steps):  # ascending, so each row replaces one that is no longer needed
            _rent(economy, year, number, house, row, renters)
            staying: list[np.ndarray] = []
            for loan, rows, now in zip(loans, owners, terms, strict=True):
                value, saved = household.stay(year, (rows[row], rows[row + 1]), now.planned_bills[row], grids.cash)
                refinancing = np.full_like(value, INFEASIBLE)
                for cheaper, its_value in zip(loans, staying, strict=False):
                    household.refinance(
                        year, its_value, cheaper.state, loan.refinancing_cost(number, cheaper)[row], refinancing
                    )
                staying.append(value)
                rows[row], choice = household.choose(year, now.row(row), renters[row], value, refinancing)
            policies[row] = Policy(saved, choice if number else 0 * choice)  # a new loan cannot be left
            if number == 0:
                first_value[:] = value[0, loan.state, 0]
        for rows in (renters, *owners):
            for stale in rows.keys() - set(my_rows(team, steps)):
                del rows[stale]
        yield policies, first_value


def solve_backward(loans: Sequence[Loan], grids: Grids, team: Team) -> Solution:
    """Solve the last of `loans`. Each can be refinanced into any before it, in that one's state. Collective."""
    policies, values = zip(*_years(loans, grids, team), strict=True)
    return Solution(loans[-1], grids, list(reversed(policies)), team.merge(values[-1]), loans[:-1])


def first_policies(loans: Sequence[Loan], grids: Grids, team: Team) -> dict[int, Policy]:
    """As `solve_backward`, but only the policy at the lattice's root is kept, by the rank that has it. Collective."""
    return deque(_years(loans, grids, team), maxlen=1)[0][0]
