"""The household's problem in one block (section 3.2): the best action in every state.

    owner:   V = zeta E max(V^D, V^M) + (1 - zeta) E max(V^D, V^R, V^N)
    renter:  V = max(buying, renting)

zeta is the probability of having to move, and the expectation is over the cost of default. With the probability
`inertia` an owner does not consider V^R. A default flag clears at the start of a year with probability lambda.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.budget import Owning
from hpcmort.models.gkm.choices.buy import purchases
from hpcmort.models.gkm.choices.by_cash import ByCash, offer, value_by_cash
from hpcmort.models.gkm.choices.default import or_default, value_with_flag
from hpcmort.models.gkm.choices.move import value_of_moving
from hpcmort.models.gkm.choices.pay import Plans, best_payment
from hpcmort.models.gkm.choices.refinance import offer_refinancing, value_of_refinancing
from hpcmort.models.gkm.choices.rent import offer_renting
from hpcmort.models.gkm.economy.layout import (
    CERTAIN,
    Block,
    Regimes,
    as_chances,
    cash_table,
    loan_node,
    owner_column,
    renter_column,
    store_chances,
    takes_loan,
)
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.jit import kernel, loop
from hpcmort.numerics.utility import WORST


class Solution(NamedTuple):
    """[column] where a block's solution goes."""

    value: np.ndarray
    owner: np.ndarray  # of OWNER
    owns: np.ndarray


@kernel
def solve_by_cash(tables: Tables, block: Block, owning: Owning, if_renting: np.ndarray, table: ByCash) -> None:
    for entry in range(table.value.size):
        table.value[entry] = WORST
    offer_renting(tables, block, if_renting, table)
    buying = purchases(tables, block, owning)
    offer(buying, tables.cash, table, cash_table(tables.axes).housing)
    offer_refinancing(tables, block, buying, table)


class _Exits(NamedTuple):
    """[loan node of a batch] the alternatives to paying at one savings node. Probabilities are chances of CERTAIN."""

    with_flag: np.ndarray  # V^D + d
    refinancing: np.ndarray  # V^R
    if_moving: np.ndarray  # E max(V^D, V^M)
    walks_away: np.ndarray  # the probability that a mover defaults
    buys_again: np.ndarray  # that a mover sells and buys
    defaults: np.ndarray  # that one who need not move defaults
    refinances: np.ndarray  # or refinances


@loop
def _value_exits(tables: Tables, block: Block, table: ByCash, s: int, exits: _Exits) -> None:
    """These do not depend on the regime."""
    axes, kept, with_flag = tables.axes, f32(-1), f32(0)
    regimes = exits.with_flag.size // axes.balances
    for m in range(axes.balances):
        if tables.default_position[block.price_node, s, m] != kept:  # only under recourse does it vary with m
            kept = tables.default_position[block.price_node, s, m]
            with_flag = value_with_flag(tables, table, kept)
        refinancing = value_of_refinancing(tables, block, table, s, m)
        moving, buys = value_of_moving(tables, block, table, s, m)
        if_moving, walks_away = or_default(tables, moving, with_flag)
        walks_away = as_chances(walks_away)
        for regime in range(regimes):
            k = np.uint32(loan_node(axes, regime, m))
            exits.with_flag[k], exits.refinancing[k], exits.if_moving[k] = with_flag, refinancing, if_moving
            exits.walks_away[k], exits.buys_again[k] = walks_away, (f32(CERTAIN) - walks_away) * buys


@loop
def _choose(tables: Tables, block: Block, plans: Plans, s: int, exits: _Exits, out: Solution) -> None:
    with_flag, refinancing, if_moving, walks_away, buys_again, defaults, refinances = exits
    zeta, alpha = tables.move_probability[block.age], tables.ownership_utility[block.age]
    inert, alert, paying = tables.inertia, f32(1) - tables.inertia, plans.value[s]
    for k in range(paying.size):
        if_alert, alert_defaults = or_default(tables, max(paying[k] + alpha, refinancing[k]), with_flag[k])
        if_inert, inert_defaults = or_default(tables, paying[k] + alpha, with_flag[k])
        wants_to = f32(refinancing[k] > paying[k] + alpha)
        out.value[k] = zeta * if_moving[k] + (f32(1) - zeta) * (alert * if_alert + inert * if_inert)
        defaults[k] = as_chances(alert * alert_defaults + inert * inert_defaults)
        refinances[k] = min(as_chances(alert * wants_to * (f32(1) - alert_defaults)), f32(CERTAIN) - defaults[k])
    for k in range(paying.size):
        out.owns[k] = (zeta * buys_again[k] + (f32(1) - zeta) * (f32(CERTAIN) - defaults[k])) / f32(CERTAIN)
    for k in range(paying.size):
        record = out.owner[k]
        record["savings"], record["loan"] = plans.savings[s, k], plans.loan[s, k]
        store_chances(record, defaults[k], refinances[k], walks_away[k])


@kernel
def solve_owners(tables: Tables, block: Block, owning: Owning, table: ByCash, batch: Regimes, out: Solution) -> None:
    plans = best_payment(tables, block, owning, batch)
    room = np.empty((7, plans.value.shape[1]), f32)
    exits = _Exits(room[0], room[1], room[2], room[3], room[4], room[5], room[6])
    for s in range(tables.axes.savings):
        first = owner_column(tables.axes, s, batch.first, 0)
        _value_exits(tables, block, table, s, exits)
        _choose(tables, block, plans, s, exits, Solution(out.value[first:], out.owner[first:], out.owns[first:]))


@loop
def solve_renters(tables: Tables, table: ByCash, out: Solution) -> None:
    axes, parts, clears = tables.axes, cash_table(tables.axes), tables.flag_clears
    for s in range(axes.renter_savings):
        clean, flagged = renter_column(axes, 0, s), renter_column(axes, 1, s)
        out.value[clean] = value_by_cash(table, parts.renter, f32(s), tables.risk_aversion)
        out.value[flagged] = clears * out.value[clean] + (f32(1) - clears) * value_with_flag(tables, table, f32(s))
        out.owns[clean] = takes_loan(table.choices[parts.renter + s])
        out.owns[flagged] = clears * out.owns[clean]
