"""The axes of the state space. No other module does this arithmetic; `decisions` has the formats of what is chosen.

At each age, arrays run over blocks and columns:

    block   = price node x aggregate state x income node: what a household cannot choose
    column  = an owner (savings node x regime x balance node), or after all the owners
              a renter (default flag x node of the renters' savings grid)

Prices come first because they move less than states do: a run of blocks then leads to few blocks outside it.

The balance axis holds a grid for each size of house, end to end, so a balance node also says how large the house is.

A loan's *regime* is all that its future terms depend on; see `contracts.regimes`. A *payment option* is a way to carry
a loan through a year: under one of the regimes, or, if the contract allows it, by refinancing under water, which is the
last option. A *loan node* numbers the pairs of option and balance node.

Chosen savings and balances lie between nodes, and are stored as positions; see `numerics.grids`. A chosen *loan* is a
position among the loan nodes, so it holds the option as well. A *new* loan has an *offer* in the option's place: a
contract, a band of LTV, and whether it converts at once. Its regime is then drawn by a lottery, which is mostly
certain.

Kernels and numpy code can both call the functions marked `formula`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.grids import split
from hpcmort.numerics.jit import formula, inline
from hpcmort.numerics.lanes import (
    Floats,
    Ints,
    Mask,
    add_at,
    to_float,
    to_int,
)


class Axes(NamedTuple):
    """The size of each axis."""

    ages: int
    states: int
    prices: int
    incomes: int
    savings: int
    regimes: int
    options: int
    balances: int
    renter_savings: int
    cash: int
    sizes: int  # of houses; `balances` counts the nodes of them all
    contracts: int  # on offer
    pools: int  # of new loans that break even apart
    offers: int
    slots: int  # see CashTable
    selling: int  # 1 if owners may choose to sell
    porting: int  # how many plans a mover has who keeps the loan; 0 if none is portable


# Blocks


class Block(NamedTuple):
    """In numpy code, any of these may be an array over households."""

    age: Any
    state: Any
    price_node: Any
    income: Any


@formula
def block_count(axes: Axes) -> int:
    return axes.states * axes.prices * axes.incomes


def by_block_axes(axes: Axes, values: np.ndarray) -> np.ndarray:
    """[block, ...] as [state, price, income, ...]."""
    return values.reshape(axes.prices, axes.states, axes.incomes, *values.shape[1:]).swapaxes(0, 1)


@formula
def block_number(axes: Axes, block: Block) -> int:
    return (block.price_node * axes.states + block.state) * axes.incomes + block.income


@formula
def block_at(axes: Axes, age: int, number: int) -> Block:
    aggregate = number // axes.incomes
    return Block(age, aggregate % axes.states, aggregate // axes.states, number % axes.incomes)


# Loans


class Regimes(NamedTuple):
    """The regimes from `first` up to, but without, `last`."""

    first: int
    last: int


@formula
def loan_node(axes: Axes, option: int, balance_node: int) -> int:
    return option * axes.balances + balance_node


@formula
def loan_node_count(axes: Axes) -> int:
    return axes.options * axes.balances


@formula
def loan_under(axes: Axes, option: int, balance: f32) -> f32:
    """The loan of an option whose balance is at the position `balance`."""
    return f32(option * axes.balances) + balance


@formula
def option_of(axes: Axes, loan: f32) -> np.int64:
    return np.int64(loan) // axes.balances


@formula
def balance_of(axes: Axes, loan: f32) -> float:
    """The position of a loan's balance on the balance grid."""
    return loan - option_of(axes, loan) * axes.balances


@inline
def option_and_balance(axes: Axes, loan: Floats) -> tuple[Ints, Floats]:
    """`option_of` and `balance_of`, for lanes too."""
    option = to_int(loan) // axes.balances
    return option, loan - to_float(option * axes.balances)


@formula
def refinances_under_water(axes: Axes, loan: f32) -> np.bool_:
    return loan >= f32(axes.regimes * axes.balances)


@inline
def balance_refinanced(axes: Axes, loan: Floats) -> Floats:
    """`balance_of`, for a loan that is refinanced under water. It is also the new loan, of the first offer."""
    return loan - f32(axes.regimes * axes.balances)


# Columns


@formula
def owner_count(axes: Axes) -> int:
    return axes.savings * axes.regimes * axes.balances


@formula
def column_count(axes: Axes) -> int:
    return owner_count(axes) + 2 * axes.renter_savings


@formula
def owner_column(axes: Axes, savings_node: int, regime: int, balance_node: int) -> int:
    return (savings_node * axes.regimes + regime) * axes.balances + balance_node


@formula
def renter_column(axes: Axes, flagged: int, savings_node: int) -> int:
    return owner_count(axes) + flagged * axes.renter_savings + savings_node


