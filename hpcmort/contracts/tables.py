"""Compile a contract into tables over its regimes, so that no kernel needs to know what design it is solving.

Each year a borrower who keeps the loan pays under one of the regimes that `options` allows, and is then in that regime.
A regime that is missing from its own options is left by force. Between years the term runs down and a fixed period may
end, which moves the loan by the lottery `ageing`. All amounts and rates here are nominal.
"""

import itertools
from typing import NamedTuple

import numpy as np

from hpcmort.contracts.amortisation import level_payment, market_value, share_left
from hpcmort.contracts.market import Market, Nodes, Origins, lockable_yields, make_origins, term_nodes
from hpcmort.contracts.regimes import NONE, Regime, list_regimes, new_loan, payment_options, resets, with_conversion
from hpcmort.contracts.terms import Contract, RateKind
from hpcmort.numerics.grids import positions

OUTCOMES = 4
"""Of a lottery over regimes, at most: two nodes on each of two grids."""


class Lottery(NamedTuple):
    """[..., OUTCOMES] regimes and their probabilities. Those that may occur come first."""

    regime: np.ndarray
    chance: np.ndarray

    def mean(self, by_state_and_regime: np.ndarray) -> np.ndarray:
        """Of values [..., state, regime], for a lottery whose first axis is the state."""
        state = np.arange(len(self.regime)).reshape(-1, *[1] * (self.regime.ndim - 1))
        return (by_state_and_regime[..., state, self.regime] * self.chance).sum(axis=-1)


class LoanTables(NamedTuple):
    regimes: list[Regime]
    origination: Lottery  # [state, price, offer] a second offer is the same loan, converted at once
    income_multiple: np.ndarray  # [age, state, price, offer] the largest new loan, per unit of income
    options: np.ndarray  # [state, regime, option] padded with NONE
    ageing: Lottery  # [next year's state, regime]
    rate: np.ndarray  # [state, regime]
    share_kept: np.ndarray  # [age, state, regime] of the balance, after the least payment
    early_charge: np.ndarray  # [age, state, regime] per unit of principal repaid early; a discount is negative
    ceiling: np.ndarray  # [age, state, price, regime] a balance up to this needs no payment
    ceiling_multiple: np.ndarray  # [age, state, regime] unless it is more than this many incomes
    relief: np.ndarray  # [age, state, price, regime] payment forgiven, per unit of the new balance


def _kind_of_rate(contract: Contract, regime: Regime) -> RateKind:
    if contract.conversion and regime.converted:
        return contract.conversion.to
    if contract.initial and regime.initial_year != NONE:
        return contract.initial.rate or contract.rate
    return "indexed" if contract.reset_years == 1 else contract.rate


def _sides(position: float) -> list[tuple[int, float]]:
    below, upper = int(position), position % 1
    return [(below, 1 - upper), (below + 1, upper)] if upper else [(below, 1.0)]


