"""A loan's outcomes and risk-adjusted profitability (equations 20 and 21)."""

import functools

import numpy as np
from numpy import float32 as f32

from hpcmort.models.campbell_cocco import distribution
from hpcmort.models.campbell_cocco.backward import Solution, year_of
from hpcmort.models.campbell_cocco.distribution import CHANNELS, PAID, STAYS, TALLY
from hpcmort.models.campbell_cocco.lattice import Rows, my_rows, pass_on
from hpcmort.models.campbell_cocco.parameters import RATE_STATES
from hpcmort.numerics.grids import lottery
from hpcmort.parallel.team import Team, ordered_sum


def first_cash(solution: Solution) -> np.ndarray:
    """Probabilities by cash node: a year's income after tax, and no savings."""
    economy, chances = solution.loan.economy, np.zeros(solution.grids.cash.size)
    node, upper = lottery(
        solution.grids.cash, (1 - economy.deck.income.tax_rate) * economy.transitory[solution.loan.state]
    )
    np.add.at(chances, [node, node + 1], [(1 - upper) / 2, upper / 2])
    return chances


def new_borrowers(solution: Solution) -> np.ndarray:
    """The one row of year 0."""
    row = np.zeros((1, RATE_STATES, 1, CHANNELS, solution.grids.cash.size), f32)
    row[0, solution.loan.state, 0] = np.outer(np.arange(CHANNELS) != PAID, first_cash(solution))
    return row


def follow(solution: Solution, team: Team) -> np.ndarray:
    """A TALLY for each year. Collective."""
    loan, nodes, years = solution.loan, solution.grids.cash.size, len(solution.policies)
    rows: Rows = {row: new_borrowers(solution) for row in my_rows(team, 0)}
    tallies = np.zeros((years, years), TALLY)

    def moved(number: int, shape: tuple[int, ...], row: int) -> tuple[np.ndarray, ...]:
        later, policy = (np.zeros(shape, f32), np.zeros(shape, f32)), solution.policies[number][row]
        distribution.advance(year, terms.row(row), rows.pop(row), *policy, later, tallies[number, row:])
        return later

    for number in range(years):
        year, terms = year_of(loan.economy, solution.grids, number), loan.terms(number)
        shape = ((number + 2) * (number < years - 1), RATE_STATES, number + 2, CHANNELS, nodes)
        rows = pass_on(team, number, functools.partial(moved, number, shape), shape)
    slots = team.merge(tallies.view(float).reshape(years, years, -1))
    return ordered_sum(slots, axis=1).view(TALLY)[:, 0]


def over_life(tallies: np.ndarray, field: str) -> np.ndarray:
    """By event. Those who stay count once, at the end."""
    return np.append(tallies[field][:, :STAYS].sum(axis=0), tallies[field][-1, STAYS])
