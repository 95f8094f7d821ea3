"""The household's problem at one age (section 3.2): the best action in every state."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.expectations import HOUSEHOLD, continuation
from hpcmort.models.gkm.options import Plans, fill_menu, paying
from hpcmort.models.gkm.policies import CERTAIN, Block, Policies, block_at, fill_receipts, menu_parts
from hpcmort.models.gkm.tables import Outlook, Tables
from hpcmort.numerics import savings
from hpcmort.numerics.grids import read, split
from hpcmort.numerics.jit import inline, kernel, loop


@inline
def _or_default(tables: Tables, value: f32, defaulting: f32) -> tuple[f32, f32]:
    """E max(value, defaulting - d) over the uniform default cost d, and the probability of default."""
    gain = defaulting - tables.default_cost
    chance = min(max((gain - value) / tables.default_cost_range, f32(0)), f32(1))
    return (f32(1) - chance) * value + chance * (gain - f32(0.5) * chance * tables.default_cost_range), chance


@inline
def _stored(probability: f32) -> np.int32:
    return np.int32(probability * f32(CERTAIN) + f32(0.5))


@loop
def _choose_as_owner(
    tables: Tables, block: Block, plans: Plans, menu: np.ndarray, menu_value: np.ndarray, records: np.ndarray,
    owns: np.ndarray, value: np.ndarray,
) -> None:  # fmt: skip
    """V = zeta max(V^D, V^M) + (1 - zeta) max(V^D, V^R, V^N)."""
    parts, balances, inertia = menu_parts(tables), tables.balances.size, tables.inertia
    zeta, alpha = tables.move_probability[block.age], tables.ownership_utility[block.age]
    options, mover = tables.options[block.state], menu[parts.moving : parts.renter]
    for s in range(tables.savings.size):
        for m in range(balances):
            wealth = tables.wealth_position[s * tables.regimes * balances + m]
            defaulting = read(menu_value[parts.flagged :], tables.default_position[block.node, s, m])
            refinancing = read(menu_value[: parts.moving], wealth)
            if_moving, walks_away = _or_default(tables, read(menu_value[parts.moving : parts.renter], wealth), defaulting)
            point, upper = split(wealth, mover.size)
            buys = (f32(1) - upper) * f32(mover[point]["loan"] >= 0) + upper * f32(mover[point + 1]["loan"] >= 0)

            for regime in range(tables.regimes):
                row = options[regime, 0] * balances + m
                for k in range(1, options.shape[1]):
                    other = options[regime, k] * balances + m
                    if other >= 0 and plans.value[s, other] > plans.value[s, row]:
                        row = other
                pays = plans.value[s, row] + alpha
                if_staying, defaults = _or_default(tables, max(pays, refinancing), defaulting)
                refinances = f32(1) - defaults if refinancing > pays else f32(0)
                if inertia > 0:
                    if_inert, inert_defaults = _or_default(tables, pays, defaulting)
                    if_staying += inertia * (if_inert - if_staying)
                    defaults += inertia * (inert_defaults - defaults)
                    refinances *= f32(1) - inertia

                column = (s * tables.regimes + regime) * balances + m
                value[column] = zeta * if_moving + (f32(1) - zeta) * if_staying
                record, stays = records[column], CERTAIN - _stored(defaults)
                record["savings"], record["loan"] = plans.savings[s, row], plans.loan[s, row]
                record["default_if_staying"], record["default_if_moving"] = CERTAIN - stays, _stored(walks_away)
                record["refinance_if_staying"] = min(_stored(refinances), stays)
                rebuys = f32(CERTAIN - _stored(walks_away)) * buys
                owns[column] = (zeta * rebuys + (f32(1) - zeta) * f32(stays)) / f32(CERTAIN)


@loop
def _choose_as_renter(
    tables: Tables, menu: np.ndarray, menu_value: np.ndarray, owns: np.ndarray, value: np.ndarray
) -> None:
    """A default flag clears at the start of a year with probability lambda; its holder may then buy."""
    parts, size, clears = menu_parts(tables), tables.renter_savings.size, tables.flag_clears
    for s in range(size):
        value[s] = menu_value[parts.renter + s]
        value[size + s] = clears * value[s] + (f32(1) - clears) * menu_value[parts.flagged + s]
        owns[s] = menu[parts.renter + s]["loan"] >= 0
        owns[size + s] = clears * owns[s]


@kernel
def solve_households(
    tables: Tables, outlook: Outlook, age: int, first: int, following: np.ndarray, policies: Policies,
    values: np.ndarray,
) -> None:  # fmt: skip
    """Fill `policies`, and the households' `values`, for the blocks from number `first` on."""
    owners, receipts = tables.wealth_position.size, np.empty(tables.owner_income.shape[-1], f32)
    for k in range(len(policies.owns)):
        block = block_at(tables, age, first + k)
        if_owning, if_renting = continuation(tables, block, outlook.successor, outlook.household, following, np.int64(HOUSEHOLD))
        fill_receipts(tables, block, receipts)
        owning = savings.pose(tables.savings * tables.bond_price[block.state], receipts, if_owning, tables.risk_aversion)

        menu, owns, value = policies.menu[k], policies.owns[k], values[first + k, HOUSEHOLD]
        menu_value = fill_menu(tables, block, owning, if_renting, menu)
        _choose_as_owner(tables, block, paying(tables, block, owning), menu, menu_value, policies.owner[k], owns, value)
        _choose_as_renter(tables, menu, menu_value, owns[owners:], value[owners:])
