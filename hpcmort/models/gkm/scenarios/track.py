"""What is written down in each year of a scenario, whichever way it is solved."""

from typing import NamedTuple

import numpy as np

from hpcmort.contracts.amortisation import quoted
from hpcmort.models.gkm.economy.decisions import action_probabilities
from hpcmort.models.gkm.economy.layout import LENDER, Block, block_number, is_owner, regime_of
from hpcmort.models.gkm.economy.pools import Loans
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.economy.year_end import YearEnd
from hpcmort.models.gkm.population.histogram import Households
from hpcmort.models.gkm.population.individuals import Solved
from hpcmort.models.gkm.results.moments import lending_weights

LTV_EDGES = (0.6, 0.8, 0.9, 1.0, 1.2)
RATE_EDGES = (0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08)
BY_LTV = ("borrowers", "debt", "defaults", "losses")
TOTALS = ("rates", "moves")
BOOK_PARTS = (len(BY_LTV) * (len(LTV_EDGES) + 1), len(RATE_EDGES) + 1, len(TOTALS))
BOOK_SIZE = sum(BOOK_PARTS)
CONDITIONS = ("short_rate", "inflation", "log_income", "ltv_limit", "mortgage_rate")


class Track(NamedTuple):
    """[year, ...]"""

    price: np.ndarray
    excess_demand: np.ndarray  # over the stock of housing
    conditions: np.ndarray  # [CONDITIONS]
    accounts: np.ndarray  # [age, account]
    book: np.ndarray  # [BOOK_SIZE] see `loan_book`
    first_homes: np.ndarray  # [age] those who buy for the first time; NaN where they are not followed

    def then(self, years: int, later: "Track") -> "Track":
        return Track(*(np.concatenate([mine[:years], theirs]) for mine, theirs in zip(self, later, strict=True)))


def conditions(economy: Economy, loans: Loans, state: np.ndarray, lending: np.ndarray) -> np.ndarray:
    """[history, CONDITIONS] in a year's `state` [history], given its `market.Year.lending`."""
    rate = (lending_weights(lending[:, 1::2]) * quoted(loans.new_rates()).T[state]).sum(axis=1)
    by_state = (
        economy.short_rate,
        economy.inflation,
        economy.by_state(economy.deck.aggregate.log_income),
        economy.ltv_limit,
    )
    return np.column_stack([*(values[state] for values in by_state), rate])


def loan_book(
    solved: Solved, loans: Loans, year_end: YearEnd, state: int, node: int, price: float, people: Households
) -> np.ndarray:
    """[age, BOOK_SIZE] for those who begin a year with a loan: each of BY_LTV by band of LTV, their number by band of
    their rate as lenders quote it, and the TOTALS. They act as at the price node `node`."""
    tables, axes = solved.tables, solved.tables.axes
    age, income, column, mass = (field[is_owner(axes, people.column)] for field in people)
    (s, m), survival = tables.owner_nodes[column].T, year_end.survival[age]
    owed, zeta = tables.balances[m].astype(float), tables.move_probability[age]
    where, mass = (solved.slot[age], block_number(axes, Block(age, state, node, income)), column), mass * (owed > 0)
    sells = solved.policies.sells[where] if axes.selling else 0
    _, _, moves, defaults = mass * np.array(action_probabilities(solved.policies.owner[where], zeta, sells))
    moves *= age < axes.ages - 1  # the sale at the last age is no move
    losses = defaults * (owed - tables.recovery[node, s, m])
    if year_end.estate.size:
        losses += mass * (1 / survival - 1) * (owed - year_end.estate[node, LENDER, s, m])

    def by_band(edges: tuple[float, ...], values: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        bands = len(edges) + 1
        return np.bincount(age * bands + np.searchsorted(edges, values), amounts, axes.ages * bands).reshape(-1, bands)

    ltv, rate = owed / (price * tables.units[m]) - 1e-6, quoted(loans.tables.rate[state])[regime_of(axes, column)]
    by_ltv = (by_band(LTV_EDGES, ltv, amounts) for amounts in (mass, mass * owed, defaults, losses))
    totals = (by_band((), rate, amounts) for amounts in (mass * rate, moves))
    return np.hstack([*by_ltv, by_band(RATE_EDGES, rate, mass), *totals])


def book_parts(book: np.ndarray) -> list[np.ndarray]:
    """Each of the three parts of `loan_book`, given [year, BOOK_SIZE]."""
    return np.split(book, np.cumsum(BOOK_PARTS)[:-1], axis=1)
