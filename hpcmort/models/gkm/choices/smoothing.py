"""Near ties are settled at random, so that demand and the shares of contracts move smoothly with prices and spreads.

Households live on grids, so many share one state and would all change their minds at the same price. With aggregate
risk, the lottery over price nodes smooths that away. A stationary economy and a known path have no such lottery, and
neither has the choice of contract. There an alternative of value V is picked with probability in proportion to
exp(V / sigma), where sigma is `solver.choice_smoothing` times c u'(c).

The value of the choice is the mean of the alternatives' values, with no gain from variety. Contracts are compared
first, then sizes, then owning with renting. So two equal contracts or sizes are exactly one.

`housing.tenure_taste` replaces that device, for renting and the sizes, with random tastes that households do value.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.numerics.jit import inline
from hpcmort.numerics.lanes import (
    Floats,
)
from hpcmort.numerics.utility import WORST, exp, log

REACH = f32(14)
"""An alternative that is worse by more than this many sigmas is never picked."""

LEAST_CONSUMPTION = f32(0.2)
"""Sigma is not taken at less, where it would grow without bound."""


@inline
def utility_scale(consumption: Floats, risk_aversion: f32) -> Floats:
    """c u'(c)"""
    return exp((f32(1) - risk_aversion) * log(max(consumption, LEAST_CONSUMPTION)))


@inline
def pick(values: np.ndarray, sigma: f32, shares: np.ndarray) -> f32:
    """Fill the probability of each of `values` into `shares`, and return the value of the choice."""
    best, total, loss, sigma = WORST, f32(0), f32(0), max(sigma, f32(1e-20))
    for value in values:
        best = max(best, value)
    for k in range(values.size):
        gap = best - values[k]
        shares[k] = exp(-min(gap, REACH * sigma) / sigma) if gap < REACH * sigma else f32(0)
        total += shares[k]
        loss += shares[k] * min(gap, REACH * sigma)
    for k in range(values.size):
        shares[k] /= total
    return best - loss / total


@inline
def pick_by_taste(values: np.ndarray, scale: f32, shares: np.ndarray) -> f32:
    """As `pick`, when each alternative has an extreme value taste: the value is scale log sum exp(V / scale)."""
    pick(values, scale, shares)
    best, its_share = WORST, f32(0)
    for k in range(values.size):
        best, its_share = max(best, values[k]), max(its_share, shares[k])
    return best - scale * log(its_share)
