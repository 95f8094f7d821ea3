"""Moving with a portable loan: the owner sells, buys a house of any size, and keeps the loan's terms.

    V^P(S, M) = alpha + max over the size, S' and M' of  u(c) + beta E V(S', M')

M' is either what the least payment leaves, if the credit limit on the new house allows that much, or that limit. What
is borrowed beyond the old loan carries the market's terms. Two loans are held as one, by a lottery between their
regimes in proportion to their amounts, which keeps the mean rate and the mean term.

Only a loan that is cheaper than a new one, or has a penalty, is worth keeping.

With tastes for tenure, the mover decides whether to keep the loan before drawing them. The maximum over sizes is then a
logit over the sizes and renting, as for any other mover, and one who rents repays the loan after all.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.regimes import NONE
from hpcmort.models.gkm.choices.budget import Owning
from hpcmort.models.gkm.choices.by_cash import Entries
from hpcmort.models.gkm.choices.smoothing import pick_by_taste
from hpcmort.models.gkm.economy.decisions import RENTS, takes_loan
from hpcmort.models.gkm.economy.layout import (
    Block,
    Regimes,
    balance_of,
    cash_table,
    loan_node,
    loan_under,
    owner_column,
    regime_of,
)
from hpcmort.models.gkm.economy.readers import cash_after_sale, offer_rate, payoff_charge, scheduled_balance
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics import savings
from hpcmort.numerics.grids import locate, read, split
from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.pieces import pose
from hpcmort.numerics.utility import WORST, utility


class _Moves(NamedTuple):
    """[k] ways to move to one size of house."""

    node: np.ndarray  # the mover's loan node in the batch
    loan: np.ndarray  # the old regime, with the new balance
    top_up: np.ndarray  # the offer, with the same balance
    kept: np.ndarray  # the old loan's share of it
    charges: np.ndarray  # all that the move and the old balance cost


@inline
def _widest_offer(tables: Tables, block: Block, contract: int, size: int) -> tuple[int, f32]:
    """The contract's offer that lends most, and its limit."""
    widest, limit = 0, f32(NONE)
    for offer in range(tables.axes.offers):
        most = tables.new_loan_limit[block.age, block.state, block.price_node, block.income, offer, size]
        if tables.offer_contract[offer] == contract and most > limit:
            widest, limit = offer, most
    return widest, limit


@loop
def _list_moves(tables: Tables, block: Block, batch: Regimes, size: int, moves: _Moves) -> int:
    axes, count, per_size = tables.axes, 0, tables.axes.balances // tables.axes.sizes
    grid, first = tables.balances[size * per_size : (size + 1) * per_size], f32(size * per_size)
    for regime in range(batch.first, batch.last):
        offer, limit = _widest_offer(tables, block, tables.top_up_contract[regime], size)
        charge = tables.early_charge[block.age, block.state, regime]
        cheaper = tables.rate[block.state, regime] < offer_rate(tables, block, offer) - f32(1e-6)
        for m in range(axes.balances if limit != NONE and (cheaper or charge > 0) else 0):
            old, most = scheduled_balance(tables, block, regime, m), read(tables.balances, limit)
            for topped_up in range(0 if old <= 0 else 1 + (old < most)):
                at_limit = topped_up or old >= most
                position, amount = (limit, most) if at_limit else (first + locate(grid, old, f32(0)), old)
                traded = tables.purchase_cost[block.price_node, size] - tables.sale_proceeds[block.price_node, m]
                moves.node[count] = loan_node(axes, regime - batch.first, m)
                moves.loan[count], moves.top_up[count] = (
                    loan_under(axes, regime, position),
                    loan_under(axes, offer, position),
                )
                moves.kept[count] = old / amount if old < amount else f32(1)
                moves.charges[count] = tables.balances[m] + traded + charge * max(old - amount, f32(0))
                count += 1
    return count


@inline
def blend(kept: f32, old: np.ndarray, loan: f32, new: np.ndarray, top_up: f32) -> f32:
    return kept * read(old, loan) + (f32(1) - kept) * read(new, top_up)


