"""New loans: each one's break-even rate (section 4.2), and the buyer's choice among them."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.fazilet import household
from hpcmort.models.fazilet.borrowers import HOUSEHOLD, LENDER
from hpcmort.models.fazilet.economy import Economy
from hpcmort.numerics.grids import lottery
from hpcmort.numerics.jit import entry_loop
from hpcmort.numerics.utility import INFEASIBLE, utility

RENTS, BUYS_OUTRIGHT = -2, -1
RATE, UP_FRONT, FUTURE = range(3)
"""The parts of offers, [part, contract, down payment, income state]. With no offer, the rate is NaN."""


def amounts(economy: Economy, state: int) -> np.ndarray:
    return (1 - economy.down_payments) * economy.deck.housing.price * economy.prices[state]


def first_debts(economy: Economy, age: int, lent: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """As negative assets, a year after the first instalment was paid at purchase."""
    return -lent * (1 - economy.instalment(age, rates)) * (1 + rates)


def at_signing(economy: Economy, age: int, state: int, rates: np.ndarray, futures: np.ndarray) -> np.ndarray:
    """The household's continuation value and the lender's gain, [rate, part, contract, down payment, income state].

    `futures` is [rate, kind, part, debt, shock].
    """
    lent, kinds, shocks = amounts(economy, state), economy.kinds.signed[:, state], economy.new_house
    node, upper = lottery(economy.grids.debts, first_debts(economy, age, lent, rates[:, None]))
    new = futures[..., shocks][:, kinds].swapaxes(1, 2)
    below, above = (np.take_along_axis(new, k[:, None, None, :, None], axis=3) for k in (node, node + 1))
    terms = below + upper[:, None, None, :, None] * (above - below)
    paid_out = np.outer(1 - economy.instalment(age, rates), lent)[:, None, :, None]
    terms[:, LENDER] = economy.kinds.discount[kinds, None, None] * terms[:, LENDER] - paid_out
    return terms


def break_even(economy: Economy, age: int, state: int, terms: np.ndarray) -> np.ndarray:
    """Offers, from `at_signing` at all rates. Gain need not rise with the rate, so take its first crossing of zero."""
    sound = terms[:, LENDER] >= 0
    first = sound.argmax(axis=0)
    below, above = (np.take_along_axis(terms, k[None, None], axis=0)[0] for k in ((first - 1).clip(0), first))
    back = np.where(first > 0, above[LENDER] / (above[LENDER] - below[LENDER]).clip(1e-30), 0).clip(0, 1)
    rate, lent = economy.rates[first] - back * (economy.rates[1] - economy.rates[0]), amounts(economy, state)[:, None]
    up_front = economy.deck.housing.price * economy.prices[state] - lent * (1 - economy.instalment(age, rate))
    offered = sound.any(axis=0) & (age < economy.deck.life.years - 1)
    future = above[HOUSEHOLD] + back * (below[HOUSEHOLD] - above[HOUSEHOLD])
    return np.array([np.where(offered, rate, np.nan), up_front, np.where(offered, future, INFEASIBLE)])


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
