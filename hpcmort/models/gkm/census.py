"""Distributions by age of wealth, leverage and payments, at the start of a year."""

import numpy as np

from hpcmort.models.gkm.cohorts import Market
from hpcmort.models.gkm.population import Population
from hpcmort.models.gkm.tables import Tables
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
    ages, balances = tables.retired.size, tables.balances
    counts = np.zeros((market.state.size, len(RANGES), ages, BINS))
    for history, (state, node, price) in enumerate(
        zip(market.state, market.node + (market.upper > 0.5), market.price, strict=True)
    ):
        age, income, column, mass = population.households(history)
        owns, everyone = column < len(tables.holding), np.ones(column.size, bool)
        (s, m), regime = tables.holding[column[owns]].T, column[owns] // balances.size % tables.regimes
        savings = tables.renter_savings[(column - len(tables.holding)) % tables.renter_savings.size].astype(float)
        savings[owns] = tables.savings[s]
        net_worth = savings.copy()
        net_worth[owns] += price - balances[m]

        way = tables.options[state, regime, 0]
        limit = tables.balance_limit[age[owns], state, node, way * balances.size + m] - way * balances.size
        proceeds = 1 - tables.rate[state, way] + tables.relief[age[owns], state, node, way]
        payment = balances[m] - proceeds * values_at(balances, limit)
        earned = tables.income[tables.retired[age[owns]], state, income[owns]]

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