@kernel
def best_port(
    tables: Tables, block: Block, owning: Owning, offered: Owning, batch: Regimes, records: np.ndarray
) -> np.ndarray:
    """The values [savings, loan node of the batch, plan] of the best plans, which go into `Policies.ported`."""
    axes, nodes = tables.axes, loan_node(tables.axes, batch.last - batch.first, 0)
    best, room = np.full((axes.savings, nodes, axes.porting), WORST), np.empty((4, 2 * nodes), f32)
    moves = _Moves(np.empty(2 * nodes, np.int64), room[0], room[1], room[2], room[3])
    for size in range(axes.sizes):
        count, plan = _list_moves(tables, block, batch, size, moves), size * (axes.porting > 1)
        if count == 0:
            continue
        future, receipts = np.empty((axes.savings, count), f32), np.empty(count, f32)
        for k in range(count):
            kept, loan, top_up = moves.kept[k], moves.loan[k], moves.top_up[k]
            receipts[k] = blend(kept, owning.receipts, loan, offered.receipts, top_up) - moves.charges[k]
            for s in range(axes.savings):
                future[s, k] = blend(kept, owning.continuation[s], loan, offered.continuation[s], top_up)
        value, saved = savings.solve(
            pose(owning.outlay, receipts, future, owning.risk_aversion, smooth=True), tables.savings
        )
        for s in range(axes.savings):
            for k in range(count):
                total, node = value[s, k] + tables.ownership_utility[block.age, size], moves.node[k]
                if total > best[s, node, plan]:
                    best[s, node, plan] = total
                    record = records[(owner_column(axes, s, batch.first, 0) + node) * axes.porting + plan]
                    record["savings"], record["loan"], record["top_up"] = saved[s, k], moves.loan[k], moves.top_up[k]
                    record["kept"] = moves.kept[k]
                    record["consumption"] = tables.savings[s] + receipts[k] - read(owning.outlay, saved[s, k])
    return best


@inline
def _rent_instead(tables: Tables, block: Block, entries: Entries, cash: f32, plan: np.void) -> f32:
    """Fill the `plan` of a mover who rents, at a position on the cash grid. Returns its value."""
    (point, upper), slots = split(cash, tables.cash.size), tables.axes.slots
    saved = eaten = future = f32(0)
    for side in range(2):
        entry, weight = (cash_table(tables.axes).housing + point + side) * slots, upper if side else f32(1) - upper
        saved += weight * entries.choices[entry]["savings"]
        eaten += weight * entries.choices[entry]["consumption"]
        future += weight * entries.future[entry]
    after_rent = tables.renter_income[tables.stage[block.age], block.state, block.income] - tables.rent
    outlay = tables.bond_price[block.state] * read(tables.renter_savings, saved)
    plan["savings"], plan["consumption"] = saved, read(tables.cash, cash) + after_rent - outlay
    plan["loan"], plan["top_up"], plan["kept"] = RENTS, 0, 0
    return utility(eaten, tables.risk_aversion) + future


@loop
def port_or_repay(
    tables: Tables,
    block: Block,
    entries: Entries,
    column: int,
    values: np.ndarray,
    plans: np.ndarray,
    shares: np.ndarray,
    if_repaying: f32,
) -> tuple[f32, f32]:
    """Settle one mover's `plans`, given their `values`; `shares` is scratch. Returns V^P and the mean size bought."""
    axes, value, bought = tables.axes, WORST, f32(0)
    for plan in range(axes.porting):
        value, shares[plan] = max(value, values[plan]), 1
    if axes.porting > 1 and value > WORST:
        s, m = tables.owner_nodes[column, 0], tables.owner_nodes[column, 1]
        cash = cash_after_sale(tables, block, s, m, payoff_charge(tables, block, regime_of(axes, column), m))
        values[axes.sizes] = _rent_instead(tables, block, entries, cash, plans[axes.sizes])
        value = pick_by_taste(values, tables.tenure_taste, shares)
    for plan in range(axes.porting):
        record = plans[plan]
        record["share"], record["lent"], record["lender_gain"] = shares[plan] * f32(value > if_repaying), 0, 0
        if record["share"] == 0:
            record["savings"], record["loan"], record["top_up"] = 0, RENTS, 0
            record["kept"], record["consumption"] = 0, 0
        elif takes_loan(record):
            bought += record["share"] * tables.units[np.int64(balance_of(axes, record["loan"]))]
    return value, bought
