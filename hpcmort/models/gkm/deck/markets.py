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
        description="The names of the aggregate states. Every list by state follows their order. A single state makes "
        "the economy stationary.",
    )
    transition: Annotated[list[list[Share]], BY_STATE] = Field(
        description="The yearly probabilities of moving between aggregate states, with a row for each state of origin."
    )
    short_rate: ByState[Rate] = Field(
        description="The real interest rate on savings (r), as a fraction per year, by state. It is paid at the end "
        "of the year."
    )
    inflation: ByState[Annotated[float, Field(ge=-0.05, le=0.25)]] = Field(
        0.0,
        description="Inflation from this year to the next, as a fraction per year, by state. Loans are nominal, so it "
        "erodes their balances.",
    )
    log_income: ByState[LogIncome] = Field(
        description="The part of income that all households share, in logs, by state."
    )
    income_transition: ByState[str] | None = Field(
        None,
        description="The name of the matrix in `income.transitions` that applies on entering each state. It is not "
        "used with an `income.process`.",
    )
    rate_noise: float = Field(
        0.0,
        ge=0,
        le=0.1,
        description="Interest rate risk that is unrelated to the rest of the economy (Delta), as a fraction per year. "
        "Each year the short rate is at random higher or lower by half of this.",
    )


class Housing(Section):
    supply: float = Field(
        gt=0,
        lt=20,
        description="The stock of owned housing, in units of housing per household. With houses of size 1, it is the "
        "ownership rate.",
    )
    supply_elasticity: float = Field(
        0.0,
        ge=0,
        le=1000,
        description="The price elasticity of the stock of owned housing, which is `supply` times (price / "
        "`supply_price`) to this power. With 0 the stock is fixed.",
    )
    supply_price: Positive | None = Field(
        None, description="The house price at which the stock of owned housing equals `supply`, in units of income."
    )
    sizes: list[Annotated[float, Field(ge=0.1, le=10)]] = Field(
        [1.0],
        min_length=1,
        max_length=20,
        description="The sizes of the houses that can be owned, in units of housing, from the smallest. Price, upkeep "
        "and supply are per unit.",
    )
    shock_probability: float = Field(
        0.0,
        ge=0,
        le=0.5,
        description="The yearly probability that a house loses one step of size, and also the probability that it "
        "gains one. This is the risk in a house's own price.",
    )
    voluntary_sale: bool = Field(
        False,
        description="If true, an owner may sell in any year, and then buy or rent. If false, owners sell only when "
        "they are forced to move.",
    )
    move_taste: float = Field(
        0.0,
        ge=0,
        le=1e4,
        description="The scale of a random (logistic) gain from moving that each owner draws every year, in units of "
        "utility. Above 0 it implies `voluntary_sale`.",
    )
    move_reluctance: float = Field(
        0.0,
        ge=0,
        le=1e6,
        description="The mean cost of a move that is not forced, in units of utility. It is minus the mean of the "
        "random gain from moving.",
    )
    tenure_taste: float = Field(
        0.0,
        ge=0,
        le=1e4,
        description="The scale of the random (extreme value) tastes for renting and for each size of house that "
        "renters and movers draw, in units of utility. They stand for reasons to own or rent that the model omits.",
    )
    rent: NonNegative = Field(description="The yearly rent (q), in units of income.")
    upkeep: CostShare = Field(description="An owner's yearly cost of upkeep (m), as a share of the house's value.")
    move_probability: Share = Field(description="The yearly probability that an owner is forced to move (zeta).")
    move_fixed_cost: NonNegative = Field(description="The fixed cost of trading a house (k_m), in units of income.")
    move_fixed_cost_payer: Literal["buyer", "seller", "both"] = Field(
        description="The side of a trade that pays `move_fixed_cost`. The paper can be read in more than one way."
    )
    move_cost_share: CostShare = Field(
        description="The proportional cost of trading a house (c_m), as a share of its value. The buyer and the "
        "seller each pay it."
    )

    @property
    def may_sell(self) -> bool:
        return self.voluntary_sale or self.move_taste > 0


class Refinancing(Section):
    fixed_cost: NonNegative = Field(description="The fixed cost of refinancing (k_r), in units of income.")
    cost_share: CostShare = Field(
        description="The proportional cost of refinancing (c_r), as a share of the new balance."
    )
    inertia: Share = Field(0.0, description="The yearly probability that an owner does not consider refinancing.")


class Default(Section):
    cost_min: float = Field(
        ge=0,
        le=1e9,
        description="The lowest cost of default (d_a), in units of utility. Each year an owner draws a cost uniformly "
        "between this and `cost_max`.",
    )
    cost_max: float = Field(ge=0, le=1e9, description="The highest cost of default (d_b), in units of utility.")
    flag_clear_probability: Share = Field(
        description="The yearly probability that a household's default flag clears, so that it may buy again (lambda)."
    )
    recourse: Share = Field(
        0.0,
        description="The share of a defaulter's savings that the lender may take to cover its loss. With 0 there is "
        "no recourse.",
    )


class Credit(Section):
    ltv_limit: ByState[Annotated[float, Field(gt=0, le=1.5)]] = Field(
        description="The most that a new loan may be, as a share of the house's value (phi), by state."
    )
    pti_limit: ByState[Annotated[float, Field(gt=0, le=2)]] | None = Field(
        None,
        description="The most that a new loan's level payment may be, as a share of income before tax, by state. It "
        "is tested with no teaser, at the higher of the first rate and the rate that follows an initial period. If "
        "left out, there is no limit.",
    )
    pti_stress: float = Field(
        0.0,
        ge=0,
        le=0.25,
        description="An affordability stress test: the amount added to the rate at which `pti_limit` tests a loan, as "
        "a fraction per year.",
    )
    lti_limit: ByState[Annotated[float, Field(gt=0, le=100)]] | None = Field(
        None,
        description="The most that a new loan may be, as a multiple of yearly income before tax, by state. If left "
        "out, there is no limit.",
    )


class Lender(Section):
    foreclosure_loss: Share = Field(
        description="The share of a house's value that is lost in a foreclosure (1 - Upsilon)."
    )
    recovery_capped: bool = Field(
        False,
        description="If true, a lender recovers no more than it is owed, and the defaulter keeps the rest. If false, "
        "the lender keeps all that a foreclosure raises.",
    )
    ltv_bands: list[Annotated[float, Field(gt=0, le=10)]] | None = Field(
        None,
        min_length=1,
        max_length=20,
        description="The upper ends of bands of loan-to-value at origination, as fractions, in rising order. Each "
        "band has its own break-even spread. If left out, the spread does not depend on LTV.",
    )
    cost_of_capital: ByState[Rate] = Field(
        description="The return that lenders need above the short rate (kappa), as a fraction per year, by state."
    )
    crisis_state_price: Positive = Field(
        1.0,
        description="The factor by which lenders value a payment more on entering a crisis than in other states. With "
        "1 they are risk neutral.",
    )
    bond_years: int = Field(
        10, ge=1, le=100, description="The term of the bond over whose yield fixed rates are quoted, in years."
    )
    target_spread: Rate | None = Field(
        None,
        description="If given, the solver shifts `cost_of_capital` until the moment `mean_spread` equals this, as a "
        "fraction per year.",
    )
    long_rate_gap: Rate | None = Field(
        None,
        description="Quantitative easing: lenders are subsidised in a crisis until the bond yield is this far below "
        "its level before the crisis, as a fraction per year.",
    )
