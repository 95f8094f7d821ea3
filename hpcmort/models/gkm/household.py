"""The household's problem at one age (section 3.2): the best action in every state."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.expectations import HOUSEHOLD, continuation
from hpcmort.models.gkm.options import Plans, best_option, fill_menu, paying
from hpcmort.models.gkm.policies import (
    CERTAIN,
    Block,
    Policies,
    block_at,
    fill_receipts,
    from_menu,
    menu_parts,
)
from hpcmort.models.gkm.tables import Outlook, Tables
from hpcmort.numerics import savings
from hpcmort.numerics.grids import split
from hpcmort.numerics.jit import entry_kernel, inline, loop
from hpcmort.numerics.utility import utility


@inline
def _or_default(tables: Tables, value: f32, defaulting: f32) -> tuple[f32, f32]:
    """E max(value, defaulting - d) over the uniform default cost d, and the probability of default."""
    at_best = defaulting - tables.default_cost
    chance = min(max((at_best - value) / tables.default_cost_range, f32(0)), f32(1))
    value = max(value, at_best - tables.default_cost_range)  # an infeasible value must not enter a sum
    return value + f32(0.5) * chance * chance * tables.default_cost_range, chance


@inline
def _as_stored(probability: f32) -> f32:
    return np.floor(probability * f32(CERTAIN) + f32(0.5))


@inline
def _menu_value(tables: Tables, menu: np.ndarray, future: np.ndarray, start: int, position: f32) -> f32:
    consumption, later = from_menu(menu, future, start, position)
    return utility(consumption, tables.risk_aversion) + later


class Exits(NamedTuple):
    """The ways out of a loan, [row], for owners with one savings node. Probabilities are out of CERTAIN."""

    defaulting: np.ndarray  # V^D + d
    refinancing: np.ndarray  # V^R
    if_moving: np.ndarray  # E max(V^D, V^M)
    walks_away: np.ndarray  # the probability that a mover defaults
    buys_again: np.ndarray  # that a mover sells and buys
    defaults: np.ndarray  # that one who need not move defaults
    refinances: np.ndarray  # or refinances


@loop
def _look_up_menu(tables: Tables, block: Block, s: int, menu: np.ndarray, future: np.ndarray, exits: Exits) -> None:
    """Fill the parts of `exits` that do not depend on the regime."""
    parts, balances, kept, defaulting = menu_parts(tables), tables.balances.size, f32(-1), f32(0)
    housing = menu[parts.housing : parts.flagged]
    for m in range(balances):
        if tables.default_position[block.node, s, m] != kept:  # only under recourse does it vary with the balance
            kept = tables.default_position[block.node, s, m]
            defaulting = _menu_value(tables, menu, future, parts.flagged, kept)
        cash = tables.sale_position[block.node, s, m]
        point, upper = split(cash, housing.size)
        buys = (f32(1) - upper) * f32(housing[point]["loan"] >= 0) + upper * f32(housing[point + 1]["loan"] >= 0)
        refinancing = _menu_value(tables, menu, future, 0, tables.refinancing_position[block.state, block.node, s, m])
        if_moving, walks_away = _or_default(tables, _menu_value(tables, menu, future, parts.housing, cash), defaulting)
        walks_away = _as_stored(walks_away)
        for regime in range(tables.regimes):
            row = np.uint32(regime * balances + m)
            exits.defaulting[row], exits.refinancing[row], exits.if_moving[row] = defaulting, refinancing, if_moving
            exits.walks_away[row], exits.buys_again[row] = walks_away, (f32(CERTAIN) - walks_away) * buys


@loop
def _choose_as_owner(
    tables: Tables, block: Block, plans: Plans, s: int, exits: Exits, records: np.ndarray, owns: np.ndarray,
    value: np.ndarray,
) -> None:  # fmt: skip
    """V = zeta max(V^D, V^M) + (1 - zeta) max(V^D, V^R, V^N), for owners with savings node s."""
    defaulting, refinancing, if_moving, walks_away, buys_again, defaults, refinances = exits
    zeta, alpha = tables.move_probability[block.age], tables.ownership_utility[block.age]
    inert, alert, paying = tables.inertia, f32(1) - tables.inertia, plans.value[s]
    for row in range(paying.size):
        if_alert, alert_defaults = _or_default(tables, max(paying[row] + alpha, refinancing[row]), defaulting[row])
        if_inert, inert_defaults = _or_default(tables, paying[row] + alpha, defaulting[row])
        wants_to = f32(refinancing[row] > paying[row] + alpha)
        value[row] = zeta * if_moving[row] + (f32(1) - zeta) * (alert * if_alert + inert * if_inert)
        defaults[row] = _as_stored(alert * alert_defaults + inert * inert_defaults)
        refinances[row] = min(_as_stored(alert * wants_to * (f32(1) - alert_defaults)), f32(CERTAIN) - defaults[row])
    for row in range(paying.size):
        owns[row] = (zeta * buys_again[row] + (f32(1) - zeta) * (f32(CERTAIN) - defaults[row])) / f32(CERTAIN)
    for row in range(paying.size):
        record = records[row]
        record["savings"], record["loan"] = plans.savings[s, row], plans.loan[s, row]
        record["default_if_staying"] = np.int32(defaults[row])
        record["default_if_moving"] = np.int32(walks_away[row])
        record["refinance_if_staying"] = np.int32(refinances[row])


@loop
def _choose_as_renter(
    tables: Tables, menu: np.ndarray, future: np.ndarray, owns: np.ndarray, value: np.ndarray
) -> None:
    """A default flag clears at the start of a year with probability lambda; its holder may then buy."""
    parts, size, clears = menu_parts(tables), tables.renter_savings.size, tables.flag_clears
    for s in range(size):
        value[s] = _menu_value(tables, menu, future, parts.renter, f32(s))
        value[size + s] = clears * value[s] + (f32(1) - clears) * _menu_value(
            tables, menu, future, parts.flagged, f32(s)
        )
        owns[s] = menu[parts.renter + s]["loan"] >= 0
        owns[size + s] = clears * owns[s]


@entry_kernel
def solve_households(
    tables: Tables, outlook: Outlook, age: int, first: int, following: np.ndarray, policies: Policies,
    values: np.ndarray,
) -> None:  # fmt: skip
    """Fill `policies`, and the households' `values`, for the blocks from number `first` on."""
    owners, receipts = len(tables.holding), np.empty(tables.owner_income.shape[-1], f32)
    rows = tables.regimes * tables.balances.size
    room = np.empty((7, rows), f32)
    exits = Exits(room[0], room[1], room[2], room[3], room[4], room[5], room[6])
    for k in range(len(policies.owns)):
        block = block_at(tables, age, first + k)
        if_owning, if_renting = continuation(
            tables, block, outlook.successor, outlook.household, following, np.int64(HOUSEHOLD)
        )
        fill_receipts(tables, block, receipts)
        owning = savings.pose(
            tables.savings * tables.bond_price[block.state], receipts, if_owning, tables.risk_aversion
        )

        menu, owns, value = policies.menu[k], policies.owns[k], values[first + k, HOUSEHOLD]
        future = fill_menu(tables, block, owning, if_renting, menu)
        plans = best_option(tables, block, paying(tables, block, owning))
        for s in range(tables.savings.size):
            start = s * rows
            _look_up_menu(tables, block, s, menu, future, exits)
            _choose_as_owner(tables, block, plans, s, exits, policies.owner[k, start:], owns[start:], value[start:])
        _choose_as_renter(tables, menu, future, owns[owners:], value[owners:])
