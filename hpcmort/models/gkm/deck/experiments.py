"""Tables of the deck that describe experiments on the solved economy."""

from typing import Annotated

from pydantic import Field

from hpcmort.contracts.terms import Contract
from hpcmort.models.gkm.deck.values import MOST_STATES, Age
from hpcmort.schema import (
    Count,
    NonNegative,
    Positive,
    Section,
)


class Surprise(Section):
    contract: Contract = Field(
        description="The contract that every loan unexpectedly becomes when the crisis begins. It takes the keys of "
        "`[contract]`."
    )
    equilibrium_effects: bool = Field(
        True,
        description="If false, prices, forecasts and the distribution of households stay as they would be without the "
        "conversion.",
    )


class Crisis(Section):
    state: str = Field(description="The name of the aggregate state that counts as the crisis.")
    state_before: str = Field(
        description="The name of the aggregate state that is forced in the years before each crisis."
    )
    years_before: int = Field(
        5,
        ge=1,
        le=100_000,
        description="The number of years for which `state_before` is forced, after an unrestricted history.",
    )
    least_years: int = Field(
        3,
        ge=1,
        le=200,
        description="The number of years for which the crisis is forced. After that it ends at random, as "
        "`aggregate.transition` says.",
    )
    horizon: int = Field(
        15, ge=8, le=200, description="The number of years that are followed from the start of each crisis."
    )
    runs: Count = Field(100, le=10**9, description="The number of simulated crises over which results are averaged.")
    surprise: Surprise | None = Field(
        None, description="A table that converts all loans to another contract when the crisis begins."
    )


class RateReset(Section):
    cuts: list[Annotated[float, Field(gt=0, le=0.2)]] = Field(
        min_length=1, max_length=1000, description="The cuts in the mortgage rate to try, as fractions per year."
    )
    ltvs: list[Positive] = Field(
        min_length=1,
        max_length=1000,
        description="The loan-to-value ratios to try, as fractions. Above 1 a borrower is under water.",
    )
    ages: list[Age] = Field(
        min_length=2,
        max_length=2,
        description="The ages of the youngest and the oldest borrowers in the experiment, in years.",
    )
    savings: list[NonNegative] = Field(
        min_length=2,
        max_length=2,
        description="The least and the greatest savings of those borrowers, in units of income.",
    )
    income_nodes: list[Annotated[int, Field(ge=0, lt=MOST_STATES)]] = Field(
        min_length=1,
        max_length=MOST_STATES,
        description="The income nodes of those borrowers, by their number, counted from 0.",
    )
