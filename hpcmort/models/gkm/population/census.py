"""Distributions by age of wealth, leverage and payments, at the start of a year."""

import numpy as np

from hpcmort.models.gkm.economy.layout import Block, balance_of, holdings_of
from hpcmort.models.gkm.economy.tables import Tables, largest_loan, loan_proceeds, savings_of
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histogram import Population
from hpcmort.numerics.grids import values_at

BINS = 500
RANGES = {
    "net_worth": (-3.0, 22.0),
    "savings": (0.0, 25.0),
    "ltv": (0.0, 2.5),
    "payment_to_income": (0.0, 2.5),
}
"""The first and one past the last of BINS evenly spaced points. The last two variables are for owners only."""


def points(variable: str) -> np.ndarray:
    return np.linspace(*RANGES[variable], BINS, endpoint=False)


def take_census(tables: Tables, population: Population, market: Market) -> np.ndarray:
    """Mass [history, variable, age, bin] of this rank's cohorts, each value shared between its two nearest points."""
    axes, balances = tables.axes, tables.balances
    counts = np.zeros((market.state.size, len(RANGES), axes.ages, BINS))
    for history, (state, node, price) in enumerate(
        zip(market.state, market.node + (market.upper > 0.5), market.price, strict=True)
    ):
        age, income, column, mass = population.households(history)
        held, everyone = holdings_of(axes, column), np.ones(column.size, bool)
        owns, savings = held.owns, savings_of(tables, held).astype(float)
        net_worth, m = savings.copy(), held.balance_node[owns]
        net_worth[owns] += price - balances[m]

        block, option = Block(age[owns], state, node, income[owns]), tables.options[state, held.regime[owns], 0]
        owed_after = values_at(balances, balance_of(axes, largest_loan(tables, block, option, m)))
        payment = balances[m] - loan_proceeds(tables, block, option) * owed_after
        earned = tables.income[tables.retired[block.age], state, block.income]

        variables = ((net_worth, everyone), (savings, everyone), (balances[m] / price, owns), (payment / earned, owns))
        for count, (low, high), (values, who) in zip(counts[history], RANGES.values(), variables, strict=True):
            position = ((values - low) * (BINS / (high - low))).clip(0, BINS - 1.000001).astype(float)
            below = position.astype(np.int64).clip(max=BINS - 2)
            cell, upper = age[who] * BINS + below, (position - below) * mass[who]
            count += (
                np.bincount(cell, mass[who] - upper, count.size) + np.bincount(cell + 1, upper, count.size)
            ).reshape(count.shape)
    return counts


def quantile(counts: np.ndarray, variable: str, share: float) -> float:
    """From one histogram [bin], taking each point's mass as spread evenly around it."""
    grid, cumulative = points(variable), np.cumsum(counts)
    if cumulative[-1] <= 0:
        return float("nan")
    k = int(np.searchsorted(cumulative, share * cumulative[-1]))
    within = (share * cumulative[-1] - cumulative[k] + counts[k]) / counts[k]
    return float(max(grid[k] + (within - 0.5) * (grid[1] - grid[0]), grid[0]))
