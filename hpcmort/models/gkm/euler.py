"""Euler-equation errors: how far consumption is from u'(c) = beta (1 + r) E u'(c').

They are taken over a sample of the last simulated year's households who keep their loan or their tenancy and
whose savings are positive, so that the equation should hold. Next year's policies may be on another rank, so
the sample is drawn by the holders of its age and completed by the holders of the next.
"""

from collections.abc import Iterator

import numpy as np

from hpcmort.models.gkm.individuals import MAY_BUY, PAYS, Individuals, read_at
from hpcmort.models.gkm.market import HousingMarket
from hpcmort.models.gkm.measurement import Measurement
from hpcmort.models.gkm.policies import RENTS
from hpcmort.models.gkm.tables import Tables

DRAWS_PER_COHORT = 24


def _marginal_utility(market: HousingMarket, age: int, block: np.ndarray, column: np.ndarray) -> np.ndarray:
    """E u'(c) over the moving shock, the default cost and the clearing of a flag."""
    people, menu = Individuals(market, age, block, column), market.store.policies.menu[market.store.slot[age]]
    chances, consumption = people.chances(), read_at(menu["consumption"], block, people.menu_positions())
    consumption[PAYS] = people.consumption_if_paying()
    gamma = market.economy.deck.preferences.risk_aversion
    return (np.where(chances > 1e-9, chances, 0) * consumption.clip(1e-3) ** -gamma).sum(axis=0)


def _draw(market: HousingMarket, age: int, block: np.ndarray, column: np.ndarray) -> np.ndarray:
    """For each household: whether it counts, its block, consumption, savings position and loan (-1: rents)."""
    tables, people = market.tables, Individuals(market, age, block, column)
    record, owns, entry = people.record, people.owns, people.menu_positions()[MAY_BUY].astype(np.int64)
    choice = market.store.policies.menu[market.store.slot[age], block, entry]
    keeps_loan = (record["default_if_staying"] == 0) & (record["refinance_if_staying"] == 0)
    keeps_loan &= record["loan"] < tables.regimes * tables.balances.size
    keeps_loan &= record["savings"] < tables.savings.size - 1
    savings = np.where(owns, record["savings"], choice["savings"])
    counts = np.where(owns, keeps_loan, (choice["loan"] == RENTS) & (people.flagged == 0)) & (savings > 0)
    consumption = np.where(owns, people.consumption_if_paying(), choice["consumption"])
    return np.column_stack([counts, block, consumption, savings, np.where(owns, record["loan"], -1)])


def _next_columns(tables: Tables, savings: np.ndarray, loan: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The four outcomes of the lottery over savings and loans: each household's probability, and its column."""
    (more_savings, s), (more_debt, row) = np.modf(savings), np.modf(loan.clip(0))
    for up, more in np.ndindex(2, 2):
        chance = (more_savings if up else 1 - more_savings) * (more_debt if more else 1 - more_debt)
        as_owner = (s + up) * tables.regimes * tables.balances.size + row + more
        yield chance, np.where(loan >= 0, as_owner, len(tables.holding) + s + up).astype(np.int64) * (chance > 0)


def _next_blocks(market: HousingMarket, age: int, block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A list of every household and block that it may reach at `age`, with beta times the probability."""
    tables, (here, income) = market.tables, np.divmod(block, market.tables.incomes)
    successor = market.outlook.successor[here]
    incomes = tables.income_transition[tables.retired[age], successor // tables.prices.size, income[:, None]]
    weight = market.outlook.household[here][..., None] * incomes
    household, k, drawn = np.nonzero(weight)
    return household, successor[household, k] * tables.incomes + drawn, weight[household, k, drawn]


def _implied_consumption(market: HousingMarket, age: int, drawn: np.ndarray) -> np.ndarray:
    """(beta (1 + r) E u'(c'))^(-1 / gamma) for households drawn at `age` - 1."""
    tables, (_, block, _, savings, loan) = market.tables, drawn.T
    household, following, weight = _next_blocks(market, age, block.astype(np.int64))
    expected = np.zeros(len(drawn))
    for chance, column in _next_columns(tables, savings, loan):
        marginal = _marginal_utility(market, age, following, column[household])
        expected += chance * np.bincount(household, weight * marginal, len(drawn))
    state = block.astype(np.int64) // (tables.incomes * tables.prices.size)
    return (expected / tables.bond_price[state]) ** (-1 / market.economy.deck.preferences.risk_aversion)


def euler_errors(measurement: Measurement, histories: int) -> dict[str, float]:
    """The mean and median absolute error, as shares of consumption. Collective."""
    market, population, grid = measurement.market, measurement.population, measurement.market.grid
    now, ages = (
        market.at_price(measurement.states[:, -1], measurement.records["expected_price"]),
        market.tables.retired.size,
    )
    sample = np.zeros((histories, ages - 1, DRAWS_PER_COHORT, 5))
    for k, history in enumerate(population.histories):
        age_of, income, column, mass = population.households(k)
        here = now.state[k] * market.tables.prices.size + now.node[k] + (now.upper[k] > 0.5)
        for age in grid.ages[grid.ages < ages - 1]:
            cohort = np.flatnonzero(age_of == age)
            cumulative = mass[cohort].cumsum()
            picked = cohort[
                np.searchsorted(cumulative, cumulative[-1] * (np.arange(DRAWS_PER_COHORT) + 0.5) / DRAWS_PER_COHORT)
            ]
            sample[history, age] = _draw(market, age, here * market.tables.incomes + income[picked], column[picked])
    grid.team.merge(sample)

    errors = np.zeros(sample.shape[:3])
    for history in population.histories:
        for age in grid.ages[grid.ages > 0]:
            counts = sample[history, age - 1, :, 0] > 0
            drawn = sample[history, age - 1, counts]
            errors[history, age - 1, counts] = np.abs(_implied_consumption(market, age, drawn) / drawn[:, 2] - 1)
    errors = grid.team.merge(errors)[sample[..., 0] > 0]
    return {"euler_error_mean": errors.mean(), "euler_error_median": float(np.median(errors))} if errors.size else {}
