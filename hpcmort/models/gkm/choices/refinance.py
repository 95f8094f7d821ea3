"""Refinancing: the owner keeps the house, repays the loan and takes a new one (section 3.2).

    V^R(S, M) = alpha + max over S' and M' of  u(c) + beta E V(S', M'),     M' within the limits of a new loan

The owner's budget is charged k_r + c_r M'. The table of choices counts the largest new loan, phi p h, as cash, so that
the cash grid, which is dense near zero, is dense where owners can barely refinance.
"""

from hpcmort.models.gkm.choices.by_cash import Alternatives
from hpcmort.models.gkm.economy.layout import Block, option_and_balance
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import loop
from hpcmort.numerics.lanes import (
    spans,
)
from hpcmort.numerics.pieces import add_receipts


@loop
def turn_into_refinancing(tables: Tables, block: Block, size: int, purchases: Alternatives) -> None:
    """The loans on offer are those of `purchases`, whose budgets are rewritten in place."""
    refund = tables.purchase_cost[block.price_node, size] - tables.headroom[block.state, block.price_node, size]
    for k in spans(purchases.loans.size):
        balance = option_and_balance(tables.axes, purchases.loans[k])[1]
        add_receipts(purchases.problems, k, refund - read(tables.refinancing_fee, balance))
