"""The axes of the state space, and the formats in which decisions are stored. No other module does this arithmetic.

At each age, arrays run over blocks and columns:

    block   = price node x aggregate state x income node: what a household cannot choose
    column  = an owner (savings node x regime x balance node), or after all the owners
              a renter (default flag x node of the renters' savings grid)

Prices come first because they move less than states do: a run of blocks then leads to few blocks outside it.

A loan's *regime* is all that its future terms depend on; see `contracts.tables`. A *payment option* is a way to carry
a loan through a year: under one of the regimes, or, if the contract allows it, by refinancing under water, which is the
last option. A *loan node* numbers the pairs of option and balance node.

Chosen savings and balances lie between nodes, and are stored as positions; see `numerics.grids`. A chosen *loan* is a
position among the loan nodes, so it holds the option as well.

Kernels and numpy code can both call the functions marked `formula`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.grids import place, split
from hpcmort.numerics.jit import formula, inline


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


@formula
def refinances_under_water(axes: Axes, loan: f32) -> np.bool_:
    return loan >= f32(axes.regimes * axes.balances)


@inline
def balance_refinanced(axes: Axes, loan: f32) -> f32:
    """`balance_of`, for a loan that is refinanced under water."""
    return loan - f32(axes.regimes * axes.balances)


@formula
def reissued(axes: Axes, loan: f32, regime: int) -> f32:
    """What a loan that is refinanced under water becomes: a new one, of `regime`."""
    return loan + f32((regime - axes.regimes) * axes.balances)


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
    """[owner column, 2] its savings node and balance node. Kernels look them up, which is faster than dividing."""
    nodes = np.empty((axes.savings, axes.regimes, axes.balances, 2), np.uint32)
    nodes[..., 0], nodes[..., 1] = np.arange(axes.savings)[:, None, None], np.arange(axes.balances)
    return nodes.reshape(-1, 2)


def by_owner_axes(axes: Axes, values: np.ndarray) -> np.ndarray:
    """The owners' columns of [..., column], as [..., savings, regime, balance]."""
    return values[..., : owner_count(axes)].reshape(*values.shape[:-1], axes.savings, axes.regimes, axes.balances)


@inline
def place_owners(axes: Axes, masses: np.ndarray, savings: f32, loan: f32, mass: f32) -> None:
    """Spread `mass` over the four columns of `masses` that surround a savings position and a loan."""
    loans = axes.regimes * axes.balances
    s, more_savings = split(savings, axes.savings)
    node, more_debt = split(loan, loans)
    one, low, high = np.uint64(1), np.uint64(s * loans + node), np.uint64(s * loans + node + loans)
    upper = mass * more_savings
    lower = mass - upper
    masses[low] += lower - lower * more_debt
    masses[low + one] += lower * more_debt
    masses[high] += upper - upper * more_debt
    masses[high + one] += upper * more_debt


@inline
def place_renters(axes: Axes, masses: np.ndarray, flagged: int, savings: f32, mass: f32) -> None:
    first = renter_column(axes, flagged, 0)
    place(masses[first : first + axes.renter_savings], savings, mass)


# Owners' decisions

OWNER = np.dtype(
    [
        ("savings", "f4"),  # this and the loan are what the owner chooses if paying
        ("loan", "f4"),
        ("default_if_staying", "u2"),
        ("refinance_if_staying", "u2"),
        ("default_if_moving", "u2"),
    ]
)

CERTAIN = 65535
"""Probabilities are stored as whole numbers of chances out of this."""


@inline
def as_chances(probability: f32) -> f32:
    return np.floor(probability * f32(CERTAIN) + f32(0.5))


@inline
def store_chances(record: np.void, default_if_staying: f32, refinance_if_staying: f32, default_if_moving: f32) -> None:
    record["default_if_staying"] = np.int32(default_if_staying)
    record["refinance_if_staying"] = np.int32(refinance_if_staying)
    record["default_if_moving"] = np.int32(default_if_moving)


@formula
def action_probabilities(record: np.void, move_probability: f32) -> tuple[f32, f32, f32, f32]:
    """The probabilities that an owner pays, refinances, moves and defaults."""
    staying, moving = (f32(1) - move_probability) / f32(CERTAIN), move_probability / f32(CERTAIN)
    defaults, refinances = f32(record["default_if_staying"]), f32(record["refinance_if_staying"])
    walks_away = f32(record["default_if_moving"])
    return (
        staying * (f32(CERTAIN) - defaults - refinances),
        staying * refinances,
        moving * (f32(CERTAIN) - walks_away),
        staying * defaults + moving * walks_away,
    )


# Decisions that depend on cash alone

CHOICE = np.dtype(
    [
        ("savings", "f4"),
        ("loan", "f4"),  # RENTS, RENTS_FLAGGED, or a loan whose option counts from the regime of new loans
        ("consumption", "f4"),
        ("lent", "f4"),
        ("lender_gain", "f4"),  # the new loan's value less the amount lent
    ]
)
RENTS, RENTS_FLAGGED = -1, -2


class CashTable(NamedTuple):
    """Where each part of a block's table of choices by cash begins.

    Whoever refinances, moves or rents has left the old loan behind, so their choice depends on one number.
    """

    refinancing: int  # over the cash grid
    housing: int  # the better of buying and renting, over the cash grid
    renter: int  # the entry of `housing` with no cash, from which on it runs over the renters' grid
    flagged: int  # renting with a default flag, over the renters' grid
    end: int


@formula
def cash_table(axes: Axes) -> CashTable:
    cash, renters = axes.cash, axes.renter_savings
    return CashTable(0, cash, 2 * cash - renters, 2 * cash, 2 * cash + renters)


@formula
def takes_loan(choice: np.void) -> bool:
    """Whether a choice by cash ends the year as an owner. The new loan may be for nothing."""
    return choice["loan"] >= 0


@formula
def loan_taken(axes: Axes, choice: np.void, regime_of_new_loans: int) -> f32:
    """By a choice that `takes_loan`."""
    return loan_under(axes, regime_of_new_loans, np.maximum(choice["loan"], f32(0)))


@formula
def keeps_flag(choice: np.void) -> bool:
    return choice["loan"] == RENTS_FLAGGED


# All decisions


class Policies(NamedTuple):
    """Arrays [block, ...] for one age, or [age slot, block, ...] for the ages that a rank simulates."""

    owner: np.ndarray  # [owner column] of OWNER
    by_cash: np.ndarray  # [entry] of CHOICE
    owns: np.ndarray  # [column] the probability of ending the year as an owner
    lender_gain: np.ndarray  # [savings, balance] on a new loan; kept only if loans can be refinanced under water


def policy_formats(axes: Axes) -> list[tuple[tuple[int, ...], Any]]:
    """The shape and type of each array of Policies, for one block."""
    gains = (axes.savings, axes.balances) if axes.options > axes.regimes else (1, 1)
    return [
        ((owner_count(axes),), OWNER),
        ((cash_table(axes).end,), CHOICE),
        ((column_count(axes),), np.dtype(f32)),
        (gains, np.dtype(f32)),
    ]


HOUSEHOLD, LENDER, CONSUMPTION = range(3)
"""The kinds of value, in arrays [block, kind, column]: V, Pi, and the part of V that is due to consumption."""
