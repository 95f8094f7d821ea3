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
    charge: np.ndarray  # q


@inline
def _place_in_batch(tables: Tables, regimes: Regimes, option: int) -> int:
    return min(option, regimes.last) - regimes.first


@loop
def _fill_batch(tables: Tables, block: Block, regimes: Regimes, batch: _Batch) -> None:
    axes = tables.axes
    for option in range(axes.options):
        if regimes.first <= option < regimes.last or option >= axes.regimes:
            for m in range(axes.balances):
                k, node = loan_node(axes, _place_in_batch(tables, regimes, option), m), loan_node(axes, option, m)
                batch.node[k], batch.owed[k] = node, tables.balances[m]
                batch.limit[k] = largest_loan(tables, block, option, m)
                batch.highest[k] = k + np.int64(batch.limit[k]) - node
                batch.charge[k] = tables.early_charge[block.age, block.state, option]


@loop
def _take_nodes(owning: Owning, batch: _Batch, receipts: np.ndarray, continuation: np.ndarray) -> None:
    nodes = batch.node
    for k in range(nodes.size):
        receipts[k] = owning.receipts[nodes[k]] + batch.charge[k] * batch.owed[k]
    for s in range(len(continuation)):
        for k in range(nodes.size):
            continuation[s, k] = owning.continuation[s, nodes[k]]


class _Prepayments(NamedTuple):
    """[node of S - M, k] for an owner who may end the year on node k, or a lower one of its option and size."""

    value: np.ndarray  # the best value
    target: np.ndarray  # the k that gives it
    savings: np.ndarray  # the savings that go with k itself


@loop
def _best_at_or_below(balances: int, best: _Prepayments) -> None:
    for first in range(0, best.value.shape[1], balances):
        for point in range(best.value.shape[0]):
            values, targets, top, top_k = best.value[point, first:], best.target[point, first:], WORST, first
            for m in range(balances):
                top_k = first + m if values[m] > top else top_k
                top = max(top, values[m])
                values[m], targets[m] = top, top_k


@loop
def _try_prepaying(tables: Tables, on_nodes: savings.Problems, batch: _Batch, best: _Prepayments, plans: Plans) -> None:
    balances = tables.balances
    for s in range(tables.savings.size):
        so_far = plans.value[s]
        for node in range(batch.limit.size):
            plans.loan[s, node] = batch.limit[node]
        for m in range(balances.size):
            position = tables.prepayment_position[s, m]
            for option in range(batch.node.size // balances.size):
                k, wealth, at = np.uint32(loan_node(tables.axes, option, m)), tables.savings[s] - balances[m], position
                if tables.charges_early and batch.charge[k] != 0:
                    wealth -= batch.charge[k] * amount_owed(tables, batch.limit[k])
                    at = locate(tables.prepayment, wealth, position)
                (point, upper), highest = split(at, len(best.value)), batch.highest[k]
                if (f32(1) - upper) * best.value[point, highest] + upper * best.value[point + 1, highest] > so_far[k]:
                    nearest = point + (upper > 0.5)
                    target = best.target[nearest, highest]
                    value, saved = savings.solve_near(on_nodes, target, wealth, best.savings[nearest, target])
                    if value > so_far[k]:
                        so_far[k], plans.savings[s, k], plans.loan[s, k] = value, saved, batch.node[target]


@loop
def _take_best_option(tables: Tables, block: Block, regimes: Regimes, by_option: Plans, plans: Plans) -> None:
    axes = tables.axes
    for s in range(axes.savings):
        for regime in range(regimes.first, regimes.last):
            for rank, option in enumerate(tables.options[block.state, regime]):
                for m in range(axes.balances if option != NONE else 0):
                    k = np.uint32(loan_node(axes, regime - regimes.first, m))
                    other = np.uint32(loan_node(axes, _place_in_batch(tables, regimes, option), m))
                    if rank == 0 or by_option.value[s, other] > plans.value[s, k]:
                        plans.value[s, k] = by_option.value[s, other]
                        plans.savings[s, k] = by_option.savings[s, other]
                        plans.loan[s, k] = by_option.loan[s, other]


@kernel
def best_payment(tables: Tables, block: Block, owning: Owning, regimes: Regimes) -> Plans:
    """V^N - alpha for one batch of regimes.

    The budget depends on S and M only through S - M. So the best node to prepay to is found once, on a grid of that
    wealth, and each owner to whom it looks better than the least payment tries it at their own wealth.
    """
    axes = tables.axes
    own_nodes = loan_node(axes, regimes.last - regimes.first, 0)
    size = own_nodes + loan_node(axes, axes.options - axes.regimes, 0)
    batch = _Batch(
        np.empty(size, np.uint32),
        np.empty(size, f32),
        np.empty(size, f32),
        np.empty(size, np.uint32),
        np.empty(size, f32),
    )
    _fill_batch(tables, block, regimes, batch)

    value, saved = savings.solve(savings_problems(owning, batch.limit, batch.owed), tables.savings)
    by_option = Plans(value, saved, np.empty(value.shape, f32))

    receipts, continuation = np.empty(size, f32), np.empty((axes.savings, size), f32)
    _take_nodes(owning, batch, receipts, continuation)
    on_nodes = savings.pose_smooth(owning.outlay, receipts, continuation, owning.risk_aversion)
    value, saved = savings.solve(on_nodes, tables.prepayment)
    best = _Prepayments(value, np.empty(value.shape, np.uint32), saved)
    _best_at_or_below(axes.balances // axes.sizes, best)
    _try_prepaying(tables, on_nodes, batch, best, by_option)

    if not tables.changes_regime:
        return by_option
    shape = (axes.savings, own_nodes)
    plans = Plans(np.empty(shape, f32), np.empty(shape, f32), np.empty(shape, f32))
    _take_best_option(tables, block, regimes, by_option, plans)
    return plans
