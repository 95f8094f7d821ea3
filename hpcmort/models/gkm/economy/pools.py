"""The kinds of loan in an economy. A *pool* is one contract in one band of LTV: its loans share a spread."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcmort.contracts.amortisation import prepaid
from hpcmort.contracts.market import EXACT, UNLIMITED, Market, Nodes, Origins, make_origins
from hpcmort.contracts.tables import LoanTables, compile_contract, joined
from hpcmort.contracts.terms import Contract
from hpcmort.models.gkm.deck.parameters import Menu, Parameters
from hpcmort.models.gkm.economy.shocks import Economy

WIDEST_SPREAD = 0.25
"""A pool whose spread has reached this is withdrawn."""

DEFAULT_COUPONS, DEFAULT_RESET_SPREADS, DEFAULT_RESET_YIELDS = 5, 2, 3


class Pool(NamedTuple):
    name: str  # of its contract in the menu
    contract: Contract
    lowest_ltv: float  # its loans are above this
    highest_ltv: float

    def __str__(self) -> str:
        band = f"LTVs of {self.lowest_ltv:.0%} to {self.highest_ltv:.0%}" * (self.highest_ltv < UNLIMITED)
        return " at ".join(filter(None, (self.name, band))) or "the loan"


def pools_of(deck: Parameters, menu: Menu) -> list[Pool]:
    """By contract, then by band."""
    bands = list(itertools.pairwise([0.0, *(deck.lender.ltv_bands or [UNLIMITED])]))
    return [Pool(name, contract, *band) for name, contract in menu.items() for band in bands]


def nodes_for(deck: Parameters, contract: Contract) -> Nodes:
    """The paper's contracts keep their exact regimes, unless the deck asks for a grid."""
    if contract.remembers_two_rates:
        return Nodes(terms=deck.grid.terms)
    if deck.grid.coupons:
        return Nodes(deck.grid.coupons, deck.grid.coupons, deck.grid.terms)
    if (contract.reset_years or 0) > 1:
        return Nodes(DEFAULT_RESET_SPREADS, DEFAULT_RESET_YIELDS, deck.grid.terms)
    many_regimes = contract.term or deck.contracts or deck.lender.ltv_bands
    return Nodes(DEFAULT_COUPONS if many_regimes else EXACT, EXACT, deck.grid.terms)


def loan_market(economy: Economy, prices: np.ndarray) -> Market:
    credit = economy.deck.credit
    return Market(
        names=economy.base_names,
        short_rate=prepaid(economy.nominal_rate),
        bond_yield=economy.bond_yield,
        ltv_limit=economy.ltv_limit,
        prices=prices,
        ages=economy.deck.life.years,
        yield_curve=economy.yields,
        pti_limit=economy.by_state(credit.pti_limit or UNLIMITED),
        lti_limit=economy.by_state(credit.lti_limit or UNLIMITED),
        stress=credit.pti_stress,
    )


class Lending(NamedTuple):
    """One pool's loans."""

    pool: Pool
    spreads: np.ndarray  # [state] of new loans
    origins: Origins
    terms: int  # nodes for the years that are left
    offered: bool = True  # if not, only old loans are left


class Loans(NamedTuple):
    """All pools' regimes, end to end. An *offer* is a new loan: one for each pool, or two if it may convert at once."""

    tables: LoanTables
    pools: list[Lending]
    pool_of_regime: np.ndarray
    pool_of_offer: np.ndarray  # counted among the pools that are offered

    @property
    def offered(self) -> list[Lending]:
        return [lending for lending in self.pools if lending.offered]

    def by_regime(self, key: str) -> np.ndarray:
        """A key of each regime's contract."""
        return np.array([getattr(lending.pool.contract, key) for lending in self.pools])[self.pool_of_regime]

    def new_rates(self) -> np.ndarray:
        """[pool that is offered, state] the first pre-paid rate of a new loan."""
        first_offers = np.unique(self.pool_of_offer, return_index=True)[1]
        return self.tables.origination.mean(self.tables.rate)[:, 0, first_offers].T


def compile_loans(market: Market, pools: Sequence[Lending]) -> Loans:
    parts = [
        compile_contract(one.pool.contract, market, one.spreads, Nodes(terms=one.terms), one.origins) for one in pools
    ]
    offers = [part.income_multiple.shape[-1] for part, one in zip(parts, pools, strict=True) if one.offered]
    return Loans(
        _without_relief_from_lotteries(joined(parts, [one.offered for one in pools])),
        list(pools),
        np.repeat(np.arange(len(parts)), [len(part.regimes) for part in parts]),
        np.repeat(np.arange(len(offers)), offers),
    )


def loans_on_offer(economy: Economy, menu: Menu, prices: np.ndarray, spreads: np.ndarray) -> Loans:
    """At the `spreads` of a Guess."""
    market, pools, lending = loan_market(economy, prices), pools_of(economy.deck, menu), []
    for pool, by_state in zip(pools, spreads.reshape(len(pools), -1), strict=True):
        most = nodes_for(economy.deck, pool.contract)
        lending.append(Lending(pool, by_state, make_origins(pool.contract, market, by_state, most), most.terms))
    return compile_loans(market, lending)


def _without_relief_from_lotteries(loans: LoanTables) -> LoanTables:
    """A price between two nodes is a lottery over them, both at origination and later. A price that has not moved may
    therefore seem to have fallen by one node, and for that nothing is forgiven."""
    at_origination = np.array([regime.price_node for regime in loans.regimes])
    one_below = np.arange(loans.relief.shape[2])[:, None] == at_origination - 1
    return loans._replace(relief=loans.relief * ~one_below)
