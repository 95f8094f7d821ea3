"""Households with no mortgage (section 3.1): the old, mid-aged renters, debt-free owners and the young.

Each is a contraction, iterated until what is left is below single precision. Savings are positions on the asset grid.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.parameters import Parameters
from hpcmort.numerics.markov import normalised
from hpcmort.numerics.savings import solve_each

LEAVES = -1.0
"""In place of an owner's savings: sells or defaults."""


class Solution(NamedTuple):
    value: np.ndarray
    savings: np.ndarray


def rounds(discount: float | f32) -> range:
    return range(int(np.log(1e-7) / np.log(discount)) + 1)


def _save(
    economy: Economy, receipts: np.ndarray, future: np.ndarray, gross_rate: float | f32, house: int | np.ndarray = 0
) -> Solution:
    """One period of the problems [..., asset], which earn `receipts` [...] besides interest."""
    flat, wealth = future.reshape(-1, future.shape[-1]).astype(f32), economy.assets * f32(gross_rate)
    value, savings = solve_each(economy.assets, np.ravel(receipts).astype(f32), flat, economy.risk_aversion, wealth)
    return Solution(
        value.reshape(future.shape) + economy.housing_utility[house][..., None], savings.reshape(future.shape)
    )


def solve_old(deck: Parameters, economy: Economy, tax: float) -> Solution:
    survival, old = 1 - deck.life.death, Solution(0 * economy.assets, economy.assets)
    for _ in rounds(economy.beta * survival):
        receipts = np.array(deck.income.old - tax - economy.rent)
        old = _save(economy, receipts, economy.beta * survival * old.value, economy.gross_rate / survival)
    return old


def solve_renters(economy: Economy, old: np.ndarray, chance: float, option_gain: np.ndarray) -> Solution:
    """[income, asset]. With probability `chance` a renter may buy next period, which is worth `option_gain`."""
    renter = Solution(0 * option_gain, option_gain)
    for _ in rounds(economy.beta * (1 - economy.ageing)):
        staying = economy.income_transition @ (renter.value + chance * option_gain)
        future = economy.beta * ((1 - economy.ageing) * staying + economy.ageing * old)
        renter = _save(economy, economy.income - economy.rent, future, economy.gross_rate)
    return renter


def solve_debt_free(economy: Economy, old: np.ndarray, renter: np.ndarray) -> Solution:
    """[income, house, asset]. Those who turn old sell before that period's house shock."""
    assets, worth = economy.assets, economy.house_value[:, None]
    selling = np.array([np.interp(assets + economy.proceeds_share * worth, assets, values) for values in renter])
    retiring, value = np.interp(assets + worth, assets, old), selling
    for _ in rounds(economy.beta * (1 - economy.ageing)):
        staying = np.tensordot(economy.income_transition, economy.house_transition @ value, 1)
        future = economy.beta * ((1 - economy.ageing) * staying + economy.ageing * retiring)
        keeping = _save(
            economy, economy.income[:, None] - economy.upkeep, future, economy.gross_rate, np.arange(worth.size)
        )
        keeps = keeping.value > selling
        # If proceeds earn interest, keeping a house of the rental size at best ties with selling it.
        keeps[:, 0] &= economy.proceeds_share < 1
        value = np.where(keeps, keeping.value, selling)
    return Solution(value.astype(f32), np.where(keeps, keeping.savings, f32(LEAVES)))


def entry_transition(deck: Parameters) -> np.ndarray:
    if deck.income.entry_transition == "same_node":
        return np.eye(len(deck.income.young))
    return normalised(getattr(deck.income, f"{deck.income.entry_transition}_transition"))


def solve_young(deck: Parameters, economy: Economy, tax: float, with_option: np.ndarray) -> Solution:
    """[income, asset], given the value of entering mid-age."""
    ageing, transition = deck.life.to_mid_age, normalised(deck.income.young_transition)
    young, entering = Solution(0 * with_option, with_option), entry_transition(deck) @ with_option
    for _ in rounds(economy.beta * (1 - ageing)):
        future = economy.beta * ((1 - ageing) * transition @ young.value + ageing * entering)
        young = _save(economy, np.array(deck.income.young) - tax - economy.rent, future, economy.gross_rate)
    return young
