"""The grids of savings, balances, prices and cash."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics.grids import positions, shifted_geometric, subdivide

SAVINGS_SHIFT = 0.0155
"""As a share of the top node. On the paper's 22 nodes up to 20, the first step is then 0.07."""


class Grids(NamedTuple):
    savings: np.ndarray
    renter_savings: np.ndarray
    balances: np.ndarray  # each size's own grid, end to end
    prices: np.ndarray
    cash: np.ndarray  # of a buyer or refinancer: the renters' grid, extended below zero
    prepayment: np.ndarray
    sizes: np.ndarray

    @property
    def size_of(self) -> np.ndarray:
        """[balance node] the number of its size."""
        return np.repeat(np.arange(self.sizes.size), self.balances.size // self.sizes.size)

    def balance_position(self, amounts: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Of `amounts` [..., k] that are owed on houses of the sizes numbered `size` [k]."""
        found = np.empty(np.broadcast_shapes(amounts.shape, size.shape))
        for number, grid in enumerate(self.balances.reshape(self.sizes.size, -1)):
            owed = np.broadcast_to(amounts, found.shape)[..., size == number]
            found[..., size == number] = number * grid.size + positions(grid, owed)
        return found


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
    exact = np.unique(savings[:, None] - balances) if size >= savings.size * balances.size else np.empty(0)
    debt, top, spare = balances[-1], savings[-1], size - exact.size
    ends, density = [-debt, -0.3 * debt, 0, 0.1 * top, top], [1, 1, 0.4, 0.1, 0.02]
    return (
        np.sort(np.append(exact, _spaced(ends, density, spare + 2)[1:-1]))
        if exact.size
        else _spaced(ends, density, size)
    )


def _balance_grid(largest_loan: float, most_owed: float, size: int) -> np.ndarray:
    """Dense where new loans are. A house that has lost value may carry more, so a few nodes go on to `most_owed`."""
    beyond = -(-size // 8) if most_owed > largest_loan else 0
    usual = _spaced([0, 0.6 * largest_loan, 0.9 * largest_loan, largest_loan], [0.35, 1, 1.6, 0.8], size - beyond)
    return np.append(usual, np.geomspace(largest_loan, most_owed, beyond + 1)[1:])


def make_grids(economy: Economy, prices: np.ndarray, room: float = 1.0, also: float = 1.0) -> Grids:
    """The balance grids reach the LTV limit at the last of `prices`. More nodes are added to reach `room` times that,
    and one at `also` times it."""
    deck, nodes, highest_income = economy.deck, economy.deck.grid, economy.after_tax(economy.income).max()
    sizes, dearest = np.array(deck.housing.sizes), prices[-1]
    savings = shifted_geometric(nodes.savings_max, nodes.savings, SAVINGS_SHIFT * nodes.savings_max)
    largest = np.max(deck.credit.ltv_limit) * dearest * sizes
    most_owed = np.maximum(largest, largest[-1] * (deck.housing.shock_probability > 0))
    own_grids = [_balance_grid(*ends, nodes.balances) for ends in zip(largest, most_owed, strict=True)]
    more = np.geomspace(1, room, 1 + int(np.ceil(np.log(room) * nodes.balances / 1.5)))[1:]
    more = np.append(more, [also] * bool(abs(also - 1) > 1e-4))
    balances = np.sort(np.hstack([own_grids, np.outer(largest, more)])).ravel()
    # One more node lets the richest owner keep the proceeds of a sale.
    renter_savings = np.append(subdivide(savings, nodes.renter_refinement), savings[-1] + dearest * sizes[-1])
    # The lowest node is more than any income can make up, so that all below it is as hopeless as it is.
    shortfall = np.linspace(-1, 0, nodes.shortfall) * highest_income
    cash = np.concatenate([[-highest_income - 2 * dearest * sizes[-1]], shortfall[:-1], renter_savings])
    return Grids(
        savings,
        renter_savings,
        balances,
        prices,
        cash,
        _wealth_grid(savings, np.concatenate(own_grids), nodes.prepayment),
        sizes,
    )
