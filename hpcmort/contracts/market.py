"""What the terms of a loan may refer to: today's market, and the conditions under which older loans were made."""

from typing import NamedTuple

import numpy as np

from hpcmort.contracts.terms import Contract
from hpcmort.numerics.grids import positions

UNLIMITED = 1e9
"""Stands for a credit limit that the deck leaves out. It is finite, so that it can be interpolated."""
EXACT = 10**9
"""More nodes than any grid can use."""


class Nodes(NamedTuple):
    """The most nodes on each of the grids that stand in for what a loan must remember."""

    coupons: int = EXACT  # the rate, or for a rate that moves, the spread
    yields: int = EXACT  # the yield that a loan locked in at its last reset
    terms: int = EXACT


class Market(NamedTuple):
    """Rates are nominal and pre-paid, and arrays are over aggregate states."""

    names: list[str]
    short_rate: np.ndarray
    bond_yield: np.ndarray
    ltv_limit: np.ndarray
    prices: np.ndarray  # [price node]
    ages: int
    yield_curve: np.ndarray = np.empty((0, 0))  # [term - 1, state] for loans that reset
    pti_limit: np.ndarray | float = UNLIMITED
    lti_limit: np.ndarray | float = UNLIMITED
    stress: float = 0.0  # added to the rate at which a payment limit tests a loan


class Origins(NamedTuple):
    """The conditions under which one contract's loans may have been made, and the yields that they may have locked.

    Where aggregate states are few, each is an origin. Otherwise the origins are the nodes of a grid, and a new loan
    takes one of the two beside its own rate, by a lottery that keeps the mean.
    """

    coupon: np.ndarray  # [origin] see `coupons`
    spread: np.ndarray
    bond_yield: np.ndarray
    short_rate: np.ndarray
    ltv_limit: np.ndarray
    pti_limit: np.ndarray
    lti_limit: np.ndarray
    locks: np.ndarray  # [lock] yields
    names: list[str]  # of the aggregate states that these loans may meet
    of_states: bool  # whether the origins are the aggregate states, in their order
    locks_of_states: bool

    def position(self, contract: Contract, market: Market, spreads: np.ndarray) -> np.ndarray:
        """[state] where a new loan lies among the origins."""
        if self.of_states:
            return np.arange(float(self.spread.size))
        return positions(self.coupon, coupons(contract, market, spreads))

    def lock_position(self, contract: Contract, market: Market) -> np.ndarray:
        """[state] where the yield that a loan would lock in lies among the locks."""
        if self.locks_of_states:
            return np.arange(float(self.locks.size))
        return positions(self.locks, lockable_yields(contract, market))


def coupons(contract: Contract, market: Market, spreads: np.ndarray) -> np.ndarray:
    """[state] what a new loan keeps for good: its rate if that stays fixed, and otherwise its spread."""
    return spreads + market.bond_yield * (contract.rate == "fixed" and not contract.reset_years)


def lockable_yields(contract: Contract, market: Market) -> np.ndarray:
    """[state] the yield that a reset, or else a conversion to a fixed rate, locks in."""
    return market.yield_curve[contract.reset_years - 1] if contract.reset_years else market.bond_yield


def origins_at(contract: Contract, market: Market, spreads: np.ndarray, nodes: np.ndarray | None) -> Origins:
    """With coupons at the ascending `nodes`, or else those of the states. Other conditions move with the coupon."""
    coupon = coupons(contract, market, spreads)
    conditions = [spreads, market.bond_yield, market.short_rate, market.ltv_limit, market.pti_limit, market.lti_limit]
    conditions = [np.broadcast_to(values, coupon.shape) for values in conditions]
    if nodes is not None:
        order = np.argsort(coupon, kind="stable")
        conditions = [np.interp(nodes, coupon[order], np.asarray(values)[order]) for values in conditions]
        # Beyond the coupons that occur, the spread makes up the rest.
        conditions[0] = conditions[0] + nodes - nodes.clip(coupon.min(), coupon.max())
    spread, bond_yield, short_rate, ltv, pti, lti = map(np.asarray, conditions)
    return Origins(
        coupon=coupon if nodes is None else nodes,
        spread=spread,
        bond_yield=bond_yield,
        short_rate=short_rate,
        ltv_limit=ltv,
        pti_limit=pti,
        lti_limit=lti,
        locks=lockable_yields(contract, market),
        names=market.names,
        of_states=nodes is None,
        locks_of_states=True,
    )


def make_origins(contract: Contract, market: Market, spreads: np.ndarray, most: Nodes) -> Origins:
    def spanning(values: np.ndarray, size: int) -> np.ndarray | None:
        return np.linspace(values.min(), values.max(), size) if size < values.size else None

    origins = origins_at(contract, market, spreads, spanning(coupons(contract, market, spreads), most.coupons))
    if contract.reset_years and (locks := spanning(origins.locks, most.yields)) is not None:
        return origins._replace(locks=locks, locks_of_states=False)
    return origins


def term_nodes(term: int, most: int) -> np.ndarray:
    """The numbers of payments that a loan may have left, counting its year of origination as one.

    With fewer nodes than years, a loan waits at a node for a random time. The nodes are closer where payments rise
    faster, and the lowest is kept above 1, since a loan that reached that early would fall due whole.
    """
    if most >= term:
        return np.arange(1.0, term + 2)
    return np.linspace(max(term / (2 * most), 1) ** 0.5, (term + 1) ** 0.5, most) ** 2
