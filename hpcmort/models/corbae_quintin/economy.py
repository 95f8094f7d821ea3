"""Prices, incomes and grids, as the kernels read them.

Utility is divided by psi throughout, so that it is u(c) + `housing_utility`.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.corbae_quintin.parameters import Parameters
from hpcmort.numerics.grids import shifted_geometric
from hpcmort.numerics.markov import normalised


class Economy(NamedTuple):
    assets: np.ndarray
    income: np.ndarray  # [income] of the mid-aged, after the lump-sum tax
    income_transition: np.ndarray
    house_value: np.ndarray  # [house]; house 0 is the rental unit, or a house that has sunk to its size
    upkeep: np.ndarray  # [house]
    housing_utility: np.ndarray  # [house]
    house_transition: np.ndarray
    rent: f32
    gross_rate: f32
    proceeds_share: f32  # 1, or 1 / (1 + r) if the proceeds of a sale earn no interest
    lender_discount: f32
    foreclosure_loss: f32
    recourse: f32  # 1 or 0
    beta: f32
    ageing: f32
    risk_aversion: f32


def asset_grid(deck: Parameters) -> np.ndarray:
    """Dense among the poor, with every down payment at every price level as an exact node."""
    top, sizes = deck.grid.assets_max, deck.housing.sizes[1:]
    grid = shifted_geometric(top, deck.grid.assets, top / 80)
    shares = {contract.down_payment for contract in deck.contracts.values()} - {0}
    payments = np.unique(
        np.array([share * size * price for share in shares for size in sizes for price in deck.price_levels()], f32)
    )
    displaced = {int(np.abs(grid - payment).argmin()) for payment in payments} - {0, grid.size - 1}
    return np.unique(np.concatenate([np.delete(grid, list(displaced)), payments]).astype(f32))


def make_economy(deck: Parameters, price: float, tax: float, recourse: bool) -> Economy:
    housing, preferences, rate = deck.housing, deck.preferences, deck.lender.interest_rate
    sizes, weight = np.array(housing.sizes), 1 - preferences.consumption_weight
    premium = preferences.ownership_premium * (weight if preferences.premium_weighted else 1)
    moves = housing.shock_probability * (np.eye(sizes.size, k=1) + np.eye(sizes.size, k=-1))
    moves[0] = 0
    utility = (weight * np.log(sizes) + premium * (sizes > sizes[0])) / preferences.consumption_weight
    return Economy(
        assets=asset_grid(deck),
        income=np.array(deck.income.mid_aged, f32) - f32(tax),
        income_transition=normalised(deck.income.mid_aged_transition),
        house_value=(price * sizes).astype(f32),
        upkeep=(housing.upkeep * sizes).astype(f32),
        housing_utility=utility.astype(f32),
        house_transition=moves + np.diag(1 - moves.sum(axis=1)),
        rent=f32((rate * price + housing.upkeep) * sizes[0]),  # equation 3.3
        gross_rate=f32(1 + rate),
        proceeds_share=f32(1 if housing.interest_on_proceeds else 1 / (1 + rate)),
        lender_discount=f32(1 / (1 + rate + deck.lender.service_cost)),
        foreclosure_loss=f32(deck.lender.foreclosure_loss),
        recourse=f32(recourse),
        beta=f32(preferences.beta),
        ageing=f32(deck.life.to_old_age),
        risk_aversion=f32(preferences.risk_aversion),
    )
