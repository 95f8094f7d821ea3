"""Households meet the news on other grids than they were on. They are moved over by lotteries that keep the means of
their balances, coupons and remaining terms."""

import itertools
from typing import NamedTuple

import numpy as np

from hpcmort.contracts.market import lockable_yields, term_nodes
from hpcmort.contracts.regimes import NONE, Regime, new_loan, resets
from hpcmort.models.gkm.economy.layout import Axes, by_owner_axes, owner_count
from hpcmort.models.gkm.economy.pools import Lending, Loans, loan_market
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.models.gkm.scenarios.years import Year, coupons_under, most_like
from hpcmort.numerics.grids import lottery


class Holding(NamedTuple):
    """What the columns of a histogram mean."""

    tables: Tables
    loans: Loans


def _sides(grid: np.ndarray, value: float) -> list[tuple[int, float]]:
    order = np.argsort(grid, kind="stable")
    node, upper = lottery(grid[order], np.array(value))
    return [(int(order[node + side]), float(chance)) for side, chance in enumerate((1 - upper, upper)) if chance > 1e-9]


def _outcomes(regime: Regime, old: Lending, new: Lending, year: Year) -> list[tuple[Regime, float]]:
    contract, was, rewritten = new.pool.contract, old.pool.contract, old.pool.contract != new.pool.contract
    coupon = coupons_under(contract, old)[regime.origin]
    terms, locks = [(NONE, 1.0)], [(NONE if rewritten else regime.locked_in, 1.0)]
    if contract.term:
        left = term_nodes(was.term, old.terms)[regime.term_node] if was.term else contract.term
        terms = _sides(term_nodes(contract.term, new.terms), left)
    if rewritten:
        regime = new_loan(contract, 0, NONE)._replace(fixed_year=0 if resets(contract) else NONE)
    if resets(contract):  # a loan that resets this very year does so at the yield that the news has brought
        today = lockable_yields(contract, loan_market(year.economy, year.tables.prices))[0]
        locks = _sides(new.origins.locks, old.origins.locks[regime.locked_in] if regime.fixed_year else today)
    return [
        (regime._replace(origin=origin, term_node=term, locked_in=lock), first * second * third)
        for (origin, first), (term, second), (lock, third) in itertools.product(
            _sides(new.origins.coupon, coupon), terms, locks
        )
    ]


def _regime_matrix(old: Loans, year: Year, convert: bool) -> np.ndarray:
    new = year.loans
    pools = [one.pool for one in new.pools]
    number = {
        (int(pool), regime): k
        for k, (pool, regime) in enumerate(zip(new.pool_of_regime, new.tables.regimes, strict=True))
    }
    matrix = np.zeros((len(old.tables.regimes), len(new.tables.regimes)))
    for row, (regime, pool) in enumerate(zip(old.tables.regimes, old.pool_of_regime, strict=True)):
        held = old.pools[pool]
        target = pools.index(most_like(held.pool, new.offered).pool if convert else held.pool)
        for outcome, chance in _outcomes(regime, held, new.pools[target], year):
            matrix[row, number[target, outcome]] += chance
    return matrix / matrix.sum(axis=1, keepdims=True)


def _balance_matrix(old: Tables, new: Tables) -> np.ndarray:
    matrix = np.zeros((old.axes.balances, new.axes.balances))
    for m, (owed, size) in enumerate(zip(old.balances, old.size_of, strict=True)):
        nodes = np.flatnonzero(new.size_of == size)
        for node, chance in _sides(new.balances[nodes], owed):
            matrix[m, nodes[node]] = chance
    return matrix


class CarryOver:
    def __init__(self, old: Holding, year: Year, convert: bool) -> None:
        self._old, self._new = old.tables.axes, year.tables.axes
        self._regimes, self._balances = (
            _regime_matrix(old.loans, year, convert),
            _balance_matrix(old.tables, year.tables),
        )

    @staticmethod
    def _apply(axes: Axes, regimes: np.ndarray, array: np.ndarray, balances: np.ndarray) -> np.ndarray:
        owners = regimes @ by_owner_axes(axes, array.astype(float)) @ balances
        return np.concatenate([owners.reshape(*array.shape[:-1], -1), array[..., owner_count(axes) :]], axis=-1)

    def masses(self, old: np.ndarray) -> np.ndarray:
        """[..., new column] from [..., old column]."""
        return self._apply(self._old, self._regimes.T, old, self._balances)

    def values(self, new: np.ndarray) -> np.ndarray:
        """[..., old column] what households can expect of `new` [..., new column]."""
        return self._apply(self._new, self._regimes, new, self._balances.T)
