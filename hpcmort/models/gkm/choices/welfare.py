"""Consumption-equivalent welfare (appendix B).

Scaling all future consumption by 1 + Delta scales only the part U of the value V that is due to consumption, so a gain
in V is worth Delta = (1 + gain / U)^(1 / (1 - gamma)) - 1. U is carried backward beside V. It only scales
the gain, so it is read linearly between savings nodes, as the simulated households' lotteries would give it.

Near gamma = 1 that part has no limit. There U is 1 - gamma times it, the discounted sum of c^(1 - gamma), which with
log utility counts the discounted years.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.budget import Owning, consumption_if_paying
from hpcmort.models.gkm.choices.by_cash import ByCash, read_by_cash
from hpcmort.models.gkm.choices.expectations import Continuation
from hpcmort.models.gkm.choices.household import Solution
from hpcmort.models.gkm.economy.layout import (
    Block,
    Regimes,
    action_probabilities,
    cash_table,
    keeps_flag,
    loan_taken,
    owner_column,
    renter_column,
    takes_loan,
)
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import read, read_2d
from hpcmort.numerics.jit import inline, loop
from hpcmort.numerics.utility import LEAST_CONSUMPTION, NEAR_LOG, near_log, utility


def consumption_equivalent(gain: np.ndarray, consumption_value: np.ndarray, risk_aversion: float) -> np.ndarray:
    """Delta, given U. Where no rise in consumption could make up the gain, it is very large."""
    power, ratio = 1 - risk_aversion, gain / consumption_value
    if not near_log(risk_aversion):
        return (1 + ratio).clip(1e-12) ** (1 / power) - 1
    log_factor = np.log1p((power * ratio).clip(1e-12 - 1)) / power if power else ratio
    return np.expm1(log_factor.clip(max=50))


@inline
def _flow(consumption: f32, risk_aversion: f32) -> f32:
    flow, power = utility(max(consumption, LEAST_CONSUMPTION), risk_aversion), f32(1) - risk_aversion
    return flow * power + f32(1) if abs(power) < NEAR_LOG else flow


@inline
def _by_cash(table: ByCash, first: int, position: f32, risk_aversion: f32) -> f32:
    consumption, future = read_by_cash(table, first, position)
    return _flow(consumption, risk_aversion) + future


@loop
def carry_by_cash(tables: Tables, block: Block, later: Continuation, table: ByCash) -> None:
    """Replace `table.future` by beta E U' at each choice."""
    regime = tables.origination[block.state, block.price_node]
    for entry in range(table.choices.size):
        choice = table.choices[entry]
        if takes_loan(choice):
            future = read_2d(later.owning, choice["savings"], loan_taken(tables.axes, choice, regime))
        else:
            future = read(later.renting[np.int64(keeps_flag(choice))], choice["savings"])
        table.future[entry] = future


@loop
def carry_owners(tables: Tables, block: Block, owning: Owning, table: ByCash, regimes: Regimes, out: Solution) -> None:
    """Fill U in `out.value` for the owners of `regimes`. The continuation in `owning` is that of U."""
    axes, parts, gamma, node = tables.axes, cash_table(tables.axes), tables.risk_aversion, block.price_node
    for s in range(axes.savings):
        for regime in range(regimes.first, regimes.last):
            for m in range(axes.balances):
                column = owner_column(axes, s, regime, m)
                record = out.owner[column]
                pays, refinances, moves, defaults = action_probabilities(record, tables.move_probability[block.age])
                consumption = consumption_if_paying(tables, block, owning.receipts, s, m, record)
                to_refinance = tables.refinancing_position[block.state, node, s, m]
                out.value[column] = (
                    pays * (_flow(consumption, gamma) + read_2d(owning.continuation, record["savings"], record["loan"]))
                    + refinances * _by_cash(table, parts.refinancing, to_refinance, gamma)
                    + moves * _by_cash(table, parts.housing, tables.sale_position[node, s, m], gamma)
                    + defaults * _by_cash(table, parts.flagged, tables.default_position[node, s, m], gamma)
                )


@loop
def carry_renters(tables: Tables, table: ByCash, value: np.ndarray) -> None:
    axes, parts, gamma, clears = tables.axes, cash_table(tables.axes), tables.risk_aversion, tables.flag_clears
    for s in range(axes.renter_savings):
        clean, flagged = renter_column(axes, 0, s), renter_column(axes, 1, s)
        value[clean] = _by_cash(table, parts.renter, f32(s), gamma)
        value[flagged] = clears * value[clean] + (1 - clears) * _by_cash(table, parts.flagged, f32(s), gamma)
