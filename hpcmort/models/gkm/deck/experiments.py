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
    contract: Contract = Field(description="What every loan becomes, unexpectedly, when the crisis begins.")
    equilibrium_effects: bool = Field(
        True, description="If false, prices, forecasts and households stay as without it."
    )


class Crisis(Section):
    state: str = Field(description="The crisis state.")
    state_before: str = Field(description="The state that is forced before it.")
    years_before: int = Field(5, ge=1, le=100_000, description="For so many years, after an unrestricted history.")
    least_years: int = Field(
        3, ge=1, le=200, description="The crisis lasts at least this long, then ends by the chain."
    )
    horizon: int = Field(15, ge=8, le=200, description="Years followed from its start.")
    runs: Count = Field(100, le=10**9, description="The number of crises averaged.")
    surprise: Surprise | None = Field(None, description="A conversion of all loans in the crisis.")


class RateReset(Section):
    cuts: list[Annotated[float, Field(gt=0, le=0.2)]] = Field(
        min_length=1, max_length=1000, description="The rate cuts to try."
    )
    ltvs: list[Positive] = Field(min_length=1, max_length=1000, description="The loan-to-value ratios to try.")
    ages: list[Age] = Field(min_length=2, max_length=2, description="The youngest and oldest borrowers.")
    savings: list[NonNegative] = Field(min_length=2, max_length=2, description="Their least and most savings.")
    income_nodes: list[Annotated[int, Field(ge=0, lt=MOST_STATES)]] = Field(
        min_length=1, max_length=MOST_STATES, description="Theirs, counted from 0."
    )
