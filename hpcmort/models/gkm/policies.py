"""How decisions are stored, and the small readers that the kernels share.

An owner's record says what they do if they keep their loan, and how likely they are not to. Everything
else (refinancing, moving, renting) depends on one number, cash, and is looked up in a short *menu*.
Savings and loans are positions on their grids; see `numerics.grids`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.tables import Tables
from hpcmort.numerics.jit import inline

CERTAIN = 65535
"""Probabilities are stored as 16-bit fractions of this."""

OWNER = np.dtype(
    [
        ("savings", "f4"),
        ("loan", "f4"),  # a way row
        ("default_if_staying", "u2"),
        ("refinance_if_staying", "u2"),
        ("default_if_moving", "u2"),
    ]
)
CHOICE = np.dtype(
    [
        ("savings", "f4"),
        ("loan", "f4"),  # a position on the balance grid, RENTS or RENTS_FLAGGED
        ("consumption", "f4"),
        ("lent", "f4"),
        ("lender_gain", "f4"),  # the new loan's value less the amount lent
    ]
)
RENTS, RENTS_FLAGGED = -1, -2


class Policies(NamedTuple):
    """For one age, arrays [block, ...]; for a rank's whole store, [age slot, block, ...]."""

    owner: np.ndarray  # [owner column] of OWNER
    menu: np.ndarray  # [menu entry] of CHOICE
    owns: np.ndarray  # [column] the probability of ending the year as an owner
    lender_gain: np.ndarray  # [savings, balance] on a new loan; kept only if loans can be refinanced under water


class Block(NamedTuple):
    age: int
    state: int
    node: int  # of the price
    income: int


class MenuParts(NamedTuple):
    """Where each part of the menu starts. Refinancing, from entry 0, and housing are over the cash grid."""

    housing: int  # the better of buying and renting
    renter: int  # the entry of `housing` with no cash, from which on it runs over the renters' grid
    flagged: int  # renting with a default flag, over the renters' grid
    end: int


def layout(savings: int, renter_savings: int, cash: int, balances: int, regimes: int, ways: int) -> Policies:
    """The shape and type of each array, for one block."""
    owners, gains = savings * regimes * balances, (savings, balances) if ways > regimes else (1, 1)
    kinds: list[Any] = [OWNER, CHOICE, f32, f32]
    shapes = [(owners,), (2 * cash + renter_savings,), (owners + 2 * renter_savings,), gains]
    return Policies(*(np.broadcast_to(np.zeros((), t), s) for s, t in zip(shapes, kinds, strict=True)))


@inline
def block_at(tables: Tables, age: int, number: int) -> Block:
    aggregate, income = divmod(number, tables.incomes)
    state, node = divmod(aggregate, tables.prices.size)
    return Block(age, state, node, income)


@inline
def block_number(tables: Tables, block: Block) -> int:
    return (block.state * tables.prices.size + block.node) * tables.incomes + block.income


@inline
def menu_parts(tables: Tables) -> MenuParts:
    cash, renters = tables.cash.size, tables.renter_savings.size
    return MenuParts(cash, 2 * cash - renters, 2 * cash, 2 * cash + renters)


@inline
def branches(record: np.void, move_probability: f32) -> tuple[f32, f32, f32, f32]:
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


@inline
def from_menu(menu: np.ndarray, values: np.ndarray, start: int, position: f32) -> tuple[f32, f32]:
    """Consumption, and `values`, at a position in the part of the menu that begins at `start`.

    Between two entries a household plays a lottery over their savings and loans, but consumes the mean for
    sure. Interpolating whole values instead would wrong those with little to eat, whose utility bends sharply.
    """
    node = np.uint32(position)
    upper, below = position - f32(node), np.uint32(start + node)
    above = np.uint32(below + (upper > 0))
    consumption = (f32(1) - upper) * menu[below]["consumption"] + upper * menu[above]["consumption"]
    return consumption, (f32(1) - upper) * values[below] + upper * values[above]


@inline
def loan_proceeds(tables: Tables, block: Block, way: int) -> f32:
    """Cash per unit of the new balance: 1 - i, since interest is pre-paid, and any payment that is forgiven."""
    return f32(1) - tables.rate[block.state, way] + tables.relief[block.age, block.state, block.node, way]


@inline
def fill_receipts(tables: Tables, block: Block, receipts: np.ndarray) -> None:
    """For each way row, the terms of the budget (equation 3) that depend on the new loan, less upkeep."""
    balances = tables.balances
    after_tax = tables.owner_income[tables.retired[block.age], block.state, block.income]
    for way in range(tables.rate.shape[1]):
        proceeds, start = loan_proceeds(tables, block, way), way * balances.size
        for m in range(balances.size):
            fee = tables.refinancing_fee[m] if way == tables.regimes else f32(0)
            receipts[start + m] = after_tax[start + m] + proceeds * balances[m] - tables.upkeep[block.node] - fee
