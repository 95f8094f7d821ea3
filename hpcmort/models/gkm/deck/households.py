"""Tables of the deck that describe households. Symbols in descriptions are the paper's."""

from typing import Annotated

from pydantic import Field

from hpcmort.models.gkm.deck.values import BY_INCOME_NODE, MOST_STATES, Age, LogIncome
from hpcmort.schema import (
    Section,
    Share,
)


class Preferences(Section):
    beta: float = Field(gt=0, le=1, description="The discount factor.")
    risk_aversion: float = Field(ge=0.5, le=10, description="gamma.")
    ownership_utility: float = Field(ge=0, le=1e4, description="alpha, the yearly utility of owning.")
    ownership_decline: Share = Field(description="The share of alpha lost in each retired year.")
    bequest_strength: float = Field(ge=0, le=1e9, description="psi.")
    bequest_shift: float = Field(ge=0.01, description="xi, which makes bequests a luxury.")


class Life(Section):
    years: int = Field(ge=3, le=100, description="T, the number of cohorts.")
    working_years: int = Field(ge=1, le=100, description="R.")
    entry_age: Age = Field(description="The age in the first year; it only labels results.")


class Income(Section):
    log_levels: list[LogIncome] = Field(
        min_length=1, max_length=MOST_STATES, description="The nodes of a household's own log income."
    )
    entrants: Annotated[list[Share], BY_INCOME_NODE] = Field(description="The share of entrants on each node.")
    entrants_draw_shock: bool = Field(description="A reading: entrants draw one shock before their first year.")
    retirement_drop: float = Field(ge=-2, le=2, description="rho, in logs.")
    transitions: dict[str, Annotated[list[list[Share]], BY_INCOME_NODE]] = Field(
        description="Named transition matrices, a row per origin."
    )


class Tax(Section):
    level: float = Field(gt=0, le=2, description="tau_0.")
    progressivity: float = Field(ge=0, lt=1, description="tau_1.")
    deduct_interest: bool = Field(description="Mortgage interest is deductible.")
