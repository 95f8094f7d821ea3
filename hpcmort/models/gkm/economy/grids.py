"""The grids of savings, balances, prices and cash."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics.grids import shifted_geometric, subdivide

SAVINGS_SHIFT = 0.0155
"""As a share of the top node. On the paper's 22 nodes up to 20, the first step is then 0.07."""


class Grids(NamedTuple):
    savings: np.ndarray
    renter_savings: np.ndarray
    balances: np.ndarray
    prices: np.ndarray
    cash: np.ndarray  # of a buyer or refinancer: the renters' grid, extended below zero
    prepayment: np.ndarray


def price_grid(deck: Parameters) -> np.ndarray:
    return np.linspace(deck.grid.price_min, deck.grid.price_max, deck.grid.prices)


def _spaced(ends: list[float], density: list[float], size: int) -> np.ndarray:
    """Nodes whose density is piecewise linear, with the given values at `ends`."""
    fine = np.linspace(ends[0], ends[-1], 4001)
    weight = np.interp(fine, ends, density)
    cumulative = np.concatenate([[0], np.cumsum(weight[1:] + weight[:-1])])
    return np.interp(np.linspace(0, cumulative[-1], size), cumulative, fine)


def _wealth_grid(savings: np.ndarray, balances: np.ndarray, size: int) -> np.ndarray:
    """Savings less balance: dense where it is negative. Given nodes enough, every value that occurs."""
    if size >= savings.size * balances.size:
        exact = np.sort((savings[:, None] - balances).ravel())
        return np.concatenate([exact, exact[-1] + np.arange(1, size - exact.size + 1)])
    debt, top = balances[-1], savings[-1]
    return _spaced([-debt, -0.3 * debt, 0, 0.1 * top, top], [1, 1, 0.4, 0.1, 0.02], size)


def make_grids(economy: Economy, prices: np.ndarray) -> Grids:
    deck, sizes, highest_income = economy.deck, economy.deck.grid, economy.after_tax(economy.income).max()
    savings = shifted_geometric(sizes.savings_max, sizes.savings, SAVINGS_SHIFT * sizes.savings_max)
    largest_loan = np.max(deck.credit.ltv_limit) * prices[-1]
    balances = _spaced([0, 0.6 * largest_loan, 0.9 * largest_loan, largest_loan], [0.35, 1, 1.6, 0.8], sizes.balances)
    # One more node lets the richest owner keep the proceeds of a sale.
    renter_savings = np.append(subdivide(savings, sizes.renter_refinement), savings[-1] + prices[-1])
    # The lowest node is more than any income can make up, so that all below it is as hopeless as it is.
    shortfall = np.linspace(-1, 0, sizes.shortfall) * highest_income
    cash = np.concatenate([[-highest_income - 2 * prices[-1]], shortfall[:-1], renter_savings])
    return Grids(savings, renter_savings, balances, prices, cash, _wealth_grid(savings, balances, sizes.prepayment))
