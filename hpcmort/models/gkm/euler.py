"""Euler-equation errors: how far consumption is from u'(c) = beta (1 + r) E u'(c').

They are taken over a sample of the last simulated year's households who keep their loan or their tenancy and
whose savings are positive, so that the equation should hold. Next year's policies may be on another rank, so
the sample is drawn by the holders of its age and completed by the holders of the next.
"""

import numpy as np

from hpcmort.models.gkm.market import HousingMarket
from hpcmort.models.gkm.measurement import Measurement
from hpcmort.models.gkm.policies import CERTAIN, RENTS

DRAWS_PER_COHORT = 24


def _at(values: np.ndarray, block: np.ndarray, position: np.ndarray) -> np.ndarray:
    """values[block, position], between entries."""
    below = np.minimum(position.astype(np.int64), values.shape[1] - 2)
    upper = position.astype(float) - below
    return (1 - upper) * values[block, below] + upper * values[block, below + 1]


def _if_paying(market: HousingMarket, age: int, block: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Owners' records, and their consumption if they keep the loan (equation 3)."""
    tables, balances = market.tables, market.tables.balances
    state, node, income = np.unravel_index(block, (*tables.origination.shape, tables.incomes))
    record, (s, m) = (
        market.store.policies.owner[market.store.slot[age], block, column],
        tables.holding[column].T,
    )
    way, loan = np.divmod(record["loan"].astype(float), balances.size)
    way, nodes = way.astype(np.int64), np.arange(balances.size)
    after_tax = _at(
        tables.owner_income[tables.retired[age]].reshape(-1, tables.owner_income.shape[-1]),
        state * tables.incomes + income,
        record["loan"],
    )
    proceeds = (1 - tables.rate[state, way] + tables.relief[age, state, node, way]) * np.interp(loan, nodes, balances)
    charges = tables.upkeep[node] + (way == tables.regimes) * np.interp(loan, nodes, tables.refinancing_fee)
    saved = tables.bond_price[state] * np.interp(record["savings"], np.arange(tables.savings.size), tables.savings)
    return record, tables.savings[s] - balances[m] + after_tax + proceeds - charges - saved


def _marginal_utility(market: HousingMarket, age: int, block: np.ndarray, column: np.ndarray) -> np.ndarray:
    """E u'(c) over the moving shock, the default cost and the clearing of a flag."""
    tables, menu = market.tables, market.store.policies.menu[market.store.slot[age]]["consumption"]
    state, node, _ = np.unravel_index(block, (*tables.origination.shape, tables.incomes))
    housing, flagged, renters = tables.cash.size, 2 * tables.cash.size, tables.renter_savings.size
    owner_column = np.minimum(column, len(tables.holding) - 1)
    (record, paying), (s, m) = _if_paying(market, age, block, owner_column), tables.holding[owner_column].T
    defaults, refinances, walks_away = (
        record[f"{name}"] / CERTAIN for name in ("default_if_staying", "refinance_if_staying", "default_if_moving")
    )
    zeta, owns, (flag, saved) = (
        float(tables.move_probability[age]),
        column == owner_column,
        np.divmod(column - len(tables.holding), renters),
    )
    barred = flag * (1 - float(tables.flag_clears))
    branches = (
        (owns * (1 - zeta) * (1 - defaults - refinances), paying),
        (owns * (1 - zeta) * refinances, _at(menu, block, tables.refinancing_position[state, node, s, m])),
        (owns * zeta * (1 - walks_away), _at(menu, block, housing + tables.sale_position[node, s, m])),
        (
            owns * (zeta * walks_away + (1 - zeta) * defaults),
            _at(menu, block, flagged + tables.default_position[node, s, m]),
        ),
        (~owns * (1 - barred), menu[block, flagged - renters + saved]),
        (~owns * barred, menu[block, flagged + saved]),
    )
    gamma = market.economy.deck.preferences.risk_aversion
    return np.sum(
        [np.where(chance > 1e-9, chance, 0) * np.clip(c, 1e-3, None, dtype=float) ** -gamma for chance, c in branches],
        axis=0,
    )


def _draw(market: HousingMarket, age: int, block: np.ndarray, column: np.ndarray) -> np.ndarray:
    """For each household: whether it counts, its block, consumption, savings position and loan (-1: rents)."""
    tables, owners = market.tables, len(market.tables.holding)
    record, paying = _if_paying(market, age, block, np.minimum(column, owners - 1))
    entry = 2 * tables.cash.size - tables.renter_savings.size + (column - owners) % tables.renter_savings.size
    choice, owns = market.store.policies.menu[market.store.slot[age], block, entry], column < owners
    keeps_loan = (record["default_if_staying"] == 0) & (record["refinance_if_staying"] == 0)
    keeps_loan &= (record["loan"] < tables.regimes * tables.balances.size) & (
        record["savings"] < tables.savings.size - 1
    )
    keeps_renting = (choice["loan"] == RENTS) & (column < owners + tables.renter_savings.size)
    savings = np.where(owns, record["savings"], choice["savings"])
    counts = np.where(owns, keeps_loan, keeps_renting) & (savings > 0)
    return np.array(
        [
            counts,
            block,
            np.where(owns, paying, choice["consumption"]),
            savings,
            np.where(owns, record["loan"], -1),
        ]
    ).T


def _implied_consumption(market: HousingMarket, age: int, drawn: np.ndarray) -> np.ndarray:
    """(beta (1 + r) E u'(c'))^(-1 / gamma) for households drawn at `age` - 1."""
    tables, outlook, rows = market.tables, market.outlook, market.tables.regimes * market.tables.balances.size
    _, block, _, savings, loan = drawn.T
    here, income = np.divmod(block.astype(np.int64), tables.incomes)
    owns, (more_savings, s), (more_debt, row) = loan >= 0, np.modf(savings), np.modf(loan.clip(0))
    successor = outlook.successor[here]  # [household, k]; below, the axes are [household, k, income]
    chance = (
        outlook.household[here][..., None]
        * tables.income_transition[tables.retired[age], successor // tables.prices.size, income[:, None]]
    )
    household, k, drawn_income = np.nonzero(chance)
    following, expected = successor[household, k] * tables.incomes + drawn_income, np.zeros(len(drawn))
    for up, more in np.ndindex(2, 2):
        weight = (more_savings if up else 1 - more_savings) * (more_debt if more else 1 - more_debt)
        column = np.where(owns, (s + up) * rows + row + more, len(tables.holding) + s + up).astype(np.int64) * (
            weight > 0
        )
        values = _marginal_utility(market, age, following, column[household])
        expected += weight * np.bincount(household, chance[household, k, drawn_income] * values, len(drawn))
    return (expected / tables.bond_price[here // tables.prices.size]) ** (
        -1 / market.economy.deck.preferences.risk_aversion
    )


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
