"""From the packed policies to what households do: the probability of each action, and the amounts that go with it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.decisions import takes_loan
from hpcmort.models.gkm.economy.layout import (
    Block,
    Holdings,
    balance_of,
    column_of,
    option_of,
    refinances_under_water,
)
from hpcmort.models.gkm.economy.pools import Loans
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.population.individuals import (
    DEFAULTS,
    MOVES,
    PAYS,
    PORTS,
    REFINANCES,
    Individuals,
    Solved,
)
from hpcmort.models.gkm.results.panel import ACTIONS
from hpcmort.numerics.grids import lottery, values_at

PAY, REFINANCE, MOVE, DEFAULT, SELL, BUY, RENT = map(
    ACTIONS.index, ("pay", "refinance", "move", "default", "sell", "buy", "rent")
)
OWNERS_ACTIONS, RENTERS_ACTIONS = [PAY, REFINANCE, MOVE, SELL, DEFAULT], [BUY, RENT]
AMOUNTS = ("consumption", "saving", "new_balance", "new_house_size")


class Plan(NamedTuple):
    """[household] one way in which the year may go."""

    chance: np.ndarray
    action: np.ndarray
    consumption: np.ndarray
    savings: np.ndarray  # a position, on the owners' grid or the renters'
    loan: np.ndarray  # of one who ends the year as an owner
    owns: np.ndarray
    is_new: np.ndarray  # whether the loan is


class Actions(NamedTuple):
    probability: np.ndarray  # [action, household]
    amounts: np.ndarray  # [amount, action, household] each times the action's probability
    new_loans: np.ndarray  # [contract, household] the probability of taking one


def _between(prices: np.ndarray, price: float) -> tuple[np.ndarray, np.ndarray]:
    """In the single precision of the tables, so that a price on the grid gives its neighbour no weight."""
    return lottery(prices, np.array(price, prices.dtype))


def _plans(people: Individuals) -> Iterator[Plan]:
    axes, chances, paid = people.axes, people.chances(), people.record["loan"]
    everyone, under_water = np.ones(paid.size, bool), refinances_under_water(axes, paid)
    loan = np.where(under_water, balance_of(axes, paid), paid)  # a loan of the first offer
    action, consumption = np.where(under_water, REFINANCE, PAY), people.consumption_if_paying()
    yield Plan(chances[PAYS], action, consumption, people.record["savings"], loan, everyone, under_water)
    for kept in people.ported():
        owns, chance, loan = np.asarray(takes_loan(kept)), chances[PORTS] * kept["share"], kept["loan"].clip(0)
        yield Plan(chance, np.where(owns, MOVE, SELL), kept["consumption"], kept["savings"], loan, owns, ~everyone)

    if_owning_or_not = {REFINANCES: (REFINANCE, REFINANCE), MOVES: (MOVE, SELL), DEFAULTS: (DEFAULT, DEFAULT)}
    for branch, position in enumerate(people.cash_positions()):
        if branch in (PAYS, PORTS):
            continue
        upper, point = np.modf(position)
        for side, entry in ((1 - upper, point), (upper, point + (upper > 0))):
            for choice, share in zip(*people.choices(entry.astype(np.int64)), strict=True):
                owns, chance = np.asarray(takes_loan(choice)), chances[branch] * side * share
                action = np.where(owns, *if_owning_or_not.get(branch, (BUY, RENT)))
                yield Plan(chance, action, choice["consumption"], choice["savings"], choice["loan"].clip(0), owns, owns)


def _amounts(tables: Tables, plan: Plan) -> np.ndarray:
    """[amount, household] in the order of AMOUNTS."""
    balance = balance_of(tables.axes, plan.loan)
    saving = np.where(
        plan.owns, values_at(tables.savings, plan.savings), values_at(tables.renter_savings, plan.savings)
    )
    owed, size = values_at(tables.balances, balance), tables.units[balance.astype(np.int64)]
    return np.array([plan.consumption, saving, owed * plan.owns, size * plan.owns])


def actions_of(solved: Solved, block: Block, price: float, held: Holdings, regimes: np.ndarray) -> Actions:
    """Of households of one age, state and income, whose loans are in each regime with the probabilities `regimes`.

    As in the simulation, a price between two nodes is a lottery over them; the price node of `block` is not read.
    """
    tables, count, (below, upper) = solved.tables, held.owns.size, _between(solved.tables.prices, price)
    households, contracts = np.arange(count), np.arange(tables.axes.contracts)[:, None]
    probability, amounts = np.zeros((len(ACTIONS), count)), np.zeros((len(AMOUNTS), len(ACTIONS), count))
    new_loans, weights = np.zeros((contracts.size, count)), np.outer([1 - upper, upper], regimes)
    for side, regime in zip(*np.nonzero(weights), strict=True):
        blocks = Block(*(np.full(count, field) for field in block._replace(price_node=below + side)))
        columns = column_of(tables.axes, held._replace(regime=np.full(count, regime)))
        for plan in _plans(Individuals(solved, blocks, columns)):
            chance = weights[side, regime] * plan.chance.clip(0)
            planned = np.where(chance > 0, _amounts(tables, plan), 0)
            probability[plan.action, households] += chance
            amounts[:, plan.action, households] += chance * planned
            contract = tables.offer_contract[option_of(tables.axes, plan.loan * plan.is_new)]
            new_loans += chance * plan.is_new * (planned[AMOUNTS.index("new_balance")] > 0) * (contract == contracts)
    return Actions(probability, amounts, new_loans)


def owners_of_size(tables: Tables, size: int) -> Holdings:
    """Every savings node with every balance node of one size of house, savings first."""
    savings, balances = (
        nodes.ravel()
        for nodes in np.meshgrid(np.arange(tables.axes.savings), np.flatnonzero(tables.size_of == size), indexing="ij")
    )
    return Holdings(np.ones(savings.size, bool), np.zeros(savings.size, bool), savings, 0 * savings, balances)


def renters(tables: Tables, flagged: bool) -> Holdings:
    nodes = np.arange(tables.axes.renter_savings)
    return Holdings(np.zeros(nodes.size, bool), np.full(nodes.size, flagged), nodes, 0 * nodes, 0 * nodes)


def regimes_after(
    loans: Loans, prices: np.ndarray, pool: int, origin: int, price: float, path: list[int]
) -> np.ndarray:
    """[regime] the probabilities for a loan that was made in the state `origin` at `price`, and has lived through the
    states of `path` without converting. The last of those is this year's."""
    tables, offer, (below, upper) = (
        loans.tables,
        list(loans.pool_of_offer).index(pool),
        _between(prices, price),
    )
    chances: np.ndarray = np.zeros(len(tables.regimes))
    for node, weight in ((below, 1 - upper), (below + (upper > 0), upper)):
        at = (origin, node, offer)
        np.add.at(chances, tables.origination.regime[at], weight * tables.origination.chance[at])
    for year, state in enumerate(path, start=1):
        moved = chances[:, None] * tables.ageing.chance[state]
        chances = np.bincount(tables.ageing.regime[state].ravel(), moved.ravel(), chances.size)
        if year < len(path):
            chances = np.bincount(tables.options[state, :, 0], chances, chances.size)
    return chances / chances.sum()
