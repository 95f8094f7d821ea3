"""A known path as a chain of one-state economies, each with its own tables, which ends in a stationary one."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpcmort.contracts.market import Market, Origins, coupons, lockable_yields, origins_at
from hpcmort.contracts.regimes import resets
from hpcmort.contracts.terms import Contract
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy.beliefs import Guess, Transitions, make_transitions
from hpcmort.models.gkm.economy.grids import Grids
from hpcmort.models.gkm.economy.pools import DEFAULT_COUPONS, Lending, Loans, Pool, compile_loans, loan_market, pools_of
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.economy.tables import Tables, make_tables
from hpcmort.models.gkm.economy.year_end import YearEnd, make_year_end
from hpcmort.models.gkm.scenarios.reforms import one_state
from hpcmort.numerics.grids import lottery

JOB_LOSS_DROP = 0.4
"""In log income. Those on the lowest nodes lose less, since they can fall no further."""

WIDEST_GAP = 0.0125
"""Between coupon nodes, unless that would take more than `grid.coupons` of them. More than the default narrow it."""
MARGIN = 1e-6


def job_losses(deck: Parameters, probability: float) -> np.ndarray:
    """[from, to] over income nodes."""
    levels = np.array(deck.income.levels)
    order, fallen = np.argsort(levels), np.zeros((levels.size, levels.size))
    node, upper = lottery(levels[order], levels - JOB_LOSS_DROP)
    for side, chance in enumerate((1 - upper, upper)[: levels.size]):
        fallen[np.arange(levels.size), order[node + side]] += chance
    return (1 - probability) * np.eye(levels.size) + probability * fallen


def economies_along(
    deck: Parameters, states: Sequence[str], values: Sequence[Mapping[str, float]], kappa_shift: float
) -> list[Economy]:
    """One for each year's state and path values. The last is taken to last for ever, which gives the yield curves."""
    economies = [Economy(one_state(deck, *year, kappa_shift)) for year in zip(states, values, strict=True)]
    terms = np.arange(1, len(economies[0].yields) + 1)
    discounts = np.pad([1 / (1 + economy.nominal_rate[0]) for economy in economies], (0, terms.size), "edge")
    for year, economy in enumerate(economies):
        economy.yields = (1 - np.cumprod(discounts[year : year + terms.size]) ** (1 / terms))[:, None]
        economy.income_transition[0] = economy.income_transition[0] @ job_losses(
            deck, values[year].get("job_loss", 0.0)
        )
    return economies


class Year(NamedTuple):
    economy: Economy
    loans: Loans
    tables: Tables
    year_end: YearEnd  # into this year
    transitions: Transitions


def _side_by_side(markets: Sequence[Market]) -> Market:
    """With each of their states as a state."""
    by_state = ("short_rate", "bond_yield", "ltv_limit", "pti_limit", "lti_limit")
    terms = min(len(market.yield_curve) for market in markets)
    return markets[0]._replace(
        yield_curve=np.hstack([market.yield_curve[:terms] for market in markets]),
        **{name: np.concatenate([getattr(market, name) for market in markets]) for name in by_state},  # type: ignore[arg-type]
    )


def _inner_nodes(anchor: float, values: np.ndarray, most: int) -> np.ndarray:
    """The `anchor`, and nodes that cut the widest gaps between it and the ends of `values`."""
    lengths, cuts = np.array([anchor - values.min(), values.max() - anchor]).clip(0), np.ones(2, int)
    widest = WIDEST_GAP * min((DEFAULT_COUPONS - 1) / (most - 1), 1)
    while (lengths / cuts).max() > widest and cuts.sum() + 1 < most:
        cuts[(lengths / cuts).argmax()] += 1
    return np.append(
        anchor - lengths[0] * np.arange(cuts[0])[:0:-1] / cuts[0], anchor + lengths[1] * np.arange(cuts[1]) / cuts[1]
    )