@formula
def regime_of(axes: Axes, column: int) -> int:
    """Of an owner."""
    return column // axes.balances % axes.regimes


@formula
def is_owner(axes: Axes, column: int) -> bool:
    return column < owner_count(axes)


@formula
def is_flagged(axes: Axes, column: int) -> bool:
    return column >= renter_column(axes, 1, 0)


@formula
def renter_node(axes: Axes, column: int) -> int:
    """A renter's node on the renters' savings grid."""
    return column - renter_column(axes, is_flagged(axes, column), 0)


class Holdings(NamedTuple):
    """What households of some columns have. A renter's regime and balance node are 0."""

    owns: np.ndarray
    flagged: np.ndarray
    savings_node: np.ndarray  # on the owners' grid or the renters'
    regime: np.ndarray
    balance_node: np.ndarray


def holdings_of(axes: Axes, column: np.ndarray) -> Holdings:
    owns: np.ndarray = is_owner(axes, column)
    savings_node, regime, balance_node = np.unravel_index(column * owns, (axes.savings, axes.regimes, axes.balances))
    on_own_grid = np.asarray(np.where(owns, savings_node, renter_node(axes, column)))
    return Holdings(owns, is_flagged(axes, column), on_own_grid, regime, balance_node)


def column_of(axes: Axes, held: Holdings) -> np.ndarray:
    as_owner: np.ndarray = owner_column(axes, held.savings_node, held.regime, held.balance_node)
    return np.asarray(np.where(held.owns, as_owner, renter_column(axes, held.flagged, held.savings_node)))


def owner_nodes(axes: Axes) -> np.ndarray:
    """[owner column, 2] its savings node and balance node. For one owner, looking up is faster than dividing."""
    nodes = np.empty((axes.savings, axes.regimes, axes.balances, 2), np.uint32)
    nodes[..., 0], nodes[..., 1] = np.arange(axes.savings)[:, None, None], np.arange(axes.balances)
    return nodes.reshape(-1, 2)


def by_owner_axes(axes: Axes, values: np.ndarray) -> np.ndarray:
    """The owners' columns of [..., column], as [..., savings, regime, balance]."""
    return values[..., : owner_count(axes)].reshape(*values.shape[:-1], axes.savings, axes.regimes, axes.balances)


@inline
def owner_nodes_of(axes: Axes, column: Ints) -> tuple[Ints, Ints, Ints]:
    """An owner's savings node, regime and balance node."""
    row = column // axes.balances
    savings_node = row // axes.regimes
    return savings_node, row - savings_node * axes.regimes, column - row * axes.balances


@inline
def place_owners(axes: Axes, masses: np.ndarray, savings: Floats, loan: Floats, mass: Floats) -> None:
    """Spread `mass` over the four columns of `masses` that surround a savings position and a loan."""
    loans = loan_node(axes, axes.regimes, 0)
    (s, more_savings), (node, more_debt) = split(savings, axes.savings), split(loan, loans)
    upper = mass * more_savings
    lower = mass - upper
    shares = (lower - lower * more_debt, lower * more_debt, upper - upper * more_debt, upper * more_debt)
    add_at(masses, s * loans + node, (0, 1, loans, loans + 1), shares, mass != 0)


@inline
def place_renters(axes: Axes, masses: np.ndarray, flagged: Mask, savings: Floats, mass: Floats) -> None:
    s, upper = split(savings, axes.renter_savings)
    add_at(masses, renter_column(axes, to_int(flagged), s), (0, 1), (mass - mass * upper, mass * upper), mass != 0)


# The table of choices by cash


class CashTable(NamedTuple):
    """The point at which each part of a block's table begins.

    Whoever refinances, moves or rents has left the old loan behind, so their choice depends on one number. Each point
    has `slots` entries: one for the best choice, or else one for renting and one for each size and contract.
    """

    refinancing: int  # for each size, over the cash grid
    housing: int  # buying or renting, over the cash grid
    renter: int  # the point of `housing` with no cash, from which on it runs over the renters' grid
    flagged: int  # renting with a default flag, over the renters' grid
    end: int


@formula
def cash_table(axes: Axes) -> CashTable:
    housing, flagged = axes.sizes * axes.cash, (axes.sizes + 1) * axes.cash
    return CashTable(0, housing, flagged - axes.renter_savings, flagged, flagged + axes.renter_savings)


@formula
def refinancing_part(axes: Axes, size: int) -> int:
    return size * axes.cash


@formula
def slot_of(axes: Axes, size: int, contract: int) -> int:
    return (1 + size * axes.contracts + contract) * (axes.slots > 1)


HOUSEHOLD, LENDER, CONSUMPTION = range(3)
"""The kinds of value, in arrays [block, kind, column]: V, Pi, and the part of V that is due to consumption."""
