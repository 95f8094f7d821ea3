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
    beta: float = Field(gt=0, le=1, description="The discount factor.")
    risk_aversion: float = Field(ge=0.5, le=10, description="gamma.")
    ownership_utility: float = Field(ge=0, le=1e4, description="alpha, the yearly utility of owning.")
    ownership_decline: Share = Field(description="The share of alpha lost in each retired year.")
    size_weight: float = Field(
        0.5,
        ge=0,
        le=1e4,
        description="Owning a house of size h adds this times u(h) - u(1) to alpha each year, where u is the utility "
        "of consumption. A larger weight makes households want larger houses.",
    )
    bequest_strength: float = Field(ge=0, le=1e9, description="psi.")
    bequest_shift: float = Field(ge=0.01, description="xi, which makes bequests a luxury.")


class Life(Section):
    years: int = Field(ge=3, le=100, description="T, the number of cohorts.")
    working_years: int = Field(ge=1, le=100, description="R.")
    entry_age: Age = Field(description="The age in the first year; it only labels results.")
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
        ge=0, le=2, description="Its standard deviation across households, not that of the yearly innovation."
    )
    states: int = Field(ge=1, le=MOST_STATES, description="Nodes of the chain, evenly spaced around zero.")


class Income(Section):
    process: IncomeProcess | None = Field(
        None,
        description="An AR(1), turned into a chain by Rouwenhorst's method. It takes the place of log_levels and "
        "transitions.",
    )
    log_profile: list[LogIncome] | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="Added to log income at each working age, or at every age. Retirees keep the last entry.",
    )
    log_levels: list[LogIncome] | None = Field(
        None, min_length=1, max_length=MOST_STATES, description="The nodes of a household's own log income."
    )
    entrants: Annotated[list[Share], BY_INCOME_NODE] | None = Field(
        None, description="The share of entrants on each node. With a process, its long-run shares if left out."
    )
    entrants_draw_shock: bool = Field(description="A reading: entrants draw one shock before their first year.")
    retirement_drop: float = Field(ge=-2, le=2, description="rho, in logs.")
    transitions: dict[str, Annotated[list[list[Share]], BY_INCOME_NODE]] | None = Field(
        None, description="Named transition matrices, a row per origin."
    )

    @property
    def levels(self) -> list[float]:
        """The nodes of a household's own log income, however the deck gives them."""
        if not (process := self.process):
            return self.log_levels or []
        steps = process.states - 1
        return [process.sd * (2 * node - steps) / max(steps, 1) ** 0.5 for node in range(process.states)]


class Tax(Section):
    level: float = Field(gt=0, le=2, description="tau_0.")
    progressivity: float = Field(ge=0, lt=1, description="tau_1.")
    deduct_interest: bool = Field(description="Mortgage interest is deductible.")
