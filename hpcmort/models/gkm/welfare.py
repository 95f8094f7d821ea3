"""Consumption-equivalent welfare (appendix B).

Scaling all future consumption by 1 + Delta scales only the part U of the value V that is due to consumption,
so a gain in V is worth Delta = (1 + gain / U)^(1 / (1 - gamma)) - 1. U is carried backward beside V.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.expectations import CONSUMPTION, continuation
from hpcmort.models.gkm.policies import (
    RENTS,
    Block,
    Policies,
    block_at,
    branches,
    fill_receipts,
    from_menu,
    menu_parts,
)
from hpcmort.models.gkm.tables import Outlook, Tables
from hpcmort.numerics.grids import read, read_2d
from hpcmort.numerics.jit import entry_kernel, inline, loop
from hpcmort.numerics.utility import LEAST_CONSUMPTION, utility


def consumption_equivalent(gain: np.ndarray, consumption_value: np.ndarray, risk_aversion: float) -> np.ndarray:
    """Delta. Where no rise in consumption could make up the gain, it is very large."""
    if risk_aversion == 1:
        return np.expm1((gain / consumption_value).clip(max=50))
    return (1 + gain / consumption_value).clip(1e-12) ** (1 / (1 - risk_aversion)) - 1


@inline
def _flow(consumption: f32, risk_aversion: f32) -> f32:
    # With log utility, scaling consumption adds log(1 + Delta) each year, so U counts discounted years.
    return f32(1) if risk_aversion == 1 else utility(max(consumption, LEAST_CONSUMPTION), risk_aversion)


@inline
def _from_menu(menu: np.ndarray, future: np.ndarray, risk_aversion: f32, start: int, position: f32) -> f32:
    consumption, later = from_menu(menu, future, start, position)
    return _flow(consumption, risk_aversion) + later


@loop
def _carry_block(
    tables: Tables, block: Block, records: np.ndarray, menu: np.ndarray, owning: np.ndarray, renting: np.ndarray,
    receipts: np.ndarray, on_menu: np.ndarray, value: np.ndarray,
) -> None:  # fmt: skip
    parts, gamma, balances = menu_parts(tables), tables.risk_aversion, tables.balances
    new_loan = f32(tables.origination[block.state, block.node] * balances.size)
    for entry in range(parts.end):
        choice = menu[entry]
        if choice["loan"] >= 0:
            future = read_2d(owning, choice["savings"], new_loan + choice["loan"])
        else:
            future = read(renting[0 if choice["loan"] == RENTS else 1], choice["savings"])
        on_menu[entry] = future

    column = 0
    for s in range(tables.savings.size):
        for _ in range(tables.regimes):
            for m in range(balances.size):
                record = records[column]
                pays, refinances, moves, defaults = branches(record, tables.move_probability[block.age])
                saved = tables.bond_price[block.state] * read(tables.savings, record["savings"])
                consumption = tables.savings[s] - balances[m] + read(receipts, record["loan"]) - saved
                value[column] = (
                    pays * (_flow(consumption, gamma) + read_2d(owning, record["savings"], record["loan"]))
                    + refinances
                    * _from_menu(menu, on_menu, gamma, 0, tables.refinancing_position[block.state, block.node, s, m])
                    + moves * _from_menu(menu, on_menu, gamma, parts.housing, tables.sale_position[block.node, s, m])
                    + defaults
                    * _from_menu(menu, on_menu, gamma, parts.flagged, tables.default_position[block.node, s, m])
                )
                column += 1
    renters, clears = tables.renter_savings.size, tables.flag_clears
    for s in range(renters):
        value[column + s] = _from_menu(menu, on_menu, gamma, parts.renter, f32(s))
        value[column + renters + s] = clears * value[column + s] + (1 - clears) * _from_menu(
            menu, on_menu, gamma, parts.flagged, f32(s)
        )


@entry_kernel
def value_consumption(
    tables: Tables, outlook: Outlook, age: int, first: int, following: np.ndarray, policies: Policies,
    values: np.ndarray,
) -> None:  # fmt: skip
    """Fill U in `values` for the blocks from number `first` on."""
    receipts, on_menu = np.empty(tables.owner_income.shape[-1], f32), np.empty(policies.menu.shape[1], f32)
    for k in range(len(policies.owns)):
        block = block_at(tables, age, first + k)
        owning, renting = continuation(
            tables, block, outlook.successor, outlook.household, following, np.int64(CONSUMPTION)
        )
        fill_receipts(tables, block, receipts)
        _carry_block(
            tables, block, policies.owner[k], policies.menu[k], owning, renting, receipts, on_menu,
            values[first + k, CONSUMPTION],
        )  # fmt: skip
