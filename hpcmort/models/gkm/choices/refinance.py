"""Refinancing: the owner keeps the house, repays the loan and takes a new one (section 3.2).

    V^R(S, M) = alpha + max over S' and M' of  u(c) + beta E V(S', M'),     M' within the limits of a new loan

The owner's budget is charged k_r + c_r M'. The table of choices counts the largest new loan, phi p, as cash, so that
the cash grid, which is dense near zero, is dense where owners can barely refinance.
"""

from numpy import float32 as f32

from hpcmort.models.gkm.choices.by_cash import Alternatives, ByCash, offer, value_by_cash
from hpcmort.models.gkm.economy.layout import Block, balance_of, cash_table
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import read
from hpcmort.numerics.jit import inline, kernel


@kernel
def offer_refinancing(tables: Tables, block: Block, purchases: Alternatives, table: ByCash) -> None:
    """The loans are those of `purchases`, whose budgets are rewritten in place."""
    purchase_cost, headroom = tables.purchase_cost[block.price_node], tables.headroom[block.state, block.price_node]
    for k, loan in enumerate(purchases.loans):
        balance = balance_of(tables.axes, loan)
        purchases.problems.receipts[k] += purchase_cost - read(tables.refinancing_fee, balance) - headroom
    offer(purchases, tables.cash, table, cash_table(tables.axes).refinancing)


@inline
def value_of_refinancing(tables: Tables, block: Block, table: ByCash, s: int, m: int) -> f32:
    """V^R at savings node `s` and balance node `m`."""
    cash = tables.refinancing_position[block.state, block.price_node, s, m]
    return value_by_cash(table, cash_table(tables.axes).refinancing, cash, tables.risk_aversion)
