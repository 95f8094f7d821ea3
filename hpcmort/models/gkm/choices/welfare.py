"""Consumption-equivalent welfare (appendix B).

Scaling all future consumption by 1 + Delta scales only the part U of the value V that is due to consumption, so a gain
in V is worth Delta = (1 + gain / U)^(1 / (1 - gamma)) - 1. U is carried backward beside V. It only scales
the gain, so it is read linearly between savings nodes, as the simulated households' lotteries would give it.

Near gamma = 1 that part has no limit. There U is 1 - gamma times it, the discounted sum of c^(1 - gamma), which with
log utility counts the discounted years.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.budget import consumption_if_paying
from hpcmort.models.gkm.choices.by_cash import ByCash, Entries, read_by_cash
from hpcmort.models.gkm.choices.expectations import Continuation
from hpcmort.models.gkm.economy.decisions import (
    Policies,
    action_probabilities,
    chance_of_selling,
    is_ported,
    keeps_flag,
    ported_plans,
    takes_loan,
)
from hpcmort.models.gkm.economy.layout import Block, Regimes, cash_table, owner_column, refinancing_part, renter_column
from hpcmort.models.gkm.economy.readers import cash_after_sale, cash_to_refinance, payoff_charge
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import read, read_2d
from hpcmort.numerics.jit import inline, loop
from hpcmort.numerics.lanes import (
    Floats,
    Ints,
    Span,
    spans,
)
from hpcmort.numerics.utility import LEAST_CONSUMPTION, NEAR_LOG, near_log, utility


def consumption_equivalent(gain: np.ndarray, consumption_value: np.ndarray, risk_aversion: float) -> np.ndarray:
    """Delta, given U. Where no rise in consumption could make up the gain, it is very large."""
    power, ratio = 1 - risk_aversion, gain / consumption_value
    if not near_log(risk_aversion):
        return (1 + ratio).clip(1e-12) ** (1 / power) - 1
    log_factor = np.log1p((power * ratio).clip(1e-12 - 1)) / power if power else ratio
    return np.expm1(log_factor.clip(max=50))


@inline
def _flow(consumption: Floats, risk_aversion: f32) -> Floats:
    flow, power = utility(max(consumption, LEAST_CONSUMPTION), risk_aversion), f32(1) - risk_aversion
    return flow * power + f32(1) if abs(power) < NEAR_LOG else flow


@inline
def _by_cash(table: ByCash, first: Ints, position: Floats, risk_aversion: f32) -> Floats:
    consumption, future = read_by_cash(table, first, position)
    return _flow(consumption, risk_aversion) + future


@inline
def _if_porting(plans: np.ndarray, later: Continuation, risk_aversion: f32) -> f32:
    mean = f32(0)
    for k in range(plans.size):
        plan = plans[k]
        if takes_loan(plan):
            future = plan["kept"] * read_2d(later.owning, plan["savings"], plan["loan"])
            future += (f32(1) - plan["kept"]) * read_2d(later.offered, plan["savings"], plan["top_up"])
        else:
            future = read(later.renting[0], plan["savings"])
        mean += plan["share"] * (_flow(plan["consumption"], risk_aversion) + future)
    return mean


@loop
def carry_by_cash(tables: Tables, later: Continuation, entries: Entries, table: ByCash) -> None:
    """Replace `table.future` by that of U."""
    slots, gamma = tables.axes.slots, tables.risk_aversion
    for point in range(table.future.size):
        table.future[point], of_mean = 0, _flow(table.consumption[point], gamma)
        for entry in range(point * slots, (point + 1) * slots):
            choice, share = entries.choices[entry], entries.shares[entry] if slots > 1 else f32(1)
            if takes_loan(choice):
                future = read_2d(later.offered, choice["savings"], choice["loan"])
            else:
                future = read(later.renting[np.int64(keeps_flag(choice))], choice["savings"])
            if share > 0:
                table.future[point] += share * (future + (_flow(choice["consumption"], gamma) - of_mean))


@inline
def _if_leaving(tables: Tables, block: Block, table: ByCash, s: int, m: Span, charge: Floats) -> tuple:
    """U on refinancing, on moving and on default."""
    parts, gamma, part = cash_table(tables.axes), tables.risk_aversion, refinancing_part(tables.axes, tables.size_of[m])
    return (
        _by_cash(table, part, cash_to_refinance(tables, block, s, m, charge), gamma),
        _by_cash(table, parts.housing, cash_after_sale(tables, block, s, m, charge), gamma),
        _by_cash(table, parts.flagged, tables.default_position[block.price_node, s, m], gamma),
    )


@loop
def _replace_if_ported(tables: Tables, later: Continuation, policies: Policies, columns: Span, out: np.ndarray) -> None:
    for column in range(columns.start, columns.start + columns.count):
        if is_ported(tables.axes, policies, column):
            out[column] = _if_porting(policies.ported[ported_plans(tables.axes, column)], later, tables.risk_aversion)


@loop
def carry_owners(
    tables: Tables,
    block: Block,
    receipts: np.ndarray,
    later: Continuation,
    table: ByCash,
    regimes: Regimes,
    policies: Policies,
    value: np.ndarray,
) -> None:
    """Fill U in `value` [column] for the owners of `regimes`."""
    axes, gamma, zeta = tables.axes, tables.risk_aversion, tables.move_probability[block.age]
    for s in range(axes.savings):
        for m in spans(axes.balances):
            refinancing = selling = defaulting = f32(0)
            for regime in range(regimes.first, regimes.last):
                if regime == regimes.first or tables.charges_early:
                    charge = payoff_charge(tables, block, regime, m)
                    refinancing, selling, defaulting = _if_leaving(tables, block, table, s, m, charge)
                columns, moving = m + owner_column(axes, s, regime, 0), selling
                if axes.porting:
                    value[columns] = selling
                    _replace_if_ported(tables, later, policies, columns, value)
                    moving = value[columns]
                record, sells = policies.owner[columns], chance_of_selling(policies, columns)
                pays, refinances, moves, defaults = action_probabilities(record, zeta, sells)
                paying = _flow(consumption_if_paying(tables, block, receipts, s, m, record), gamma)
                paying += read_2d(later.owning, record["savings"], record["loan"])
                value[columns] = pays * paying + refinances * refinancing + moves * moving + defaults * defaulting


@loop
def carry_renters(tables: Tables, table: ByCash, value: np.ndarray) -> None:
    axes, parts, gamma, clears = tables.axes, cash_table(tables.axes), tables.risk_aversion, tables.flag_clears
    for s in spans(axes.renter_savings):
        clean = _flow(table.consumption[s + parts.renter], gamma) + table.future[s + parts.renter]
        flagged = _flow(table.consumption[s + parts.flagged], gamma) + table.future[s + parts.flagged]
        value[s + renter_column(axes, 0, 0)] = clean
        value[s + renter_column(axes, 1, 0)] = clears * clean + (1 - clears) * flagged
