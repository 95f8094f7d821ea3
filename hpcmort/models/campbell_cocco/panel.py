"""Simulated households on aggregate paths (section D). In each year a path is moved by the rank that has its row."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.campbell_cocco.backward import Solution
from hpcmort.models.campbell_cocco.distribution import CASH_OUT, DEFAULT, REFINANCE, STAYS
from hpcmort.models.campbell_cocco.economy import HIGH_INFLATION, Economy
from hpcmort.models.campbell_cocco.household import LEAVES, REFINANCES
from hpcmort.models.campbell_cocco.lender import first_cash
from hpcmort.models.panels import draw_node
from hpcmort.numerics import markov
from hpcmort.numerics.grids import positions, values_at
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


class _Year:
    """One year of the households on the paths `on`, which share a row of the lattice. Arrays are [path, household]."""

    DRAWS = ("move", "inertia", "savings", "permanent_income", "transitory_income", "cash")

    def __init__(self, solution: Solution, year: int, row: int, panel: Panel, on: np.ndarray) -> None:
        self.loan, self.grids, self.economy, self.year, self.row = (
            solution.loan,
            solution.grids,
            solution.loan.economy,
            year,
            row,
        )
        self.people, self.policy, self.terms = (
            panel.households[on],
            solution.policies[year][row],
            self.loan.terms(year).row(row),
        )
        self.state, self.next_state = panel.paths.state[on, year, None], panel.paths.state[on, year + 1, None]
        self.count = panel.paths.inflation_count[on, year, None]
        self.house_rises = panel.paths.house_rises[on, year + 1, None] - row
        self.node, self.rises, self.draw = (
            self.people[name].astype(int) for name in ("cash_node", "income_rises", "draw")
        )
        self.cell = (self.rises, self.state, self.count, self.node)
        streams = (np.random.default_rng([self.economy.deck.simulation.seed, 3, path, year]) for path in on)
        luck = np.stack([stream.random((len(self.DRAWS), self.people.shape[1])) for stream in streams], axis=1)
        self.luck = dict(zip(self.DRAWS, luck, strict=True))

    def events(self) -> np.ndarray:
        choice, underwater = self.policy.choice[self.cell], self.terms.underwater[self.state, self.count] > 0
        moves = self.luck["move"] < self.terms.must_move[self.state, self.count]
        refinances = (
            ~moves & (choice & REFINANCES > 0) & (self.luck["inertia"] >= self.economy.deck.refinancing.inertia)
        )
        leaves = ~refinances & (moves | (choice & LEAVES > 0))
        return np.select([refinances, leaves & underwater, leaves], [REFINANCE, DEFAULT, CASH_OUT], STAYS)

    def variables(self) -> dict[str, np.ndarray]:
        """The VARIABLES of Tables II and III."""
        economy, year, state, money = self.economy, self.year, self.state, self.economy.deck.income.first_year
        income = economy.permanent_income(year)[self.rises] * economy.transitory[state, self.draw]
        level, price = economy.price_level(year)[self.count], economy.house_price(year)[self.row]
        payment, rent = self.loan.payment[year, state] / level, economy.rent_per_unit()[state] * price * self.loan.house
        return {
            "ltv": self.loan.ltv(year)[self.row, self.count],
            "price_level": level,
            "house_price": price,
            "income": money * income,
            "last_consumption": money * self.people["consumption"],
            "payment_to_income": payment / income,
            "payment_less_rent_to_income": (payment - rent) / income,
            "short_rate": economy.short_rate[state],
            "age": np.array(economy.deck.income.entry_age + year),
        }

    def stayers(self) -> np.ndarray:
        """The households a year later, if they keep the loan."""
        economy, grids, luck, later = self.economy, self.grids, self.luck, self.people.copy()
        position = self.policy.savings[self.cell].astype(float)
        saved = grids.savings[draw_node(position, luck["savings"])]
        rises = self.rises + (luck["permanent_income"] < economy.income_steps[self.house_rises, 1])
        draw = (luck["transitory_income"] < economy.draws[self.state, self.next_state, 1]).astype(int)
        earned = economy.permanent_income(self.year + 1)[rises] * economy.transitory[self.next_state, draw]
        cash = economy.gross_return()[self.state] * saved + (1 - economy.deck.income.tax_rate) * earned
        later["cash_node"] = draw_node(
            positions(grids.cash, cash - self.terms.bills[self.state, self.count]), luck["cash"]
        )
        later["consumption"] = grids.cash[self.node] - values_at(grids.savings, position)
        later["last_year"], later["income_rises"], later["draw"] = self.year, rises, draw
        return later

    def live(self) -> tuple[np.ndarray, np.ndarray]:
        """The households a year later, and this year's sums."""
        event, seen, later, owns = self.events(), self.variables(), self.stayers(), self.people["event"] == STAYS
        acts = np.array([*(event == k for k in range(STAYS + 1)), (event == STAYS) & (seen["ltv"] > 1)])
        counted = [*map(seen.get, VARIABLES), 1.0]
        sums = np.array([[(act * values).sum(axis=1) for values in counted] for act in acts & owns & (self.year > 0)])
        later["event"], worst = event, (seen["ltv"] > self.people["worst_ltv"]) | (event == DEFAULT)
        for name in ("ltv", "payment_to_income"):
            later[f"worst_{name}"] = np.where(worst, seen[name], self.people[f"worst_{name}"])
        return np.where(owns, later, self.people), sums.transpose(2, 0, 1)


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
                people[on], sums[on] = _Year(solution, year, row, panel, on).live()
        team.merge(people.view(float))
        panel = Panel(panel.paths, people, panel.sums + team.merge(sums))
    return panel
