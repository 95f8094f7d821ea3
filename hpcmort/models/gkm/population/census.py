"""Distributions by age of wealth, leverage, payments and the sizes of houses, at the start of a year."""

import numpy as np

from hpcmort.models.gkm.economy.layout import Block, balance_of, holdings_of
from hpcmort.models.gkm.economy.readers import largest_loan, loan_proceeds
from hpcmort.models.gkm.economy.tables import Tables, savings_of
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histogram import Households, Population
from hpcmort.numerics.grids import values_at

NEGLIGIBLE_MASS = 1e-13
"""Half of a stationary economy's occupied cells hold less, and together about 1e-8 of its households."""

BINS = 500
RANGES = {
    "net_worth": (-3.0, 22.0),
    "savings": (0.0, 25.0),
    "ltv": (0.0, 2.5),
    "payment_to_income": (0.0, 2.5),
    "value_to_income": (0.0, 25.0),
}
"""The first and one past the last of BINS evenly spaced points. The last three variables are for owners only."""


def points(variable: str) -> np.ndarray:
    return np.linspace(*RANGES[variable], BINS, endpoint=False)


def _variables(
    tables: Tables, state: int, node: int, price: float, people: Households
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each of RANGES, its values and the entries of `people` that have one."""
    axes, balances, (age, income, column, _) = tables.axes, tables.balances, people
    held, everyone = holdings_of(axes, column), np.ones(column.size, bool)
    owns, savings = held.owns, savings_of(tables, held).astype(float)
    net_worth, m = savings.copy(), held.balance_node[owns]
    value = price * tables.units[m].astype(float)
    net_worth[owns] += value - balances[m]

    block, option = Block(age[owns], state, node, income[owns]), tables.options[state, held.regime[owns], 0]
    owed_after = values_at(balances, balance_of(axes, largest_loan(tables, block, option, m)))
    payment = balances[m] - loan_proceeds(tables, block, option) * owed_after
    earned = tables.income[tables.stage[block.age], state, block.income]
    of_owners = (balances[m] / value, payment / earned, value / earned)
    return [(net_worth, everyone), (savings, everyone), *((values, owns) for values in of_owners)]


def take_census(tables: Tables, population: Population, market: Market) -> tuple[np.ndarray, np.ndarray]:
    """This rank's households by [history, variable, age, bin], and its owners by [history, age, income, size].

    Each value is shared between its two nearest points.
    """
    axes, nodes = tables.axes, market.node + (market.upper > 0.5)
    counts = np.zeros((market.state.size, len(RANGES), axes.ages, BINS))
    by_size = np.zeros((market.state.size, axes.ages, axes.incomes, axes.sizes))
    for history, (state, node, price) in enumerate(zip(market.state, nodes, market.price, strict=True)):
        everyone = population.households(history)
        counted = np.flatnonzero(everyone.mass > NEGLIGIBLE_MASS)
        age, income, column, mass = people = Households(*(field[counted] for field in everyone))
        variables = _variables(tables, state, node, price, people)
        for count, (low, high), (values, who) in zip(counts[history], RANGES.values(), variables, strict=True):
            position = ((values - low) * (BINS / (high - low))).clip(0, BINS - 1.000001).astype(float)
            below = position.astype(np.int64).clip(max=BINS - 2)
            cell, upper = age[who] * BINS + below, (position - below) * mass[who]
            count += (
                np.bincount(cell, mass[who] - upper, count.size) + np.bincount(cell + 1, upper, count.size)
            ).reshape(count.shape)
        owns = variables[-1][1]
        cell = (age[owns] * axes.incomes + income[owns]) * axes.sizes + tables.size_of[
            tables.owner_nodes[column[owns], 1]
        ]
        by_size[history] = np.bincount(cell, mass[owns], by_size[history].size).reshape(by_size.shape[1:])
    return counts, by_size


def quantile(counts: np.ndarray, variable: str, share: float) -> float:
    """From one histogram [bin], taking each point's mass as spread evenly around it."""
    grid, cumulative = points(variable), np.cumsum(counts)
    if cumulative[-1] <= 0:
        return float("nan")
    k = int(np.searchsorted(cumulative, share * cumulative[-1]))
    within = (share * cumulative[-1] - cumulative[k] + counts[k]) / counts[k]
    return float(max(grid[k] + (within - 0.5) * (grid[1] - grid[0]), grid[0]))
