"""Equation 6, pool by pool: lenders gain nothing on their new loans, or else do not make them.

Arrays here are flat over [pool, state], like the spreads of a Guess.
"""

import numpy as np

from hpcmort.errors import NotConverged
from hpcmort.models.gkm.economy.pools import WIDEST_SPREAD, Pool
from hpcmort.models.gkm.economy.shocks import Economy

NEGLIGIBLE = 1e-3
"""A pool with less than this share of a state's lending has no market there, and its spread need not be found."""
THIN = 0.02
"""A pool with less has so few borrowers that its gain is noisy, and its tolerance widens in proportion."""


def shares_of_lending(lent: np.ndarray, states: int) -> np.ndarray:
    """[pool, state]"""
    by_pool = lent.reshape(-1, states)
    return by_pool / by_pool.sum(axis=0).clip(1e-300)


def gain_to_close(gain: np.ndarray, lent: np.ndarray, spreads: np.ndarray, states: int) -> np.ndarray:
    """Lenders' gain per unit lent, which the spreads must take to zero.

    It fades out as a pool's share of lending becomes negligible. So a loan that loses money at every spread becomes
    dearer until next to no one takes it.
    """
    share = shares_of_lending(lent, states).ravel()
    in_the_market = (share / THIN).clip(max=1) * (share / NEGLIGIBLE).clip(max=1)
    return gain / lent.clip(1e-300) * in_the_market * (spreads < WIDEST_SPREAD)


def check_some_loan_is_offered(economy: Economy, spreads: np.ndarray) -> None:
    narrowest = np.abs(spreads).reshape(-1, economy.size).min(axis=0)
    if narrowest.max() >= WIDEST_SPREAD:
        raise NotConverged(
            f"Lenders cannot break even in {economy.names[int(narrowest.argmax())]} at any spread up to "
            f"{WIDEST_SPREAD:.0%}, so there is no equilibrium with this contract. Tighten credit.ltv_limit, or make "
            "default dearer."
        )


def withdrawals(economy: Economy, pools: list[Pool], lent: np.ndarray) -> list[str]:
    """A notice for each pool that has no market in some state in which the LTV limit allows it."""
    notices = []
    for pool, shares in zip(pools, shares_of_lending(lent, economy.size), strict=True):
        idle = (
            (shares < NEGLIGIBLE)
            & (economy.ltv_limit.clip(max=pool.contract.ltv_limit or np.inf) > pool.lowest_ltv)
            & lent.reshape(-1, economy.size).any(axis=0)
        )
        if idle.any():
            where = f" in {', '.join(np.array(economy.names)[idle])}" * (not idle.all())
            notices.append(
                f"Lending of {pool} is withdrawn{where}: at a spread that would cover its cost, it makes under "
                f"{NEGLIGIBLE:.1%} of new lending. Its rate there is not a market rate."
            )
    return notices
