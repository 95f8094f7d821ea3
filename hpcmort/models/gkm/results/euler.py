"""Euler-equation errors: how far consumption is from u'(c) = beta (1 + r) E u'(c').

They are taken over a sample of the last simulated year's households who keep their loan or their tenancy and
whose savings are positive, so that the equation should hold. Next year's policies may be on another rank, so
the sample is drawn by the holders of its age and completed by the holders of the next.
"""

from collections.abc import Iterator

import numpy as np

from hpcmort.models.gkm.economy.decisions import takes_loan
from hpcmort.models.gkm.economy.layout import (
    Axes,
    Block,
    Holdings,
    balance_of,
    block_at,
    block_number,
    column_of,
    holdings_of,
    option_of,
    refinances_under_water,
)
from hpcmort.models.gkm.economy.tables import savings_of
from hpcmort.models.gkm.economy.year_end import outcomes
from hpcmort.models.gkm.population.cohorts import Market
from hpcmort.models.gkm.population.histogram import Population
from hpcmort.models.gkm.population.individuals import MAY_BUY, PAYS, Individuals
from hpcmort.models.gkm.population.market import HousingMarket

DRAWS_PER_COHORT = 24


_SAMPLED = np.dtype([(name, "f8") for name in ("counts", "block", "consumption", "savings", "owns", "loan")])


def _marginal_utility(market: HousingMarket, age: int, block: np.ndarray, column: np.ndarray) -> np.ndarray:
    """E u'(c) over the moving shock, the default cost and the clearing of a flag; and that of a bequest, on dying."""
    deck, reached, tables = market.economy.deck, block_at(market.axes, age, block), market.tables
    people, gamma, held = (
        Individuals(market.solved, reached, column),
        deck.preferences.risk_aversion,
        holdings_of(market.axes, column),
    )
    chances, survival = people.chances(), market.economy.survival[age]
    alive = (np.where(chances > 1e-9, chances, 0) * people.consumption().clip(1e-3) ** -gamma).sum(axis=0)
    equity = (tables.sale_proceeds[reached.price_node, held.balance_node] - tables.balances[held.balance_node]).clip(0)
    bequest = savings_of(tables, held) + equity * held.owns + deck.preferences.bequest_shift
    return (
        survival * alive
        + (1 - survival) * deck.preferences.bequest_strength * bequest.astype(float) ** -gamma / deck.preferences.beta
    )


def _sample(market: HousingMarket, block: Block, column: np.ndarray, out: np.ndarray) -> None:
    people = Individuals(market.solved, block, column)
    record, owns = people.record, people.held.owns
    choices, shares = people.choices(people.cash_positions()[MAY_BUY].astype(np.int64))
    choice = choices[shares.argmax(axis=0), np.arange(column.size)]
    keeps_loan = (record["default_if_staying"] == 0) & (record["refinance_if_staying"] == 0)
    keeps_loan &= (
        (people.chances()[PAYS] > 0.01)
        & ~refinances_under_water(market.axes, record["loan"])
        & (record["savings"] < market.axes.savings - 1)
    )
    out["block"], out["owns"], out["loan"] = people.number, owns, record["loan"] * owns
    out["savings"] = np.where(owns, record["savings"], choice["savings"])
    out["consumption"] = np.where(owns, people.consumption_if_paying(), choice["consumption"])
    out["counts"] = np.where(owns, keeps_loan, ~takes_loan(choice) & ~people.held.flagged) & (out["savings"] > 0)


def _next_columns(axes: Axes, sampled: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The four outcomes of the lottery over savings and loans: each household's probability, and its column."""
    (more_savings, s), (more_debt, m) = np.modf(sampled["savings"]), np.modf(balance_of(axes, sampled["loan"]))
    owns, regime = sampled["owns"] > 0, option_of(axes, sampled["loan"])
    for up, more in np.ndindex(2, 2):
        chance = (more_savings if up else 1 - more_savings) * (more_debt if more else 1 - more_debt)
        column = column_of(axes, Holdings(owns, np.zeros_like(owns), s + up, regime, m + more))
        yield chance, column.astype(np.int64) * (chance > 0)


def _next_blocks(market: HousingMarket, age: int, block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A list of every household and block that it may reach at `age`, with beta times the probability."""
    tables, reached = market.tables, block_at(market.axes, age, market.transitions.successor[block])
    incomes = tables.income_transition[tables.retired[age], reached.state, reached.income]
    weight = market.transitions.household[block][..., None] * incomes
    household, k, drawn = np.nonzero(weight)
    following = Block(age, reached.state[household, k], reached.price_node[household, k], drawn)
    return household, block_number(market.axes, following), weight[household, k, drawn]


def _implied_consumption(market: HousingMarket, age: int, sampled: np.ndarray) -> np.ndarray:
    """(beta (1 + r) E u'(c'))^(-1 / gamma) for households sampled at `age` - 1."""
    block, cases = sampled["block"].astype(np.int64), []
    household, following, weight = _next_blocks(market, age, block)
    for chance, column in _next_columns(market.axes, sampled):
        events = outcomes(market.axes, market.year_end, block_at(market.axes, age, following).state, column[household])
        cases += [(household, following, then, chance[household] * weight * share) for share, then in events]
    household, following, column, weight = map(np.concatenate, zip(*cases, strict=True))
    # One call for all cases that can occur, since each call has a large fixed cost.
    household, following, column, weight = (field[weight > 0] for field in (household, following, column, weight))
    expected = np.bincount(household, weight * _marginal_utility(market, age, following, column), len(sampled))
    bond_price = market.tables.bond_price[block_at(market.axes, age, block).state]
    return (expected / bond_price) ** (-1 / market.economy.deck.preferences.risk_aversion)


def euler_errors(market: HousingMarket, population: Population, now: Market) -> dict[str, float]:
    """The mean and median absolute error, as shares of consumption. Collective."""
    grid, ages, histories = market.grid, market.axes.ages, population.all_histories
    sample = np.zeros((histories, ages - 1, DRAWS_PER_COHORT), _SAMPLED)
    for k, history in enumerate(population.histories):
        age_of, income, column, mass = population.households(k)
        for age in grid.ages[grid.ages < ages - 1]:
            cohort = np.flatnonzero(age_of == age)
            cumulative = mass[cohort].cumsum()
            quantiles = cumulative[-1] * (np.arange(DRAWS_PER_COHORT) + 0.5) / DRAWS_PER_COHORT
            picked = cohort[np.searchsorted(cumulative, quantiles)]
            block = Block(age, now.state[k], now.node[k] + (now.upper[k] > 0.5), income[picked])
            _sample(market, block, column[picked], sample[history, age])
    grid.team.merge(sample.view(float))

    errors, counts = np.zeros(sample.shape), sample["counts"] > 0
    for history in population.histories:
        for age in grid.ages[grid.ages > 0]:
            at = (history, age - 1, counts[history, age - 1])
            errors[at] = np.abs(_implied_consumption(market, age, sample[at]) / sample[at]["consumption"] - 1)
    errors = grid.team.merge(errors)[counts]
    return {"euler_error_mean": errors.mean(), "euler_error_median": float(np.median(errors))} if errors.size else {}
