"""Those who have no mortgage (section 4.1): renters, outright owners, and owners who sell or default.

Arrays are [point, shock] or [point, income state]. Savings are positions on the asset grid that values are solved on.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.fazilet.economy import Economy
from hpcmort.numerics.savings import solve_each


class Futures(NamedTuple):
    """beta E V by the assets carried forward, [asset, ...]."""

    active: np.ndarray  # [..., income state]
    excluded: np.ndarray  # [..., income state]
    outright: np.ndarray  # [..., shock]


class Plan(NamedTuple):
    value: np.ndarray
    savings: np.ndarray


def _save(economy: Economy, future: np.ndarray, receipts: np.ndarray, assets: np.ndarray) -> Plan:
    outlay, gamma = (
        economy.grids.assets / f32(1 + economy.deck.lender.interest_rate),
        f32(economy.deck.preferences.risk_aversion),
    )
    solved = solve_each(outlay, receipts.astype(f32), np.ascontiguousarray(future.T, f32), gamma, assets)
    return Plan(*(np.ascontiguousarray(part.T) for part in solved))


def rent(economy: Economy, age: int, future: np.ndarray, assets: np.ndarray) -> Plan:
    return _save(economy, future, economy.income[age], assets)


def keep_outright(
    economy: Economy,
    age: int,
    future: np.ndarray,
    assets: np.ndarray,
    shocks: np.ndarray | slice = slice(None),
    price: float = 0.0,
) -> Plan:
    """For those of `shocks`, who first pay `price`."""
    plan = _save(
        economy,
        future[:, shocks] / economy.owners_weight,
        economy.income[age, economy.income_of[shocks]] - price,
        assets,
    )
    return plan._replace(value=f32(economy.owners_weight) * plan.value + f32(economy.owners_bonus))


def sell(economy: Economy, age: int, state: int, futures: Futures, assets: np.ndarray) -> Plan:
    receipts = economy.income[age, economy.income_of] + economy.proceeds[state]
    return _save(economy, futures.active[:, economy.income_of], receipts, assets)


def default(economy: Economy, age: int, state: int, futures: Futures, debts: np.ndarray) -> Plan:
    """The lender returns whatever the house fetches beyond the debt."""
    future, recovery = futures.excluded[:, economy.income_of], economy.recovery[state]
    with_surplus = _save(economy, future, economy.income[age, economy.income_of] + recovery, debts)
    without = _save(economy, future, economy.income[age, economy.income_of], np.zeros(1, f32))
    return Plan(*(np.where(debts[:, None] + recovery > 0, *parts) for parts in zip(with_surplus, without, strict=True)))
