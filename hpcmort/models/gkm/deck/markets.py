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
        min_length=1,
        max_length=MOST_STATES,
        description="Names. Every list by state follows their order. One state makes the economy stationary.",
    )
    transition: Annotated[list[list[Share]], BY_STATE] = Field(
        description="Between aggregate states, a row per origin."
    )
    short_rate: ByState[Rate] = Field(description="r, the real rate by state, paid at the end of the year.")
    inflation: ByState[Annotated[float, Field(ge=-0.05, le=0.25)]] = Field(
        0.0, description="From this year to the next, by state. Loans are nominal, so it erodes their balances."
    )
    log_income: ByState[LogIncome] = Field(description="The aggregate part of log income, by state.")
    income_transition: ByState[str] | None = Field(
        None,
        description="The income matrix that applies on entering each state. With an income.process it is not used.",
    )
    rate_noise: float = Field(
        0.0,
        ge=0,
        le=0.1,
        description="Delta: the short rate is half of this higher or lower, at random each year.",
    )


class Housing(Section):
    supply: float = Field(
        gt=0, lt=20, description="Units of owned housing per household. With houses of size 1, the ownership rate."
    )
    supply_elasticity: float = Field(
        0.0,
        ge=0,
        le=1000,
        description="The owned stock is supply x (price / supply_price) ^ this, as landlords sell and builders build.",
    )
    supply_price: Positive | None = Field(None, description="The price at which the owned stock equals supply.")
    sizes: list[Annotated[float, Field(ge=0.1, le=10)]] = Field(
        [1.0],
        min_length=1,
        max_length=20,
        description="The sizes of owned houses, from the smallest. Price, upkeep and supply are per unit of size.",
    )
    shock_probability: float = Field(
        0.0,
        ge=0,
        le=0.5,
        description="The yearly probability that a house steps one size down, and as much that it steps one size up.",
    )
    voluntary_sale: bool = Field(False, description="An owner may sell in any year, and then buy or rent.")
    move_taste: float = Field(
        0.0,
        ge=0,
        le=1e4,
        description="The scale, in utility, of a logistic gain from moving that is drawn each year. Above 0 it implies "
        "voluntary_sale.",
    )
    move_reluctance: float = Field(
        0.0, ge=0, le=1e6, description="The utility cost of a move that is not forced: minus the mean of that gain."
    )
    rent: NonNegative = Field(description="q.")
    upkeep: CostShare = Field(description="m, a share of the price.")
    move_probability: Share = Field(description="zeta, the yearly probability that an owner is forced to move.")
    move_fixed_cost: NonNegative = Field(description="k_m.")
    move_fixed_cost_payer: Literal["buyer", "seller", "both"] = Field(description="A reading: who pays k_m.")
    move_cost_share: CostShare = Field(description="c_m, a share of the price, paid by buyer and seller.")

    @property
    def may_sell(self) -> bool:
        return self.voluntary_sale or self.move_taste > 0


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
    pti_stress: float = Field(0.0, ge=0, le=0.25, description="Added to the rate at which pti_limit tests a loan.")
    lti_limit: ByState[Annotated[float, Field(gt=0, le=100)]] | None = Field(
        None, description="The most that a new loan may be, in years of pre-tax income, by state."
    )


class Lender(Section):
    foreclosure_loss: Share = Field(description="The share of the house's value lost: 1 - Upsilon.")
    recovery_capped: bool = Field(
        False, description="A lender recovers no more than is owed, and the defaulter keeps the rest."
    )
    ltv_bands: list[Annotated[float, Field(gt=0, le=10)]] | None = Field(
        None,
        min_length=1,
        max_length=20,
        description="The upper ends of bands of LTV at origination, rising. Each band has its own break-even spread.",
    )
    cost_of_capital: ByState[Rate] = Field(description="kappa, over the short rate, by state.")
    crisis_state_price: Positive = Field(1.0, description="The price of entering a crisis, relative to other states.")
    bond_years: int = Field(10, ge=1, le=100, description="The term of the bond that fixed rates are quoted over.")
    target_spread: Rate | None = Field(None, description="Shift kappa until `mean_spread` is this.")
    long_rate_gap: Rate | None = Field(
        None,
        description="Subsidise lenders in a crisis until the bond yield is this far below its level before.",
    )
