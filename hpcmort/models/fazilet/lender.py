"""New loans: each one's break-even rate (section 4.2)."""

import numpy as np

from hpcmort.models.fazilet.borrowers import HOUSEHOLD, LENDER
from hpcmort.models.fazilet.economy import Economy
from hpcmort.numerics.grids import lottery
from hpcmort.numerics.utility import INFEASIBLE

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
    offered = sound.any(axis=0) & (age < economy.deck.life.working_years - 1)
    future = above[HOUSEHOLD] + back * (below[HOUSEHOLD] - above[HOUSEHOLD])
    return np.array([np.where(offered, rate, np.nan), up_front, np.where(offered, future, INFEASIBLE)])
