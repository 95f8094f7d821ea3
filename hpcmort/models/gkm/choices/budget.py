"""An owner's budget (equation 3), which paying, refinancing and buying share:

    c + S' / (1 + r) = S - M + Y - tau(Y - i M') + (1 - i) M' - m p h - charges

S is savings, M the balance, i the pre-paid mortgage rate, Y income, tau the tax, and m p h the upkeep of a house of
size h at the price p. A prime marks the end of the year.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Block, loan_node
from hpcmort.models.gkm.economy.readers import loan_proceeds, prepayment_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import between, read, split
from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.lanes import (
    Floats,
    Ints,
    Span,
    indices,
    spans,
)
from hpcmort.numerics.pieces import Problems, pose


class Owning(NamedTuple):
    """What it means to end the year as an owner. For new loans, the nodes are those of offers."""

    outlay: np.ndarray  # [savings] S' / (1 + r)
    receipts: np.ndarray  # [loan node] Y - tau(Y - i M') + (1 - i) M' - m p
    continuation: np.ndarray  # [savings, loan node] beta E V'
    risk_aversion: f32


@kernel
def outlays(tables: Tables, block: Block, savings: np.ndarray) -> np.ndarray:
    """S' / (1 + r), for each node of a grid."""
    outlay = np.empty(savings.size, f32)
    for s in spans(savings.size):
        outlay[s] = savings[s] * tables.bond_price[block.state]
    return outlay


@loop
def fill_receipts(tables: Tables, block: Block, receipts: np.ndarray) -> None:
    """Fill `receipts` [loan node]. Refinancing under water pays its fee out of them."""
    axes, balances = tables.axes, tables.balances
    after_tax = tables.owner_income[tables.stage[block.age], block.state, block.income]
    for option in range(axes.options):
        proceeds, first = loan_proceeds(tables, block, option), loan_node(axes, option, 0)
        for m in spans(balances.size):
            fee = tables.refinancing_fee[m] * f32(option == axes.regimes)
            receipts[m + first] = (
                after_tax[m + first] + proceeds * balances[m] - tables.upkeep[block.price_node, m] - fee
            )


@inline
def consumption_if_paying(
    tables: Tables, block: Block, receipts: np.ndarray, s: Ints, m: Ints | Span, record: np.void
) -> Floats:
    """Of the owner with savings node `s`, balance node `m` and the decisions `record`."""
    charge = prepayment_charge(tables, block, indices(m), record["loan"])
    saved = tables.bond_price[block.state] * read(tables.savings, record["savings"])
    return tables.savings[s] - tables.balances[m] + read(receipts, record["loan"]) - saved - charge


@loop
def _read_at_loans(
    owning: Owning, loans: np.ndarray, charges: np.ndarray, receipts: np.ndarray, future: np.ndarray
) -> None:
    for k in spans(loans.size):
        node, upper = split(loans[k], owning.receipts.size)
        receipts[k] = between(owning.receipts, 0, node, upper) - charges[k]
        for s in range(len(future)):
            future[s, k] = between(owning.continuation[s], 0, node, upper)


@kernel
def savings_problems(owning: Owning, loans: np.ndarray, charges: np.ndarray) -> Problems:
    """The savings problems of owners who end the year with `loans`, and pay `charges` besides.

    A balance between two nodes is a lottery over them.
    """
    future, receipts = np.empty((owning.outlay.size, loans.size), f32), np.empty(loans.size, f32)
    _read_at_loans(owning, loans, charges, receipts, future)
    return pose(owning.outlay, receipts, future, owning.risk_aversion, smooth=True)
