"""Borrowers along a given path of house prices and rates, which they do not foresee.

Each year they expect the model's own shocks from that year's price on. Where the price is no node of the loan's
lattice, their choices come from a lattice that starts at it, so neither prices nor choices are interpolated.
"""

import functools

import numpy as np
from numpy import float32 as f32

from hpcmort.models.base import Outcome, Steps
from hpcmort.models.campbell_cocco import distribution
from hpcmort.models.campbell_cocco.backward import Policy, Solution, first_policies, year_of
from hpcmort.models.campbell_cocco.distribution import CHANNELS, EVENTS, STAYS, TALLY
from hpcmort.models.campbell_cocco.economy import Economy
from hpcmort.models.campbell_cocco.lender import new_borrowers
from hpcmort.models.campbell_cocco.loan import Loan
from hpcmort.models.campbell_cocco.moments import edge_warnings
from hpcmort.models.campbell_cocco.parameters import RATE_STATES, Stress
from hpcmort.models.memo import Memo
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import array, labels

ON_A_NODE = 1e-9
"""The relative gap up to which a price is taken to be the lattice's."""


def _policy(solution: Solution, economy: Economy, team: Team) -> np.ndarray:
    """The two parts of a Policy, stacked, at the year and price from which `economy` starts. Collective."""
    year, nodes = economy.first_year, solution.grids.cash.size
    gaps = np.abs(solution.loan.economy.house_price(year) / economy.first_price - 1)
    if gaps.min() < ON_A_NODE:
        mine = solution.policies[year].get(int(gaps.argmin()))
    else:
        loans = [Loan(economy, loan.state, loan.premium) for loan in (*solution.cheaper_loans, solution.loan)]
        mine = first_policies(loans, solution.grids, team).get(0)
    return team.merge(np.array(mine, f32) if mine else np.zeros((2, year + 1, RATE_STATES, year + 1, nodes), f32))


def along_stress_path(solution: Solution, stress: Stress, team: Team, memo: Memo) -> Steps[Outcome]:
    """Collective. A year has one row, so every rank moves it."""
    loan, grids, prices = solution.loan, solution.grids, np.exp(np.cumsum([0.0, *stress.house_growth]))
    row, tallies = new_borrowers(solution), np.zeros(prices.size, TALLY)
    for number, price in enumerate(prices):
        economy, goes_on = loan.economy.starting_at(number, price), number < prices.size - 1
        savings, choice = yield from memo.step("stress path", functools.partial(_policy, solution, economy, team))
        year = year_of(economy, grids, number)
        if goes_on:
            year = year._replace(shocks=economy.given_shocks(stress.house_growth[number], stress.rate_states[number]))
        terms, policy = Loan(economy, loan.state, loan.premium).terms(number), Policy(savings, choice.astype(np.uint8))
        later = np.zeros(((number + 2) * goes_on, RATE_STATES, number + 2, CHANNELS, grids.cash.size), f32)
        distribution.advance(year, terms.row(0), row, *policy, (later, later), tallies[number:])
        row = later
    return _describe(tallies, prices)


def _describe(tallies: np.ndarray, prices: np.ndarray) -> Outcome:
    cumulative, years = tallies["mass"].copy(), np.arange(prices.size)
    cumulative[:, :STAYS] = cumulative[:, :STAYS].cumsum(axis=0)
    moments: dict[str, float] = {}
    for event, shares in zip(EVENTS[:STAYS], cumulative.T, strict=False):
        moments |= {f"stress_{event}": shares[-1]} | {f"stress_{event}_{year}y": shares[year] for year in years[1:]}
    arrays = labels(stress_year=years) | {
        "stress_cumulative": array(cumulative, "stress_year", "event"),
        "stress_house_price": array(prices, "stress_year"),
    }
    return Outcome(moments, arrays, warnings=edge_warnings(tallies, "borrowers on the stress path"))
