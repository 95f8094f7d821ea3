"""Rates, shocks and discounting. Every shock is one step up or down, so the states form a recombining lattice.

A rate state is 2 x (inflation is high) + (the real rate's residual is high).
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from numpy import float32 as f32

from hpcmort.models.campbell_cocco.parameters import RATE_STATES, Parameters

SIGNS = np.array([-1.0, 1.0])
HIGH_INFLATION, HIGH_RESIDUAL = np.divmod(np.arange(RATE_STATES), 2)


class Shocks(NamedTuple):
    """A year's shocks, in groups within which next year's cash depends only on the transitory draw."""

    income_step: np.ndarray  # [group] 1 if permanent income rises
    chance: np.ndarray  # [group, state, draw] of the group and the draw
    income: np.ndarray  # [group, draw] after tax, per unit of permanent income
    mix: np.ndarray  # [group, state, next state, house step] within the group
    discount: np.ndarray  # [state, house step] the lender's


def _two_point_chain(persistence: float) -> tuple[np.ndarray, np.ndarray]:
    """Tauchen and Hussey's transitions on two nodes, and each one's surprise in standard deviations."""
    stays = 1 / (1 + np.exp(-2 * persistence))
    transition = np.array([[stays, 1 - stays], [1 - stays, stays]])
    return transition, (SIGNS - (transition @ SIGNS)[:, None]) / np.sqrt(4 * stays * (1 - stays))


def _chance_of_steps(tilt: np.ndarray) -> np.ndarray:
    """[..., step]: down and up, with mean `tilt`."""
    return (1 + tilt[..., None] * SIGNS) / 2


class Economy:
    def __init__(self, deck: Parameters) -> None:
        self.deck, rates = deck, deck.rates
        self.first_year, self.first_price = 0, 1.0
        """The root of the lattice of house prices."""
        inflation, inflation_surprise = _two_point_chain(rates.inflation_persistence)
        residual, residual_surprise = _two_point_chain(rates.residual_persistence)
        self.transition = np.kron(inflation, residual)
        self.inflation = rates.inflation_mean + rates.inflation_step * SIGNS[HIGH_INFLATION]
        real = (
            rates.real_on_inflation * self.inflation + rates.residual_mean + rates.residual_step * SIGNS[HIGH_RESIDUAL]
        )
        self.short_rate = np.expm1(real + self.inflation)

        self.house_steps = _chance_of_steps(deck.housing.rate_correlation * np.kron(np.ones((2, 2)), residual_surprise))
        """[state, next state, house step], given the next state."""
        self.income_steps = _chance_of_steps(deck.income.house_correlation * SIGNS)
        """[house step, income step]."""
        self.draws = _chance_of_steps(deck.income.inflation_correlation * np.kron(inflation_surprise, np.ones((2, 2))))
        """[state, next state, draw] of the transitory shock."""
        self.transitory = np.exp(np.array(deck.income.by_rate_state)[:, None] + deck.income.transitory_sd * SIGNS)
        """[state, draw]."""

        self.aggregate = self.transition[..., None] * self.house_steps
        """[state, next state, house step]."""
        tilt = np.exp(-deck.lender.house_risk_price * SIGNS)
        self.discount = tilt / (self.aggregate.sum(axis=1) @ tilt * (1 + self.short_rate))[:, None]

        terms = np.arange(1, deck.contract.term + 1)[:, None]
        expected = [np.linalg.matrix_power(self.transition, k) @ np.log1p(self.short_rate) for k in range(terms.size)]
        zero_yields = np.expm1(np.cumsum(expected, axis=0) / terms)
        self.long_yield = zero_yields[-1]
        self.annuity_yield = np.average(zero_yields, axis=0, weights=(1 + zero_yields) ** -terms)

    def starting_at(self, year: int, house_price: float) -> Self:
        """This economy as it looks from a later year, at any real house price."""
        later = copy.copy(self)
        later.first_year, later.first_price = year, house_price
        return later

    def given_shocks(self, house_growth: float, next_state: int) -> Shocks:
        """Those of a year with known prices and rates. Permanent income leans with the surprise in house prices."""
        housing, known, aggregate = self.deck.housing, copy.copy(self), np.zeros_like(self.aggregate)
        surprise = (house_growth - housing.growth) / housing.sd if housing.sd else 0.0
        known.income_steps = _chance_of_steps(np.full(2, self.deck.income.house_correlation * surprise).clip(-1, 1))
        aggregate[:, next_state, 0] = 1
        return known.shocks(aggregate)

    def shocks(self, aggregate: np.ndarray) -> Shocks:
        """Given the chances [state, next state, house step]."""
        income = self.deck.income
        follows_rates = bool(income.inflation_correlation or np.ptp(income.by_rate_state))
        classes = np.eye(RATE_STATES) if follows_rates else np.ones((1, RATE_STATES))
        groups = [(step, members) for step in (0, 1) for members in classes]
        joint = np.array([aggregate * self.income_steps[:, step] * members[:, None] for step, members in groups])
        total, typical = joint.sum(axis=(2, 3)), [members.argmax() for _, members in groups]
        return Shocks(
            np.array([step for step, _ in groups]),
            np.ascontiguousarray(total[..., None] * self.draws[:, typical].swapaxes(0, 1), f32),
            ((1 - income.tax_rate) * self.transitory[typical]).astype(f32),
            (joint / total.clip(1e-300)[..., None, None]).astype(f32),
            self.discount.astype(f32),
        )

    def house_price(self, year: int) -> np.ndarray:
        """Real, by the number of rises since `first_year`."""
        housing, steps = self.deck.housing, year - self.first_year
        return self.first_price * np.exp(housing.growth * steps + housing.sd * np.arange(-steps, steps + 1, 2))

    def permanent_income(self, year: int) -> np.ndarray:
        return np.exp(self.deck.income.growth * year + self.deck.income.permanent_sd * np.arange(-year, year + 1, 2))

    def price_level(self, year: int) -> np.ndarray:
        """By the number of past years of high inflation."""
        rates = self.deck.rates
        return np.exp(rates.inflation_mean * year + rates.inflation_step * np.arange(-year, year + 1, 2))

    def rent_per_unit(self) -> np.ndarray:
        """The user cost of equation 15, [state]."""
        housing = self.deck.housing
        gain = np.exp(self.inflation + housing.growth) * np.cosh(housing.sd) - 1
        return self.short_rate - gain + housing.property_tax + housing.upkeep

    def gross_return(self) -> np.ndarray:
        """Real and after tax, [state] (equation 22)."""
        return (1 + self.short_rate * (1 - self.deck.income.tax_rate)) / (1 + self.inflation)

    def bequest_weight(self) -> float:
        """b times the price index of equation 26, at a house price of 1, to the power gamma - 1."""
        tastes, gamma = self.deck.preferences, self.deck.preferences.risk_aversion
        return tastes.bequest_strength * (1 + tastes.housing_weight ** (1 / gamma)) ** gamma

    def relative_price_index(self, house_price: float) -> float:
        """Equation 26 over its value at a house price of 1. Unlike the index itself, this has a limit at gamma = 1."""
        gamma = self.deck.preferences.risk_aversion
        weight, power = self.deck.preferences.housing_weight ** (1 / gamma), (gamma - 1) / gamma
        share = weight / (1 + weight)
        if power == 0:
            return house_price**share
        return np.exp(np.log1p(share * np.expm1(power * np.log(house_price))) / power)

    def utility_weight(self, year: int) -> float:
        """The discounted weights of all the utility that is to come."""
        beta, left = self.deck.preferences.beta, self.deck.contract.term - year
        return float((beta ** np.arange(left)).sum() + beta**left * self.bequest_weight())
