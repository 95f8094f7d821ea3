"""The household's problem in one block (section 3.2): the best action in every state.

    owner:   V = zeta E max(V^D, V^M) + (1 - zeta) E max(V^D, V^S)
    staying: V^S = max(V^R, V^N),  or if the owner may sell,  E max(V^R, V^N, V^M + g)
    renter:  V = max(buying, renting)

zeta is the probability of having to move. The cost of default is drawn first, and the gain g from moving after it. With
the probability `inertia` an owner does not consider V^R. A default flag clears at the start of a year with probability
lambda.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.budget import Owning
from hpcmort.models.gkm.choices.buy import purchases
from hpcmort.models.gkm.choices.by_cash import ByCash, Entries, offer, settle, value_by_cash
from hpcmort.models.gkm.choices.default import or_default, value_with_flag
from hpcmort.models.gkm.choices.move import or_move, value_of_moving
from hpcmort.models.gkm.choices.pay import Plans, best_payment
from hpcmort.models.gkm.choices.port import best_port, port_or_repay
from hpcmort.models.gkm.choices.refinance import turn_into_refinancing
from hpcmort.models.gkm.choices.rent import offer_renting
from hpcmort.models.gkm.economy.decisions import CERTAIN, RENTS, Policies, as_chances, ported_plans, store_chances
from hpcmort.models.gkm.economy.layout import (
    Block,
    Regimes,
    cash_table,
    loan_node,
    owner_column,
    refinancing_part,
    renter_column,
    slot_of,
)
from hpcmort.models.gkm.economy.readers import cash_after_sale, cash_to_refinance, payoff_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.jit import inline, kernel, loop
from hpcmort.numerics.utility import WORST


@kernel
def solve_by_cash(
    tables: Tables, block: Block, offered: Owning, if_renting: np.ndarray, entries: Entries, table: ByCash
) -> None:
    axes = tables.axes
    for entry in range(entries.value.size):
        choice, entries.value[entry], entries.future[entry] = entries.choices[entry], WORST, 0
        choice["savings"], choice["loan"], choice["consumption"] = 0, RENTS, 0
    offer_renting(tables, block, if_renting, entries)
    for size in range(axes.sizes):
        for contract in range(axes.contracts):
            buying, slot = purchases(tables, block, offered, size, contract), slot_of(axes, size, contract)
            offer(buying, tables.cash, entries, cash_table(axes).housing * axes.slots + slot, axes.slots)
            turn_into_refinancing(tables, block, size, buying)
            offer(buying, tables.cash, entries, refinancing_part(axes, size) * axes.slots + slot, axes.slots)
    settle(tables, entries, table, np.empty((4, max(axes.sizes, 2)), f32))


class _Exits(NamedTuple):
    """[loan node of a batch] the alternatives to paying, at one savings node."""

    with_flag: np.ndarray  # V^D + d
    refinancing: np.ndarray  # V^R
    moving: np.ndarray  # V^M, or V^P if that is better
    bought: np.ndarray  # the units of housing that a mover buys
    taste: np.ndarray  # the scale of the gain from moving


class _Houses(NamedTuple):
    """[loan node of a batch]"""

    utility: np.ndarray
    units: np.ndarray


class _Chances(NamedTuple):
    """[loan node of a batch] out of CERTAIN."""

    walks_away: np.ndarray  # that one who must move defaults
    defaults: np.ndarray  # that one who need not move defaults
    refinances: np.ndarray  # or refinances
    sells: np.ndarray  # or moves all the same


@loop
def _value_exits(tables: Tables, block: Block, table: ByCash, batch: Regimes, s: int, exits: _Exits) -> None:
    """These depend on the regime only through a charge for repaying early."""
    axes, kept, gamma = tables.axes, f32(-1), tables.risk_aversion
    with_flag = refinancing = moving = bought = taste = charge = f32(0)
    for m in range(axes.balances):
        if tables.default_position[block.price_node, s, m] != kept:  # seldom does it vary with m
            kept = tables.default_position[block.price_node, s, m]
            with_flag = value_with_flag(tables, table, kept)
        for regime in range(batch.first, batch.last):
            if regime == batch.first or (tables.charges_early and payoff_charge(tables, block, regime, m) != charge):
                charge, part = payoff_charge(tables, block, regime, m), refinancing_part(axes, tables.size_of[m])
                refinancing = value_by_cash(table, part, cash_to_refinance(tables, block, s, m, charge), gamma)
                moving, bought, taste = value_of_moving(tables, table, cash_after_sale(tables, block, s, m, charge))
            k = np.uint32(loan_node(axes, regime - batch.first, m))
            exits.with_flag[k], exits.refinancing[k], exits.moving[k] = with_flag, refinancing, moving
            exits.bought[k], exits.taste[k] = bought, taste


@loop
def _consider_porting(
    tables: Tables,
    block: Block,
    entries: Entries,
    first: int,
    values: np.ndarray,
    exits: _Exits,
    out: Policies,
    room: np.ndarray,
) -> None:
    for k in range(len(values)):
        plans = out.ported[ported_plans(tables.axes, first + k)]
        value, bought = port_or_repay(tables, block, entries, first + k, values[k], plans, room, exits.moving[k])
        if value > exits.moving[k]:
            exits.moving[k], exits.bought[k] = value, bought


@inline
def _choose(
    tables: Tables,
    zeta: f32,
    paying: np.ndarray,
    houses: _Houses,
    exits: _Exits,
    may_sell: bool,
    out: _Chances,
    value: np.ndarray,
) -> None:
    with_flag, refinancing, moving, _, taste = exits
    inert, alert = tables.inertia, f32(1) - tables.inertia
    for k in range(paying.size):
        if_inert, inert_sells = paying[k] + houses.utility[k], f32(0)
        if_alert, alert_sells, wants_to = max(if_inert, refinancing[k]), f32(0), f32(refinancing[k] > if_inert)
        if may_sell:
            if_inert, inert_sells = or_move(tables, if_inert, moving[k], taste[k])
            if_alert, alert_sells = or_move(tables, if_alert, moving[k], taste[k])
        if_alert, alert_defaults = or_default(tables, if_alert, with_flag[k])
        if_inert, inert_defaults = or_default(tables, if_inert, with_flag[k])
        if_moving, walks_away = or_default(tables, moving[k], with_flag[k])
        value[k] = zeta * if_moving + (f32(1) - zeta) * (alert * if_alert + inert * if_inert)

        alert_stays, inert_stays = alert * (f32(1) - alert_defaults), inert * (f32(1) - inert_defaults)
        defaults = as_chances(alert * alert_defaults + inert * inert_defaults)
        sells = min(as_chances(alert_stays * alert_sells + inert_stays * inert_sells), f32(CERTAIN) - defaults)
        refinances = as_chances(alert_stays * wants_to * (f32(1) - alert_sells))
        out.walks_away[k], out.defaults[k], out.sells[k] = as_chances(walks_away), defaults, sells
        out.refinances[k] = min(refinances, f32(CERTAIN) - defaults - sells)


@inline
def _decide(
    tables: Tables, zeta: f32, paying: np.ndarray, houses: _Houses, exits: _Exits, out: _Chances, value: np.ndarray
) -> None:
    if tables.axes.selling:  # the same call twice: a literal lets the compiler drop the choice to sell from the loop
        _choose(tables, zeta, paying, houses, exits, True, out, value)
    else:
        _choose(tables, zeta, paying, houses, exits, False, out, value)


@loop
def _store(
    zeta: f32, plans: Plans, s: int, houses: _Houses, bought: np.ndarray, chances: _Chances, first: int, out: Policies
) -> None:
    (walks_away, defaults, refinances, sells), owns, records = chances, out.owns[first:], out.owner[first:]
    for k in range(bought.size):
        if_free = sells[k] * bought[k] + (f32(CERTAIN) - defaults[k] - sells[k]) * houses.units[k]
        owns[k] = (zeta * (f32(CERTAIN) - walks_away[k]) * bought[k] + (f32(1) - zeta) * if_free) / f32(CERTAIN)
    for k in range(bought.size):
        record = records[k]
        record["savings"], record["loan"] = plans.savings[s, k], plans.loan[s, k]
        store_chances(record, defaults[k], refinances[k], walks_away[k])
    for k in range(bought.size if out.sells.size > 1 else 0):
        out.sells[first + k] = np.int32(sells[k])


@kernel
def solve_owners(
    tables: Tables,
    block: Block,
    owning: Owning,
    offered: Owning,
    entries: Entries,
    table: ByCash,
    batch: Regimes,
    value: np.ndarray,
    out: Policies,
) -> None:
    """Fill `value` [column] and the block's policies `out`, for one batch of regimes."""
    axes, zeta, plans = tables.axes, tables.move_probability[block.age], best_payment(tables, block, owning, batch)
    porting = best_port(tables, block, owning, offered, batch, out.ported) if axes.porting else np.empty((0, 0, 0), f32)
    port_shares = np.empty(axes.porting, f32)
    room = np.empty((11, plans.value.shape[1]), f32)
    exits, houses = _Exits(room[0], room[1], room[2], room[3], room[4]), _Houses(room[5], room[6])
    chances = _Chances(room[7], room[8], room[9], room[10])
    for regime in range(batch.last - batch.first):
        for m in range(axes.balances):
            houses.utility[loan_node(axes, regime, m)] = tables.ownership_utility[block.age, tables.size_of[m]]
            houses.units[loan_node(axes, regime, m)] = tables.units[m]
    for s in range(axes.savings):
        first = owner_column(axes, s, batch.first, 0)
        _value_exits(tables, block, table, batch, s, exits)
        if axes.porting:
            _consider_porting(tables, block, entries, first, porting[s], exits, out, port_shares)
        _decide(tables, zeta, plans.value[s], houses, exits, chances, value[first:])
        _store(zeta, plans, s, houses, exits.bought, chances, first, out)


@loop
def solve_renters(tables: Tables, table: ByCash, value: np.ndarray, owns: np.ndarray) -> None:
    axes, parts, clears = tables.axes, cash_table(tables.axes), tables.flag_clears
    for s in range(axes.renter_savings):
        clean, flagged = renter_column(axes, 0, s), renter_column(axes, 1, s)
        value[clean] = value_by_cash(table, parts.renter, f32(s), tables.risk_aversion)
        value[flagged] = clears * value[clean] + (f32(1) - clears) * value_with_flag(tables, table, f32(s))
        owns[clean] = table.units[parts.renter + s]
        owns[flagged] = clears * owns[clean]
