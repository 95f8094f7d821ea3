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
from hpcmort.models.gkm.economy.decisions import CERTAIN, RENTS, Policies, as_chances, ported_plans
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
from hpcmort.numerics.jit import inline, kernel, loop, prefetch
from hpcmort.numerics.lanes import (
    WIDTH,
    Floats,
    Span,
    any_of,
    span,
    spans,
    where,
)
from hpcmort.numerics.utility import WORST, utility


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
    """The alternatives to paying."""

    with_flag: Floats  # V^D + d
    refinancing: Floats  # V^R
    moving: Floats  # V^M, or V^P if that is better
    bought: Floats  # the units of housing that a mover buys
    taste: Floats  # the scale of the gain from moving


class _Chances(NamedTuple):
    """Out of CERTAIN."""

    walks_away: Floats  # that one who must move defaults
    defaults: Floats  # that one who need not move defaults
    refinances: Floats  # or refinances
    sells: Floats  # or moves all the same


@inline
def _value_exits(tables: Tables, block: Block, table: ByCash, s: int, m: Span, charge: Floats) -> _Exits:
    """These depend on the regime only through the `charge` for repaying early."""
    part = refinancing_part(tables.axes, tables.size_of[m])
    with_flag = value_with_flag(tables, table, tables.default_position[block.price_node, s, m])
    refinancing = value_by_cash(table, part, cash_to_refinance(tables, block, s, m, charge), tables.risk_aversion)
    moving, bought, taste = value_of_moving(tables, table, cash_after_sale(tables, block, s, m, charge))
    return _Exits(with_flag, refinancing, moving, bought, taste)


@loop
def _consider_porting(
    tables: Tables, block: Block, entries: Entries, columns: Span, values: np.ndarray, out: Policies, room: np.ndarray
) -> None:
    """room[0] has V^M in each of the `columns`, and room[1] the units bought. Both are replaced where V^P is better."""
    for k in range(columns.count):
        column = columns.start + k
        plans = out.ported[ported_plans(tables.axes, column)]
        value, bought = port_or_repay(
            tables, block, entries, column, values[k], plans, room[2, : tables.axes.porting], room[0, k]
        )
        if value > room[0, k]:
            room[0, k], room[1, k] = value, bought


@inline
def _choose(tables: Tables, zeta: f32, paying: Floats, exits: _Exits) -> tuple[Floats, _Chances]:
    with_flag, refinancing, moving, _, taste = exits
    inert, alert = tables.inertia, f32(1) - tables.inertia
    if_inert, inert_sells, if_alert, alert_sells = paying, f32(0), max(paying, refinancing), f32(0)
    if tables.axes.selling:
        if_inert, inert_sells = or_move(tables, if_inert, moving, taste)
        if_alert, alert_sells = or_move(tables, if_alert, moving, taste)
    if_alert, alert_defaults = or_default(tables, if_alert, with_flag)
    if_inert, inert_defaults = or_default(tables, if_inert, with_flag)
    if_moving, walks_away = or_default(tables, moving, with_flag)
    value = zeta * if_moving + (1 - zeta) * (alert * if_alert + inert * if_inert)

    alert_stays, inert_stays = alert * (1 - alert_defaults), inert * (1 - inert_defaults)
    defaults = as_chances(alert * alert_defaults + inert * inert_defaults)
    sells = min(as_chances(alert_stays * alert_sells + inert_stays * inert_sells), CERTAIN - defaults)
    refinances = as_chances(where(refinancing > paying, alert_stays * (1 - alert_sells), 0))
    return value, _Chances(as_chances(walks_away), defaults, min(refinances, CERTAIN - defaults - sells), sells)


@inline
def _store(zeta: f32, plan: tuple, units: Floats, bought: Floats, chances: _Chances, k: Span, out: Policies) -> None:
    (walks_away, defaults, refinances, sells), (saved, loan) = chances, plan
    if_free = sells * bought + (CERTAIN - defaults - sells) * units
    out.owns[k] = (zeta * (CERTAIN - walks_away) * bought + (f32(1) - zeta) * if_free) / CERTAIN
    out.owner[k] = (saved, loan, defaults, refinances, walks_away)
    if out.sells.size > 1:
        out.sells[k] = sells


@inline
def _prepare_to_write(out: Policies, value: np.ndarray, column: int) -> None:
    """Fetch a span's memory early. The order of the loops hides from the processor that it will be needed."""
    prefetch(out.owns, column)
    prefetch(value, column)
    for record in range(0, WIDTH, 4):
        prefetch(out.owner, column + record)


class _Stayers(NamedTuple):
    """[savings, loan node of a batch] what those can do who keep their loan."""

    paying: Plans
    porting: np.ndarray  # [..., plan] from `best_port`
    room: np.ndarray  # for `_consider_porting`


@loop
def _decide(
    tables: Tables,
    block: Block,
    entries: Entries,
    table: ByCash,
    batch: Regimes,
    keeping: _Stayers,
    value: np.ndarray,
    out: Policies,
) -> None:
    axes, zeta, (plans, porting, room) = tables.axes, tables.move_probability[block.age], keeping
    for s in range(axes.savings):
        for m in spans(axes.balances):
            owning = tables.ownership_utility[block.age, tables.size_of[m]]
            charge = payoff_charge(tables, block, batch.first, m)
            repaying = _value_exits(tables, block, table, s, m, charge)
            for regime in range(batch.first, batch.last):
                k, columns = m + loan_node(axes, regime - batch.first, 0), m + owner_column(axes, s, regime, 0)
                if tables.charges_early and any_of(payoff_charge(tables, block, regime, m) != charge):
                    charge = payoff_charge(tables, block, regime, m)
                    repaying = _value_exits(tables, block, table, s, m, charge)
                _prepare_to_write(out, value, columns.start + 2 * loan_node(axes, axes.regimes, 0))
                exits = repaying
                if axes.porting:
                    held = span(0, m.count)
                    room[0, held], room[1, held] = exits.moving, exits.bought
                    _consider_porting(tables, block, entries, columns, porting[s, k.start :], out, room)
                    exits = _Exits(exits.with_flag, exits.refinancing, room[0, held], room[1, held], exits.taste)
                value[columns], chances = _choose(tables, zeta, plans.value[s, k] + owning, exits)
                _store(
                    zeta, (plans.savings[s, k], plans.loan[s, k]), tables.units[m], exits.bought, chances, columns, out
                )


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
    axes, plans = tables.axes, best_payment(tables, block, owning, batch)
    porting = best_port(tables, block, owning, offered, batch, out.ported) if axes.porting else np.empty((0, 0, 0), f32)
    keeping = _Stayers(plans, porting, np.empty((3, max(WIDTH, axes.porting)), f32))
    _decide(tables, block, entries, table, batch, keeping, value, out)


@loop
def solve_renters(tables: Tables, table: ByCash, value: np.ndarray, owns: np.ndarray) -> None:
    axes, parts, clears = tables.axes, cash_table(tables.axes), tables.flag_clears
    for s in spans(axes.renter_savings):
        clean, flagged = s + renter_column(axes, 0, 0), s + renter_column(axes, 1, 0)
        if_clean = utility(table.consumption[s + parts.renter], tables.risk_aversion) + table.future[s + parts.renter]
        with_flag = (
            utility(table.consumption[s + parts.flagged], tables.risk_aversion) + table.future[s + parts.flagged]
        )
        value[clean], value[flagged] = if_clean, clears * if_clean + (f32(1) - clears) * with_flag
        owns[clean], owns[flagged] = table.units[s + parts.renter], clears * table.units[s + parts.renter]