class _Compiler:
    def __init__(self, contract: Contract, market: Market, spreads: np.ndarray, origins: Origins, terms: int) -> None:
        self.contract, self.market, self.spreads, self.origins = contract, market, spreads, origins
        self.states, self.locks = range(len(market.names)), origins.lock_position(contract, market)
        self.terms = term_nodes(contract.term, terms) if contract.term else np.array([])
        self.regimes = list_regimes(
            contract, origins.names, market.prices.size, origins.spread.size, origins.locks.size, terms
        )
        self.number = {regime: index for index, regime in enumerate(self.regimes)}
        self.origin = self.field("origin")
        left = self.terms[self.field("term_node")] if contract.term else market.ages - np.arange(market.ages)[:, None]
        self.payments_left = np.broadcast_to(left, (market.ages, len(self.regimes)))[:, None]
        """[age, 1, regime] counting this year's."""

    def field(self, name: str) -> np.ndarray:
        return np.array([getattr(regime, name) for regime in self.regimes])

    def _lottery(self, outcomes: list[list[tuple[Regime, float]]], shape: tuple[int, ...]) -> Lottery:
        regime, chance = np.zeros((len(outcomes), OUTCOMES), np.int64), np.zeros((len(outcomes), OUTCOMES))
        for row, possible in enumerate(outcomes):
            for k, (outcome, probability) in enumerate(possible):
                regime[row, k], chance[row, k] = self.number[outcome], probability
        return Lottery(regime.reshape(*shape, OUTCOMES), chance.reshape(*shape, OUTCOMES))

    def _at_reset(self, regime: Regime, state: int) -> list[tuple[Regime, float]]:
        if not resets(self.contract):
            return [(regime, 1.0)]
        return [(regime._replace(fixed_year=0, locked_in=lock), chance) for lock, chance in _sides(self.locks[state])]

    def origination(self) -> Lottery:
        """Where a conversion is not open, the second offer repeats the first."""
        contract, market = self.contract, self.market
        shape = (len(self.states), market.prices.size, 1 + contract.converts_at_once)
        position, outcomes = self.origins.position(contract, market, self.spreads), []
        for state, node, offer in np.ndindex(shape):
            outcomes.append(
                [
                    (with_conversion(contract, market.names, regime, state)[-offer], chance * lock_chance)
                    for origin, chance in _sides(position[state])
                    for fresh in [new_loan(contract, origin, node)._replace(term_node=self.terms.size - 1)]
                    for regime, lock_chance in self._at_reset(fresh, state)
                ]
            )
        return self._lottery(outcomes, shape)

    def options(self) -> np.ndarray:
        options = np.full((len(self.states), len(self.regimes), 2), NONE)
        for state, (number, regime) in itertools.product(self.states, enumerate(self.regimes)):
            choices = payment_options(self.contract, self.market.names, regime, state)
            options[state, number, : len(choices)] = [self.number[choice] for choice in choices]
        return options

    def ageing(self) -> Lottery:
        a_year_on = [_sides(position) for position in positions(self.terms, self.terms - 1)] if self.terms.size else []
        outcomes = []
        for state, regime in itertools.product(self.states, self.regimes):
            later = regime._replace(fixed_year=regime.fixed_year + 1) if resets(self.contract) else regime
            periods = self._at_reset(later, state) if later.fixed_year == self.contract.reset_years else [(later, 1.0)]
            terms = a_year_on[regime.term_node] if a_year_on else [(NONE, 1.0)]
            outcomes.append(
                [(new._replace(term_node=node), one * other) for new, one in periods for node, other in terms]
            )
        return self._lottery(outcomes, (len(self.states), len(self.regimes)))

    def _reference_rate(self, regime: Regime) -> np.ndarray:
        """[state] the yield or short rate that the loan follows, before its spread, discount, cap and floor."""
        if _kind_of_rate(self.contract, regime) == "indexed":
            return lockable_yields(self.contract, self.market) if self.contract.reset_years else self.market.short_rate
        origins, lock = self.origins, regime.locked_in
        return np.full(len(self.states), origins.bond_yield[regime.origin] if lock == NONE else origins.locks[lock])

    def _rate_before_spread(self, regime: Regime) -> np.ndarray:
        """A cap and a floor are measured from the first rate that the borrower paid, teaser included."""
        contract, origins = self.contract, self.origins
        discount = contract.initial.discount if contract.initial else 0.0
        rate = self._reference_rate(regime) - discount * (regime.initial_year != NONE)
        if _kind_of_rate(contract, regime) == "fixed" or (contract.floor, contract.cap) == (None, None):
            return rate
        began_fixed = _kind_of_rate(contract, new_loan(contract, regime.origin, NONE)) == "fixed"
        first = (origins.bond_yield if began_fixed else origins.short_rate)[regime.origin] - discount
        lowest = -np.inf if contract.floor is None else first - contract.floor
        highest = np.inf if contract.cap is None else first + contract.cap
        return rate.clip(lowest, highest)

    def rate(self) -> np.ndarray:
        return np.column_stack(list(map(self._rate_before_spread, self.regimes))) + self.origins.spread[self.origin]

    def qualifying_payment(self) -> np.ndarray:
        """[age, state, regime] what a payment-to-income limit tests, per unit that is owed at the end of that age.

        It is the level payment, from next year on, that would clear the loan. The rate is the higher of the present one
        and that after the initial period, at today's short rate, with no teaser and with any stress added.
        """
        rates = [
            np.maximum(self._reference_rate(regime), self._reference_rate(regime._replace(initial_year=NONE)))
            for regime in self.regimes
        ]
        rate = np.column_stack(rates) + self.origins.spread[self.origin] + self.market.stress
        return level_payment(rate, (self.payments_left - 1).clip(1))

    def share_kept(self, rate: np.ndarray) -> np.ndarray:
        contract, kept = self.contract, share_left(rate, self.payments_left)
        falls_due = (self.payments_left <= 1) & bool(contract.term)
        if contract.relief:
            relieved = np.isin(self.market.names, contract.relief.states)
            extra = contract.relief.extra_years
            kept[:, relieved] = share_left(rate[relieved], self.payments_left + extra) if extra else 1
        if contract.initial and contract.initial.interest_only:
            kept[:, :, self.field("initial_year") != NONE] = 1
        if contract.deferral:
            kept[: contract.deferral.years_of_life] = 1
        return np.where(falls_due, 0, kept)

    def early_charge(self, rate: np.ndarray) -> np.ndarray:
        """No penalty is due in a year of reset, nor in the last year of life, when the house must be sold."""
        contract, fixed_year = self.contract, self.field("fixed_year")
        in_fixed_period = fixed_year > 0 if contract.reset_years else True
        charge = np.zeros((self.market.ages, *rate.shape)) + contract.prepayment_penalty * in_fixed_period
        if contract.buyback:
            later = (self.payments_left - 1).clip(1e-6)
            fixed = np.minimum(later, contract.reset_years - 1 - fixed_year) if contract.reset_years else later
            market_rate = (lockable_yields(contract, self.market) + self.spreads)[:, None]
            value = market_value(rate, later, fixed, market_rate) * (1 - market_rate) / (1 - rate)
            is_fixed = np.array([_kind_of_rate(contract, regime) == "fixed" for regime in self.regimes])
            charge -= contract.buyback * (1 - value).clip(0) * (is_fixed & (market_rate > rate + 1e-9))
        charge[-1] = 0
        return charge


