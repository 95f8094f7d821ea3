"""Moving with a portable loan: the owner sells, buys a house of any size, and keeps the loan's terms.

    V^P(S, M) = alpha + max over the size, S' and M' of  u(c) + beta E V(S', M')

M' is either what the least payment leaves, if the credit limit on the new house allows that much, or that limit. What
is borrowed beyond the old loan carries the market's terms. Two loans are held as one, by a lottery between their
regimes in proportion to their amounts, which keeps the mean rate and the mean term.

Only a loan that is cheaper than a new one, or has a penalty, is worth keeping.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.regimes import NONE
from hpcmort.models.gkm.choices.budget import Owning
from hpcmort.models.gkm.economy.layout import Block, Regimes, loan_node, loan_under, owner_column
from hpcmort.models.gkm.economy.readers import offer_rate, scheduled_balance
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics import savings
from hpcmort.numerics.grids import locate, read
from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.utility import WORST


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
    """V^P [savings, loan node of the batch]. The plans that give it go into `records` [owner column] of PORTED."""
    axes, nodes = tables.axes, loan_node(tables.axes, batch.last - batch.first, 0)
    best, room = np.full((axes.savings, nodes), WORST), np.empty((4, 2 * nodes), f32)
    moves = _Moves(np.empty(2 * nodes, np.int64), room[0], room[1], room[2], room[3])
    for size in range(axes.sizes):
        count = _list_moves(tables, block, batch, size, moves)
        if count == 0:
            continue
        future, receipts = np.empty((axes.savings, count), f32), np.empty(count, f32)
        for k in range(count):
            kept, loan, top_up = moves.kept[k], moves.loan[k], moves.top_up[k]
            receipts[k] = blend(kept, owning.receipts, loan, offered.receipts, top_up) - moves.charges[k]
            for s in range(axes.savings):
                future[s, k] = blend(kept, owning.continuation[s], loan, offered.continuation[s], top_up)
        value, saved = savings.solve(
            savings.pose_smooth(owning.outlay, receipts, future, owning.risk_aversion), tables.savings
        )
        for s in range(axes.savings):
            for k in range(count):
                total, node = value[s, k] + tables.ownership_utility[block.age, size], moves.node[k]
                if total > best[s, node]:
                    best[s, node], record = total, records[owner_column(axes, s, batch.first, 0) + node]
                    record["savings"], record["loan"], record["top_up"] = saved[s, k], moves.loan[k], moves.top_up[k]
                    record["kept"] = moves.kept[k]
                    record["consumption"] = tables.savings[s] + receipts[k] - read(owning.outlay, saved[s, k])
    return best