class Chain:
    """The years from one news to the horizon, and last the stationary economy that follows.

    Coupons lie on a grid. One node is the coupon of the economy as solved, so that its loans stay exact, and the two at
    the ends move with the spreads, so that every year's coupon lies between them.
    """

    def __init__(
        self,
        economies: list[Economy],
        grids: Grids,
        solved: Loans,
        solved_in: Market,
        old: Loans,
        spreads: np.ndarray,
        convert: bool = False,
    ) -> None:
        """`solved` are the loans of the economy as solved, and `old` those that are held. `spreads` is a first
        guess."""
        self.economies, self._grids, deck = economies, grids, economies[0].deck
        self._offered, self._old, self._solved_in = pools_of(deck, deck.menu), old, solved_in
        self._markets = [loan_market(economy, grids.prices) for economy in economies]
        self._all = _side_by_side([solved_in, *self._markets])
        self._solved_spreads = [most_like(pool, solved.offered).spreads for pool in self._offered]
        self._convert = convert
        self._most = deck.grid.coupons or DEFAULT_COUPONS
        self._inner = []
        for number, pool in enumerate(self._offered):
            anchor = coupons(pool.contract, solved_in, self._solved_spreads[number]).mean()
            self._inner.append(_inner_nodes(anchor, self._coupons(number, spreads), self._most))

    def _spreads(self, number: int, spreads: np.ndarray) -> np.ndarray:
        return np.append(self._solved_spreads[number], spreads[:, number])

    def _coupons(self, number: int, spreads: np.ndarray) -> np.ndarray:
        """All that the pool's loans may have."""
        pool = self._offered[number]
        held = [
            coupons_under(pool.contract, one)
            for one in self._old.pools
            if pool == (min(self._offered, key=functools.partial(_unlikeness, one.pool)) if self._convert else one.pool)
        ]
        return np.concatenate(
            [coupons(self._offered[number].contract, self._all, self._spreads(number, spreads)), *held]
        )

    def _with_locks(self, pool: Pool, origins: Origins) -> Origins:
        if not resets(pool.contract):
            return origins._replace(locks=self._solved_in.bond_yield, names=self._solved_in.names, of_states=False)
        held = [one.origins.locks for one in self._old.pools if one.pool == pool]
        yields = np.concatenate([lockable_yields(pool.contract, self._all), *held])
        inner = _inner_nodes(lockable_yields(pool.contract, self._solved_in).mean(), yields, self._most)
        ends = [end for end in (yields.min(), yields.max()) if np.abs(inner - end).min() > MARGIN]
        return origins._replace(locks=np.sort(np.append(inner, ends)), locks_of_states=False, of_states=False)

    def years(self, prices: np.ndarray, spreads: np.ndarray) -> list[Year]:
        """At `prices` [year] and `spreads` [year, pool]."""
        origins = []
        for number, (pool, inner) in enumerate(zip(self._offered, self._inner, strict=True)):
            spanned = np.append(self._coupons(number, spreads), inner)
            nodes = np.concatenate([[spanned.min() - MARGIN], inner, [spanned.max() + MARGIN]])
            origins.append(
                self._with_locks(pool, origins_at(pool.contract, self._all, self._spreads(number, spreads), nodes))
            )
        closed = [
            one._replace(origins=self._with_locks(one.pool, one.origins), offered=False)
            for one in self._old.pools
            if one.pool not in self._offered and not self._convert
        ]
        years = []
        for economy, market, price, by_pool in zip(self.economies, self._markets, prices, spreads, strict=True):
            grids, terms = self._grids._replace(prices=np.array([price])), economy.deck.grid.terms
            lending = [Lending(pool, by_pool[[k]], origins[k], terms) for k, pool in enumerate(self._offered)]
            lending += [one._replace(spreads=most_like(one.pool, lending).spreads) for one in closed]
            loans = compile_loans(market._replace(prices=grids.prices), lending)
            tables, guess = make_tables(economy, grids, loans), Guess(grids.prices, np.log([[price]]), by_pool, 0.0)
            years.append(
                Year(
                    economy,
                    loans,
                    tables,
                    make_year_end(economy, grids, loans.tables),
                    make_transitions(economy, guess, tables.axes),
                )
            )
        return years


def coupons_under(contract: Contract, loans: Lending) -> np.ndarray:
    """[origin] a loan that is rewritten keeps its spread, and if its rate stays fixed, the yield of its origination."""
    if contract == loans.pool.contract:
        return loans.origins.coupon
    return loans.origins.spread + loans.origins.bond_yield * (contract.rate == "fixed" and not contract.reset_years)


def _unlikeness(pool: Pool, other: Pool) -> tuple[bool, float]:
    return other.name != pool.name, abs(other.lowest_ltv - pool.lowest_ltv)


def most_like(pool: Pool, offered: list[Lending]) -> Lending:
    """The pool on offer that is most like this one: by its contract's name, and then by its band."""
    return min(offered, key=lambda one: _unlikeness(pool, one.pool))
