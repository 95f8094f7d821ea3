"""An active renter's choice to rent, buy outright or take one of the loans on offer (section 4.1)."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.fazilet import household
from hpcmort.models.fazilet.economy import Economy
from hpcmort.models.fazilet.lender import FUTURE, UP_FRONT
from hpcmort.numerics.jit import entry_loop
from hpcmort.numerics.utility import utility

RENTS, BUYS_OUTRIGHT = -2, -1


@entry_loop
def _best_loan(
    assets: np.ndarray,
    spare: np.ndarray,
    future: np.ndarray,
    weight: f32,
    risk_aversion: f32,
    value: np.ndarray,
    choice: np.ndarray,
) -> None:
    """A borrower holds no savings, so consumes all that is not paid up front. Arrays are [income state, ...]."""
    for income, option in np.ndindex(spare.shape):
        best, chosen = value[income], choice[income]
        for a in range(assets.size):
            tried = weight * utility(assets[a] + spare[income, option], risk_aversion) + future[income, option]
            chosen[a] = option if tried > best[a] else chosen[a]
            best[a] = max(tried, best[a])


class Purchase(NamedTuple):
    """An active renter's, [asset, income state]."""

    value: np.ndarray
    choice: np.ndarray  # RENTS, BUYS_OUTRIGHT, or the number of a contract and down payment
    savings: np.ndarray  # without a loan


def rent_or_buy(
    economy: Economy, age: int, state: int, futures: household.Futures, offers: np.ndarray, assets: np.ndarray
) -> Purchase:
    renting, price = (
        household.rent(economy, age, futures.active, assets),
        economy.deck.housing.price * economy.prices[state],
    )
    outright = household.keep_outright(economy, age, futures.outright, assets, economy.new_house, price)
    buys, options = outright.value > renting.value, offers.reshape(3, -1, offers.shape[-1])
    value, choice = (
        np.maximum(outright.value, renting.value).T.copy(),
        np.where(buys, BUYS_OUTRIGHT, RENTS).T.astype(np.int32, order="C"),
    )
    spare, future = (
        part.T.astype(f32, order="C")
        for part in (economy.income[age] - options[UP_FRONT], options[FUTURE] + economy.owners_bonus)
    )
    _best_loan(
        assets, spare, future, f32(economy.owners_weight), f32(economy.deck.preferences.risk_aversion), value, choice
    )
    return Purchase(value.T, choice.T, np.where(buys, outright.savings, renting.savings))
