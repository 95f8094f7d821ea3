"""Tables of the deck that describe households. Symbols in descriptions are the paper's."""

import itertools
import operator
from typing import Annotated

from pydantic import Field

from hpcmort.models.gkm.deck.values import BY_INCOME_NODE, MOST_STATES, Age, LogIncome
from hpcmort.schema import (
    OneOrList,
    Section,
    Share,
)


class Preferences(Section):
    beta: float = Field(gt=0, le=1, description="The yearly discount factor of households (beta).")
    risk_aversion: float = Field(ge=0.5, le=10, description="The coefficient of relative risk aversion (gamma).")
    ownership_utility: float = Field(
        ge=0, le=1e4, description="The gain from each year of owning a house (alpha), in units of utility."
    )
    ownership_decline: Share = Field(
        description="The share of `ownership_utility` that is lost with each year of retirement, until none is left."
    )
    size_weight: float = Field(
        0.5,
        ge=0,
        le=1e4,
        description="The weight of a house's size in utility. Owning a house of size h adds this factor times u(h) - "
        "u(1) each year, where u is the utility of consumption. A larger weight makes households want larger houses.",
    )
    bequest_strength: float = Field(
        ge=0,
        le=1e9,
        description="The strength of the bequest motive (psi). A bequest b is worth this factor times u(b + "
        "`bequest_shift`), where u is the utility of consumption.",
    )
    bequest_shift: float = Field(
        ge=0.01,
        description="The amount that is added to a bequest before it is valued (xi), in units of income. A larger "
        "amount makes bequests more of a luxury.",
    )


class Life(Section):
    years: int = Field(
        ge=3,
        le=100,
        description="The longest life in years, from entry into the economy (T). It is also the number of cohorts.",
    )
    working_years: int = Field(
        ge=1, le=100, description="The number of years that a household works before it retires (R)."
    )
    entry_age: Age = Field(description="A household's age in its first year, in years. It only labels results.")
    survival: OneOrList[Annotated[float, Field(ge=0.01, le=1)]] | None = Field(
        None,
        description="The probability of living from each age to the next: one number, or one for each age but the "
        "last. Whoever dies leaves a bequest. If left out, all live to the last age.",
    )

    @property
    def survival_to(self) -> list[float]:
        """[age] the probability of living to each age from the one before."""
        given = 1.0 if self.survival is None else self.survival
        return [1.0, *(given if isinstance(given, list) else [given] * self.years)][: self.years]

    @property
    def cohort_sizes(self) -> list[float]:
        """[age] shares of the population."""
        alive = list(itertools.accumulate(self.survival_to, operator.mul))
        return [share / sum(alive) for share in alive]


class IncomeProcess(Section):
    persistence: float = Field(gt=-1, lt=1, description="The yearly autocorrelation of a household's own log income.")
    sd: float = Field(
        ge=0,
        le=2,
        description="The standard deviation of a household's own income across households, in logs. It is not that of "
        "the yearly innovation.",
    )
    states: int = Field(
        ge=1, le=MOST_STATES, description="The number of income nodes. They are evenly spaced around zero in logs."
    )


class Income(Section):
    unit: float | None = Field(
        None,
        gt=0,
        le=1e15,
        description="What one unit of income is worth, in units of `currency`. If given, results also state the main "
        "amounts in that currency. The deck's own amounts stay in units of income.",
    )
    currency: str | None = Field(
        None, max_length=60, description="The name of the currency of `unit`, such as `dollars of 2022`, for reports."
    )
    process: IncomeProcess | None = Field(
        None,
        description="A table that describes a household's own log income as an AR(1), which Rouwenhorst's method "
        "turns into a Markov chain. It takes the place of `log_levels` and `transitions`.",
    )
    log_profile: list[LogIncome] | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="The age profile of income, in logs, with an entry for each working age or for every age. "
        "Retirees keep the last entry. If left out, the profile is flat.",
    )
    log_levels: list[LogIncome] | None = Field(
        None,
        min_length=1,
        max_length=MOST_STATES,
        description="The values that a household's own income can take, in logs. These are the income nodes.",
    )
    entrants: Annotated[list[Share], BY_INCOME_NODE] | None = Field(
        None,
        description="The share of entering households on each income node. With a `process`, it defaults to the "
        "long-run shares.",
    )
    entrants_draw_shock: bool = Field(
        description="If true, entrants draw one income shock before their first year. The paper can be read either way."
    )
    entry_gift: float = Field(
        0.0,
        ge=0,
        le=20,
        description="The wealth that a household is given in its first year, as a multiple of that year's income "
        "before tax. It is not taxed, and credit limits do not count it as income.",
    )
    retirement_drop: float = Field(ge=-2, le=2, description="The fall in income at retirement (rho), in logs.")
    transitions: dict[str, Annotated[list[list[Share]], BY_INCOME_NODE]] | None = Field(
        None,
        description="Named matrices of the yearly probabilities of moving between income nodes, with a row for each "
        "node of origin. `aggregate.income_transition` says which one applies.",
    )

    @property
    def levels(self) -> list[float]:
        """The nodes of a household's own log income, however the deck gives them."""
        if not (process := self.process):
            return self.log_levels or []
        steps = process.states - 1
        return [process.sd * (2 * node - steps) / max(steps, 1) ** 0.5 for node in range(process.states)]


class Tax(Section):
    level: float = Field(
        gt=0,
        le=2,
        description="The level of the income tax (tau_0). Income after tax is this factor times taxable income to the "
        "power 1 - `progressivity`, so a larger value means a lower tax.",
    )
    progressivity: float = Field(
        ge=0,
        lt=1,
        description="The progressivity of the income tax (tau_1): one minus the elasticity of income after tax to "
        "taxable income. With 0 the tax is flat.",
    )
    deduct_interest: bool = Field(description="If true, mortgage interest is deducted from taxable income.")
