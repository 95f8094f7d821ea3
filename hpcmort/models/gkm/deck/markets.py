"""Tables of the deck that describe the aggregate economy, housing and credit. Symbols are the paper's."""

from typing import Annotated, Literal

from pydantic import Field

from hpcmort.models.gkm.deck.values import BY_STATE, MOST_STATES, ByState, CostShare, LogIncome
from hpcmort.schema import (
    NonNegative,
    Positive,
    Rate,
    Section,
    Share,
)


class Aggregate(Section):
    states: list[str] = Field(
        min_length=2, max_length=MOST_STATES, description="Names. Every list by state follows their order."
    )
    transition: Annotated[list[list[Share]], BY_STATE] = Field(
        description="Between aggregate states, a row per origin."
    )
    short_rate: ByState[Rate] = Field(description="r, by state, paid at the end of the year.")
    log_income: ByState[LogIncome] = Field(description="The aggregate part of log income, by state.")
    income_transition: ByState[str] = Field(description="The income matrix that applies on entering each state.")
    rate_noise: float = Field(
        0.0,
        ge=0,
        le=0.1,
        description="Delta: the short rate is half of this higher or lower, at random each year.",
    )


class Housing(Section):
    supply: float = Field(gt=0, lt=1, description="Houses per household: the ownership rate.")
    rent: NonNegative = Field(description="q.")
    upkeep: CostShare = Field(description="m, a share of the price.")
    move_probability: Share = Field(description="zeta.")
    move_fixed_cost: NonNegative = Field(description="k_m.")
    move_fixed_cost_payer: Literal["buyer", "seller", "both"] = Field(description="A reading: who pays k_m.")
    move_cost_share: CostShare = Field(description="c_m, a share of the price, paid by buyer and seller.")


class Refinancing(Section):
    fixed_cost: NonNegative = Field(description="k_r.")
    cost_share: CostShare = Field(description="c_r, a share of the new balance.")
    inertia: Share = Field(0.0, description="The yearly probability that an owner does not consider refinancing.")


class Default(Section):
    cost_min: float = Field(ge=0, le=1e9, description="d_a: the utility cost is uniform from here.")
    cost_max: float = Field(ge=0, le=1e9, description="d_b.")
    flag_clear_probability: Share = Field(description="lambda.")
    recourse: Share = Field(0.0, description="The share of a defaulter's savings that may cover the shortfall.")


class Credit(Section):
    ltv_limit: ByState[Annotated[float, Field(gt=0, le=1.5)]] = Field(description="phi, by state.")
    pti_limit: ByState[Annotated[float, Field(gt=0, le=2)]] | None = Field(
        None,
        description="The most that a new loan's level payment may be of pre-tax income, by state. It is "
        "tested with no teaser, at the higher of the first rate and the rate that follows an initial period.",
    )


class Lender(Section):
    foreclosure_loss: Share = Field(description="The share of the house's value lost: 1 - Upsilon.")
    cost_of_capital: ByState[Rate] = Field(description="kappa, over the short rate, by state.")
    crisis_state_price: Positive = Field(description="The price of entering a crisis, relative to other states.")
    bond_years: int = Field(10, ge=1, le=100, description="The term of the bond that fixed rates are quoted over.")
    target_spread: Rate | None = Field(None, description="Shift kappa until `mean_spread` is this.")
    long_rate_gap: Rate | None = Field(
        None,
        description="Subsidise lenders in a crisis until the bond yield is this far below its level before.",
    )
