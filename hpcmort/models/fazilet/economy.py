"""Shocks, grids and the kinds of loan. A `shock` is a pair of income and own house price states, income first."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.amortisation import level_payment, prepaid
from hpcmort.models.fazilet.parameters import Aggregate, Parameters
from hpcmort.numerics.markov import adda_cooper, normalised
from hpcmort.numerics.utility import crra, scaled_utility


class Grids(NamedTuple):
    assets: np.ndarray  # from 0 up
    debts: np.ndarray  # as negative assets, from the largest up to 0


class Kinds(NamedTuple):
    """A contract is one kind of loan or, if indexed, one for each aggregate state of signing."""

    contract: np.ndarray  # [kind]
    paid_share: np.ndarray  # [kind, state] alpha
    discount: np.ndarray  # [kind] the lender's
    signed: np.ndarray  # [contract, state] the kind of a new loan


def _kinds(deck: Parameters) -> Kinds:
    prices, lender, signed = np.array(deck.aggregate.prices), deck.lender, []
    kinds: list[tuple[int, np.ndarray, float]] = []
    for number, contract in enumerate(deck.contracts.values()):
        signed.append(len(kinds) + np.arange(prices.size) * bool(contract.price_indexation))
        discount = 1 / (1 + lender.interest_rate + lender.service_cost + contract.funding_spread)
        for at_signing in prices if contract.price_indexation else prices[:1]:
            kinds.append((number, 1 - contract.price_indexation * (1 - prices / at_signing).clip(0), discount))
    contracts, paid_share, discounts = map(np.array, zip(*kinds, strict=True))
    return Kinds(contracts, paid_share.astype(f32), discounts.astype(f32), np.array(signed))


def price_transition(aggregate: Aggregate) -> np.ndarray:
    """[state, next state] of the aggregate price."""
    transition = normalised(aggregate.transition)
    if aggregate.extra_steps:
        from scipy.linalg import expm

        transition = transition @ expm(aggregate.extra_steps * (transition - np.eye(len(transition)))).clip(0)
    transition *= 1 - aggregate.crash_probability
    transition[:, 0] += aggregate.crash_probability
    return transition


class Economy:
    def __init__(self, deck: Parameters) -> None:
        self.deck, income, housing, grid = deck, deck.income, deck.housing, deck.grid
        _, self.income_transition = adda_cooper(income.persistence, income.sd, income.states)
        log_price, house_transition = adda_cooper(housing.persistence, housing.sd, housing.states)
        self.shock_transition = np.kron(self.income_transition, house_transition).astype(f32)
        self.transition, self.prices = price_transition(deck.aggregate).astype(f32), np.array(deck.aggregate.prices)
        self.steady, self.path = (
            deck.aggregate.prices.index(1),
            list(map(deck.aggregate.prices.index, deck.aggregate.path)),
        )

        self.income = deck.incomes()
        self.income_of = np.repeat(np.arange(income.states), housing.states)
        """[shock] its income state."""
        self.new_house = np.arange(income.states) * housing.states + housing.states // 2
        """[income state] the shock of a buyer."""
        self.house_value = np.outer(self.prices, np.tile(housing.price * np.exp(log_price), income.states))
        """[state, shock]."""
        fetches = (
            np.minimum(self.house_value, housing.price * self.prices[:, None])
            if housing.cap_sale_price
            else self.house_value
        )
        self.proceeds, self.recovery = (
            (1 - lost) * fetches for lost in (housing.selling_cost, deck.lender.foreclosure_loss)
        )

        self.grids, self.dense = self._grids(grid.assets, grid.debts), self._grids(grid.population, grid.population)
        self.down_payments = np.linspace(0, 1, grid.down_payments)[:-1] ** 1.5
        self.rates, self.kinds = np.linspace(deck.lender.interest_rate, grid.rate_max, grid.rates), _kinds(deck)
        multiplier, gamma = deck.preferences.ownership_multiplier, deck.preferences.risk_aversion
        self.owners_weight, self.owners_bonus = map(float, scaled_utility(np.array(multiplier), gamma))
        """An owner's utility is the first times u(c), plus the second."""

    def _grids(self, assets: int, debts: int) -> Grids:
        largest = self.deck.housing.price * self.prices[-1]
        return Grids(
            (self.deck.grid.assets_max * np.linspace(0, 1, assets) ** 2).astype(f32),
            (largest * (np.linspace(0, 1, debts) ** 1.5 - 1)).astype(f32),
        )

    def instalment(self, age: int, rates: np.ndarray) -> np.ndarray:
        """m, per unit owed: the first of the level payments that are left is due at once."""
        return np.minimum(level_payment(prepaid(rates), self.deck.life.working_years - age), 1)

    def retirement(self, wealth: np.ndarray) -> np.ndarray:
        """W, for wealth [..., income state] in the first retired year, in closed form."""
        deck, years = self.deck, np.arange(self.deck.life.retired_years)
        beta, gamma, price = (
            deck.preferences.beta,
            deck.preferences.risk_aversion,
            (1 + deck.lender.interest_rate) ** -years,
        )
        growth = (beta**years / price) ** (1 / gamma)
        first = (wealth + deck.life.pension * self.income[-1] * price.sum()) / (growth @ price)
        return crra(first[..., None] * growth, gamma) @ beta**years
