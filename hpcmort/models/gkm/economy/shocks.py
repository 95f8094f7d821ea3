"""The exogenous side of the economy: shocks, incomes, interest rates and the lender's discount factor."""

from typing import Any

import numpy as np

from hpcmort.errors import BadInput
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.numerics import markov

NO_STATE = -1
LONGEST_TERM = 30
"""Of the yields that a fixed period can be priced off."""


class Economy:
    """Arrays over aggregate states.

    With rate noise, each of the deck's states (a base state) is split into a low-rate and a high-rate one.
    """

    def __init__(self, deck: Parameters) -> None:
        self.deck = deck
        aggregate, life = deck.aggregate, deck.life
        noise = {"_low": -0.5, "_high": 0.5} if aggregate.rate_noise else {"": 0.0}
        self.splits = len(noise)
        self.base = np.repeat(np.arange(len(aggregate.states)), self.splits)
        self.base_names = [aggregate.states[base] for base in self.base]
        self.names = [name + suffix for name in aggregate.states for suffix in noise]
        self.size = len(self.names)
        self.crisis = aggregate.states.index(deck.crisis.state) if deck.crisis else NO_STATE
        self.before_crisis = aggregate.states.index(deck.crisis.state_before) if deck.crisis else NO_STATE

        self.base_transition = markov.normalised(aggregate.transition)
        self.transition = self.base_transition[np.ix_(self.base, self.base)] / self.splits
        self.shares = markov.stationary(self.transition)
        self.rule_origin, self.rule_destination = np.nonzero(self.transition)
        self.rule_of = np.full((self.size, self.size), -1)
        self.rule_of[self.rule_origin, self.rule_destination] = np.arange(self.rule_origin.size)

        offsets = np.tile(list(noise.values()), len(aggregate.states))
        self.short_rate = self.by_state(aggregate.short_rate) + aggregate.rate_noise * offsets
        self.inflation = self.by_state(aggregate.inflation) + 0.0
        self.nominal_rate = self.short_rate + self.inflation * (1 + self.short_rate)
        self.ltv_limit = self.by_state(deck.credit.ltv_limit)

        self.retired = (np.arange(life.years) >= life.working_years).astype(np.int64)
        by_age = deck.income.log_profile or deck.income.entry_gift
        self.stage = np.arange(life.years) if by_age else self.retired
        """[age] of life. Incomes are tabled by stage, of which there are only two unless they vary with age."""
        by_stage = deck.log_income_by_age if by_age else [0.0, -deck.income.retirement_drop]
        log_income = self.by_state(aggregate.log_income)[:, None] + np.array(deck.income.levels)
        self.income = np.exp(log_income + np.array(by_stage)[:, None, None])
        """Before tax, [stage, state, income node]."""
        self.gift = deck.income.entry_gift * self.income * (np.arange(len(by_stage)) == 0)[:, None, None]
        """Likewise, what entrants are given. It is not taxed, and no credit limit counts it."""
        working = self._income_chains()
        self.income_transition = np.array([working, np.broadcast_to(np.eye(working.shape[1]), working.shape)])
        """On entering a year, [retired, that year's state, from, to]."""
        entrants = (
            markov.normalised([deck.income.entrants])[0] if deck.income.entrants else markov.stationary(working[0])
        )
        self.entrants = entrants @ self.income_transition[0 if deck.income.entrants_draw_shock else 1]
        self.survival, self.cohort_sizes = np.array(life.survival_to), np.array(life.cohort_sizes)

        entering = (self.base[:, None] != self.crisis) & (self.base == self.crisis)
        weights = self.transition * np.where(entering, deck.lender.crisis_state_price, 1)
        self.risk_neutral = weights / weights.sum(axis=1, keepdims=True)
        self.subsidy = self._subsidy_for(deck.lender.long_rate_gap)
        self.yields = self.yield_curve(max(deck.lender.bond_years, LONGEST_TERM), self.subsidy)

    @property
    def bond_yield(self) -> np.ndarray:
        return self.yields[self.deck.lender.bond_years - 1]

    def _income_chains(self) -> np.ndarray:
        """[state, from, to] while working."""
        income = self.deck.income
        if income.process:
            return np.array([markov.rouwenhorst(income.process.persistence, income.process.states)] * self.size)
        named, matrices = self.by_state(self.deck.aggregate.income_transition), income.transitions or {}
        return np.array([markov.normalised(matrices[name]) for name in named])

    def supply(self, price: Any) -> Any:
        """The units of housing that owners must hold, at a price or an array of them."""
        housing = self.deck.housing
        log_change = housing.supply_elasticity * np.log(price / (housing.supply_price or 1))
        return housing.supply * np.exp(np.clip(log_change, -200, 200))

    def by_state(self, values: Any) -> np.ndarray:
        return np.broadcast_to(values, len(self.deck.aggregate.states))[self.base]

    def mean_in(self, base_state: int, values: np.ndarray) -> float:
        return float(values[self.base == base_state].mean())

    def state_prices(self, premium: np.ndarray | float, subsidy: float) -> np.ndarray:
        """Probability times discount factor m, [state, next state], with E m = 1 / (1 + r + premium)."""
        return self.risk_neutral / (1 + self.short_rate + premium - subsidy * (self.base == self.crisis))[:, None]

    def yield_curve(self, years: int, subsidy: float) -> np.ndarray:
        """Pre-paid yields of nominal zero-coupon bonds, [term - 1, state]."""
        state_prices, price, yields = self.state_prices(0.0, subsidy), np.ones(self.size), []
        for term in range(1, years + 1):
            price = state_prices @ price / (1 + self.inflation)
            yields.append(1 - price ** (1 / term))
        return np.array(yields)

    def _subsidy_for(self, gap: float | None) -> float:
        """The cut in lenders' cost of capital in a crisis that opens `gap` in the bond yield (section 7.2)."""
        if gap is None:
            return 0.0
        from scipy.optimize import brentq

        def excess(subsidy: float) -> float:
            yields = self.yield_curve(self.deck.lender.bond_years, subsidy)[-1]
            return self.mean_in(self.before_crisis, yields) - self.mean_in(self.crisis, yields) - gap

        if excess(-0.2) * excess(0.2) > 0:
            raise BadInput("lender.long_rate_gap: no subsidy within 20 points opens this gap. Give a smaller one.")
        return float(brentq(excess, -0.2, 0.2, xtol=1e-12))

    def after_tax(self, income: np.ndarray, interest: np.ndarray | float = 0.0) -> np.ndarray:
        """Y - tau(max(Y - iM, 0)), where tau(x) = x - tau_0 x^(1 - tau_1)."""
        tax = self.deck.tax
        taxable = (income - interest * tax.deduct_interest).clip(0)
        return income - taxable + tax.level * taxable ** (1 - tax.progressivity)

    def with_noise(self, base_states: np.ndarray, key: tuple[int, ...]) -> np.ndarray:
        """States [history, year] from base states. The noise has its own stream, so that the rest is common."""
        draws = markov.uniforms(key, *base_states.shape)
        return base_states * self.splits + (draws * self.splits).astype(np.int64)
