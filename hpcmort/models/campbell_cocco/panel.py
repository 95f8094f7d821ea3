"""Simulated households on aggregate paths (section D). In each year a path is moved by the rank that has its row."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.campbell_cocco.distribution import CASH_OUT, DEFAULT, REFINANCE, STAYS
from hpcmort.models.campbell_cocco.economy import HIGH_INFLATION, Economy
from hpcmort.models.campbell_cocco.household import LEAVES, REFINANCES
from hpcmort.models.campbell_cocco.lender import first_cash
from hpcmort.models.campbell_cocco.sweep import Solution
from hpcmort.numerics import markov
from hpcmort.numerics.grids import positions
from hpcmort.parallel.team import Team

ACTIONS = ("default", "cash_out", "refinance", "no_action", "underwater_no_default")
VARIABLES = (
    "ltv", "price_level", "house_price", "income", "last_consumption", "payment_to_income",
    "payment_less_rent_to_income", "short_rate", "age",
)  # fmt: skip
HOUSEHOLD = np.dtype(
    [
        (name, "f8")
        for name in (
            "event",
            "last_year",
            "cash_node",
            "income_rises",
            "draw",
            "consumption",
            "worst_ltv",
            "worst_payment_to_income",
        )
    ]
)
"""The `worst_` fields are those at default, or else in the year of the highest loan-to-value ratio."""


class Paths(NamedTuple):
    """[path, year], with the year after the last."""

    state: np.ndarray
    house_rises: np.ndarray
    inflation_count: np.ndarray


class Panel(NamedTuple):
    paths: Paths
    households: np.ndarray  # [path, household] of HOUSEHOLD
    sums: np.ndarray  # [path, action, variable and a count]


def _paths(economy: Economy) -> Paths:
    settings, years = economy.deck.simulation, economy.deck.contract.term + 1
    for_rates, for_houses = (markov.uniforms((settings.seed, k), settings.paths, years) for k in (0, 1))
    state = markov.paths(economy.transition, economy.deck.rates.initial_state, for_rates)
    rises = for_houses[:, 1:] < economy.house_steps[state[:, :-1], state[:, 1:], 1]
    return Paths(
        state, *(np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0))) for steps in (rises, HIGH_INFLATION[state[:, :-1]]))
    )


def _live_a_year(
    solution: Solution, year: int, row: int, panel: Panel, on: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The households of the paths `on` a year later, and this year's sums."""
    loan, grids, economy, deck = solution.loan, solution.grids, solution.loan.economy, solution.loan.economy.deck
    people, policy, terms = panel.households[on], solution.policies[year][row], loan.terms(year).row(row)
    streams = (np.random.default_rng([deck.simulation.seed, 3, path, year]) for path in on)
    luck = np.stack([stream.random((6, people.shape[1])) for stream in streams], axis=1)
    state, count, following = (
        part[on, year + k, None]
        for part, k in ((panel.paths.state, 0), (panel.paths.inflation_count, 0), (panel.paths.state, 1))
    )
    node, rises, draw = (people[name].astype(int) for name in ("cash_node", "income_rises", "draw"))
    cell, owns = (rises, state, count, node), people["event"] == STAYS

    moves = luck[0] < terms.must_move[state, count]
    refinances = ~moves & (policy.choice[cell] & REFINANCES > 0) & (luck[1] >= deck.refinancing.inertia)
    leaves = ~refinances & (moves | (policy.choice[cell] & LEAVES > 0))
    event = np.select(
        [refinances, leaves & (terms.underwater[state, count] > 0), leaves], [REFINANCE, DEFAULT, CASH_OUT], STAYS
    )

    income, level = (
        economy.permanent_income(year)[rises] * economy.transitory[state, draw],
        economy.price_level(year)[count],
    )
    price, payment, ltv = economy.house_price(year)[row], loan.payment[year, state] / level, loan.ltv(year)[row, count]
    rent, money = economy.rent_per_unit()[state] * price * loan.house, deck.income.first_year
    seen = np.broadcast_arrays(
        ltv, level, price, money * income, money * people["consumption"], payment / income, (payment - rent) / income,
        economy.short_rate[state], deck.income.entry_age + year, 1.0,
    )  # fmt: skip
    acts = np.array([*(event == k for k in range(STAYS + 1)), (event == STAYS) & (ltv > 1)]) & owns & (year > 0)
    sums = np.array([[(act * values).sum(axis=1) for values in seen] for act in acts]).transpose(2, 0, 1)

    later, worst = people.copy(), (ltv > people["worst_ltv"]) | (event == DEFAULT)
    later["worst_ltv"] = np.where(worst, ltv, people["worst_ltv"])
    later["worst_payment_to_income"] = np.where(worst, payment / income, people["worst_payment_to_income"])
    position = policy.savings[cell].astype(float)
    saved = grids.savings[np.minimum((position + luck[2]).astype(int), grids.savings.size - 1)]
    rises = rises + (luck[3] < economy.income_steps[panel.paths.house_rises[on, year + 1, None] - row, 1])
    draw = (luck[4] < economy.draws[state, following, 1]).astype(int)
    earned = (
        (1 - deck.income.tax_rate) * economy.permanent_income(year + 1)[rises] * economy.transitory[following, draw]
    )
    cash = economy.gross_return()[state] * saved + earned - terms.bills[state, count]
    later["cash_node"] = np.minimum(np.floor(positions(grids.cash, cash) + luck[5]), grids.cash.size - 1)
    later["consumption"] = grids.cash[node] - np.interp(position, np.arange(grids.savings.size), grids.savings)
    later["event"], later["last_year"], later["income_rises"], later["draw"] = event, year, rises, draw
    return np.where(owns, later, people), sums


def simulate(solution: Solution, team: Team) -> Panel:
    """Collective."""
    economy, settings = solution.loan.economy, solution.loan.economy.deck.simulation
    people, luck = (
        np.zeros((settings.paths, settings.households), HOUSEHOLD),
        markov.uniforms((settings.seed, 2), settings.paths, settings.households),
    )
    people["event"], people["draw"] = STAYS, luck >= 0.5
    people["cash_node"] = np.searchsorted(first_cash(solution).cumsum()[:-1], luck, side="right")
    panel = Panel(_paths(economy), people, np.zeros((settings.paths, len(ACTIONS), len(VARIABLES) + 1)))
    for year, rows in enumerate(solution.policies):
        people, sums = np.zeros_like(people), np.zeros_like(panel.sums)
        for row in rows:
            if (on := np.flatnonzero(panel.paths.house_rises[:, year] == row)).size:
                people[on], sums[on] = _live_a_year(solution, year, row, panel, on)
        team.merge(people.view(float))
        panel = Panel(panel.paths, people, panel.sums + team.merge(sums))
    return panel