def compile_contract(
    contract: Contract, market: Market, spreads: np.ndarray, most: Nodes | None = None, origins: Origins | None = None
) -> LoanTables:
    """The tables of `contract` when new loans carry the spread of their aggregate state.

    By default every regime is exact, and older loans were made in the states of this same market.
    """
    most = most or Nodes()
    origins = origins or make_origins(contract, market, spreads, most)
    compiler = _Compiler(contract, market, spreads, origins, most.terms)
    rate, origin, origination = compiler.rate(), compiler.origin, compiler.origination()
    kept, tested = compiler.share_kept(rate), compiler.qualifying_payment()

    ceiling = np.zeros((market.ages, len(market.names), market.prices.size, origin.size))
    if contract.deferral and contract.deferral.negative_amortisation:
        ceiling[: contract.deferral.years_of_life] = np.outer(market.prices, origins.ltv_limit[origin])
        ceiling *= (kept > 0)[:, :, None] if contract.term else 1

    # The scheduled payment, per unit of the balance that it leaves, of which a share is forgiven.
    payment = np.where(kept > 0, 1 / kept.clip(1e-9) - (1 - rate), 0).clip(0)
    fall = (1 - market.prices[:, None] / market.prices[compiler.field("price_node")]).clip(0)
    pti_limit, lti_limit = (np.reshape(limit, (-1, 1, 1)) for limit in (market.pti_limit, market.lti_limit))
    return LoanTables(
        regimes=compiler.regimes,
        origination=origination,
        income_multiple=np.minimum(pti_limit / origination.mean(tested), lti_limit),
        options=compiler.options(),
        ageing=compiler.ageing(),
        rate=rate,
        share_kept=kept,
        early_charge=compiler.early_charge(rate),
        ceiling=ceiling,
        ceiling_multiple=np.minimum(origins.pti_limit[origin] / tested, origins.lti_limit[origin]),
        relief=contract.price_indexation * fall * payment[:, :, None, :],
    )


def joined(parts: list[LoanTables], offered: list[bool]) -> LoanTables:
    """Several contracts' tables as one, with their regimes end to end. Only those that are `offered` make new loans."""
    firsts = np.cumsum([0] + [len(part.regimes) for part in parts])
    parts = [
        part._replace(
            origination=part.origination._replace(regime=part.origination.regime + first),
            ageing=part.ageing._replace(regime=part.ageing.regime + first),
            options=np.where(part.options == NONE, NONE, part.options + first),
        )
        for part, first in zip(parts, firsts, strict=False)
    ]
    lending = list(itertools.compress(parts, offered))
    by_regime = ("rate", "share_kept", "early_charge", "ceiling", "ceiling_multiple", "relief")
    return LoanTables(
        regimes=[regime for part in parts for regime in part.regimes],
        origination=_side_by_side([part.origination for part in lending]),
        income_multiple=np.concatenate([part.income_multiple for part in lending], axis=-1),
        options=np.concatenate([part.options for part in parts], axis=1),
        ageing=_side_by_side([part.ageing for part in parts]),
        **{name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in by_regime},
    )


def _side_by_side(lotteries: list[Lottery]) -> Lottery:
    return Lottery(*(np.concatenate(arrays, axis=-2) for arrays in zip(*lotteries, strict=True)))
