"""Paying: the owner keeps the house and the loan (section 3.2).

    V^N(S, M) = alpha + max over S' and M' of  u(c) + beta E V(S', M'),     M' at most what the least payment leaves

The owner makes the least payment, or prepays down to any node below it. If the contract offers several payment options,
such as a conversion, the owner takes the best. The utility of owning, alpha, is added by the caller.

A charge q for each unit prepaid splits in two: q times the scheduled balance comes out of the owner's wealth, and q M'
is added to the receipts.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.regimes import NONE
from hpcmort.models.gkm.choices.budget import Owning, savings_problems
from hpcmort.models.gkm.economy.layout import Block, Regimes, loan_node
from hpcmort.models.gkm.economy.readers import amount_owed, largest_loan
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics import savings
from hpcmort.numerics.grids import locate, split
from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.lanes import (
    Floats,
    Ints,
    any_of,
    floor,
    indices,
    last_lane,
    running_max,
    spans,
    to_float,
    to_int,
    where,
)
from hpcmort.numerics.pieces import Problems, pose
from hpcmort.numerics.utility import WORST


class Plans(NamedTuple):
    """The best that payers can do, [savings, loan node of a batch of regimes]."""

    value: np.ndarray
    savings: np.ndarray
    loan: np.ndarray


class _Batch(NamedTuple):
    """[k] the loan nodes that are solved side by side: those of a batch of regimes, then of any other option."""

    node: np.ndarray  # among all loan nodes
    owed: np.ndarray  # M
    limit: np.ndarray  # the largest loan that paying may leave
    highest: np.ndarray  # the k of the highest node at or below that
    wealth_lost: np.ndarray  # by one who prepays: M, and q times that limit
    prepayment_receipts: np.ndarray  # of one who prepays to this node
    continuation: np.ndarray  # [savings, k]


@inline
def _place_in_batch(tables: Tables, regimes: Regimes, option: int) -> int:
    return min(option, regimes.last) - regimes.first


@loop
def _fill_batch(tables: Tables, block: Block, regimes: Regimes, owning: Owning, batch: _Batch) -> None:
    axes = tables.axes
    for option in range(axes.options):
        if regimes.first <= option < regimes.last or option >= axes.regimes:
            place, first = loan_node(axes, _place_in_batch(tables, regimes, option), 0), loan_node(axes, option, 0)
            charge = tables.early_charge[block.age, block.state, option]
            for m in spans(axes.balances):
                k, node, limit = m + place, m + first, largest_loan(tables, block, option, indices(m))
                batch.node[k], batch.owed[k], batch.limit[k] = indices(node), tables.balances[m], limit
                batch.highest[k] = to_int(limit) + (place - first)
                batch.wealth_lost[k] = tables.balances[m] + charge * amount_owed(tables, limit)
                batch.prepayment_receipts[k] = owning.receipts[node] + charge * tables.balances[m]
                for s in range(axes.savings):
                    batch.continuation[s, k] = owning.continuation[s, node]


_PREPAYMENT = np.dtype([("value", "f4"), ("plan", "i4")])
"""[node of S - M x k] the best for an owner who may end the year on node k, or a lower one of its option and size."""


@inline
def _segment_bits(tables: Tables) -> int:
    """A plan is the k that is prepaid to, followed by so many bits for the segment of the savings grid."""
    bits = 0
    while tables.axes.savings >> bits:
        bits += 1
    return bits


@loop
def _best_at_or_below(tables: Tables, value: np.ndarray, saved: np.ndarray, best: np.ndarray) -> None:
    per_size, bits = tables.axes.balances // tables.axes.sizes, _segment_bits(tables)
    for point in range(len(value)):
        for first in range(0, value.shape[1], per_size):
            top, top_plan = WORST, 0
            for m in spans(per_size):
                k = m + first
                plan = (indices(k) << bits) + split(saved[point, k], tables.axes.savings)[0]
                so_far = max(running_max(value[point, k]), top)
                plan = max(running_max(where(value[point, k] >= so_far, plan, 0)), top_plan)
                best[k + point * value.shape[1]] = (so_far, plan)
                top, top_plan = last_lane(so_far), last_lane(plan)


@inline
def _plan_between(below: Ints, above: Ints, upper: Floats, bits: int) -> Ints:
    """The nearer plan, or if both prepay to one node, a guess of the segment in between."""
    in_between = below + to_int(floor(upper * (above - below) + 0.5))
    return where(below >> bits == above >> bits, in_between, where(upper > 0.5, above, below))


@loop
def _try_prepaying(
    tables: Tables, on_nodes: Problems, packed: np.ndarray, batch: _Batch, best: np.ndarray, plans: Plans
) -> None:
    axes, size, bits = tables.axes, batch.node.size, _segment_bits(tables)
    for s in range(axes.savings):
        for first in range(0, size, axes.balances):
            for m in spans(axes.balances):
                k, position = m + first, tables.prepayment_position[s, m]
                wealth, so_far = tables.savings[s] - batch.wealth_lost[k], plans.value[s, k]
                if tables.charges_early:
                    position = locate(tables.prepayment, wealth, position)
                point, upper = split(position, tables.prepayment.size)
                below, above = best[point * size + batch.highest[k]], best[size:][point * size + batch.highest[k]]
                tries, loan = (f32(1) - upper) * below["value"] + upper * above["value"] > so_far, batch.limit[k]
                if any_of(tries):
                    plan = _plan_between(below["plan"], above["plan"], upper, bits)
                    target = plan >> bits
                    value, saved = savings.solve_near(on_nodes, packed, target, wealth, plan - (target << bits), tries)
                    prepays = tries & (value > so_far)
                    plans.value[s, k], plans.savings[s, k] = (
                        where(prepays, value, so_far),
                        where(prepays, saved, plans.savings[s, k]),
                    )
                    loan = where(prepays, to_float(target + (batch.node[k] - indices(k))), loan)
                plans.loan[s, k] = loan


@loop
def _take_best_option(tables: Tables, block: Block, regimes: Regimes, by_option: Plans, plans: Plans) -> None:
    axes = tables.axes
    for regime in range(regimes.first, regimes.last):
        for rank, option in enumerate(tables.options[block.state, regime]):
            place, other = regime - regimes.first, _place_in_batch(tables, regimes, option)
            for s in range(axes.savings if option != NONE else 0):
                for m in spans(axes.balances):
                    k, its = m + loan_node(axes, place, 0), m + loan_node(axes, other, 0)
                    value, saved, loan = by_option.value[s, its], by_option.savings[s, its], by_option.loan[s, its]
                    if rank > 0:
                        better = value > plans.value[s, k]
                        saved, loan = where(better, saved, plans.savings[s, k]), where(better, loan, plans.loan[s, k])
                        value = max(value, plans.value[s, k])
                    plans.value[s, k], plans.savings[s, k], plans.loan[s, k] = value, saved, loan


@kernel
def best_payment(tables: Tables, block: Block, owning: Owning, regimes: Regimes) -> Plans:
    """V^N - alpha for one batch of regimes.

    The budget depends on S and M only through S - M. So the best node to prepay to is found once, on a grid of that
    wealth, and each owner to whom it looks better than the least payment tries it at their own wealth.
    """
    axes = tables.axes
    own_nodes = loan_node(axes, regimes.last - regimes.first, 0)
    size = own_nodes + loan_node(axes, axes.options - axes.regimes, 0)
    whole, real, continuation = (
        np.empty((2, size), np.uint32),
        np.empty((4, size), f32),
        np.empty((axes.savings, size), f32),
    )
    batch = _Batch(whole[0], real[0], real[1], whole[1], real[2], real[3], continuation)
    _fill_batch(tables, block, regimes, owning, batch)

    value, saved = savings.solve(savings_problems(owning, batch.limit, batch.owed), tables.savings)
    by_option = Plans(value, saved, np.empty(value.shape, f32))

    on_nodes = pose(owning.outlay, batch.prepayment_receipts, continuation, owning.risk_aversion, smooth=True)
    value, saved = savings.solve(on_nodes, tables.prepayment)
    best, packed = np.empty(value.size, _PREPAYMENT), np.empty(on_nodes.ideal_end.size, savings.PIECE)
    _best_at_or_below(tables, value, saved, best)
    savings.pack_pieces(on_nodes, packed)
    _try_prepaying(tables, on_nodes, packed, batch, best, by_option)

    if not tables.changes_regime:
        return by_option
    shape = (axes.savings, own_nodes)
    plans = Plans(np.empty(shape, f32), np.empty(shape, f32), np.empty(shape, f32))
    _take_best_option(tables, block, regimes, by_option, plans)
    return plans
