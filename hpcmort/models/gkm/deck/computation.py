"""Tables of the deck that say how the economy is computed."""

from typing import Literal

from pydantic import Field

from hpcmort.models.gkm.deck.values import Nodes
from hpcmort.schema import (
    MOST_RANKS,
    Count,
    IterationCap,
    Positive,
    Section,
    Seed,
)


class Grid(Section):
    savings: Nodes = Field(description="Nodes for owners' savings.")
    balances: Nodes = Field(description="Nodes for the mortgage balance.")
    prices: Nodes = Field(description="Nodes for the house price, and knots of the forecast rules.")
    renter_refinement: int = Field(
        ge=1, le=100_000, description="Renters' savings grid cuts each interval into this many."
    )
    shortfall: Nodes = Field(description="Nodes that extend it below zero, for those who sell or refinance at a loss.")
    prepayment: Nodes = Field(description="Nodes of savings less balance, on which the balance to prepay to is picked.")
    terms: int = Field(
        5,
        ge=2,
        le=101,
        description="Nodes for the years that a loan with a term has left. As many as the term has years are exact.",
    )
    coupons: int | None = Field(
        None,
        ge=2,
        le=1000,
        description="Nodes for the rate that a loan remembers. As many as there are aggregate states are exact. If "
        "left out, see docs/loans.md.",
    )
    savings_max: float = Field(20.0, ge=1, le=1e4, description="The top savings node.")
    price_min: Positive = Field(2.85, description="The lowest price node.")
    price_max: Positive = Field(6.0, description="The highest price node.")
    follow_prices: bool = Field(True, description="Move the ends of the price grid if prices keep leaving it.")


class Simulation(Section):
    years: Count = Field(
        le=10**9, description="The years that the rules are fitted on; as many fresh ones give the results."
    )
    histories: int = Field(ge=1, le=1_000_000, description="They are split into this many independent histories.")
    burn_in: int = Field(
        30, ge=0, le=10_000_000, description="Market years discarded, after a lifetime that fills the cohorts."
    )
    seed: Seed = Field(0, description="Decks with the same seed and sizes share their shocks.")
    candidates: int = Field(
        300, ge=1, le=1_000_000, description="The most typical of this many sets of histories is used."
    )
    crisis_oversampling: float = Field(
        6.0,
        ge=0,
        le=1000,
        description="Rules and spreads rest on this many times the crises that the histories hold, which branch off "
        "them and are weighted; 0 for no branches. There is at most one for every ten years.",
    )
    fit_errors: bool = Field(
        True, description="Standard errors also cover the fitted histories and the solver's tolerance."
    )
    households: int = Field(100, ge=0, le=100_000, description="In each cohort of the panel; 0 for none.")
    mass_floor: float = Field(1e-5, ge=0, le=1e-4, description="Cells with less mass are resampled; 0 keeps them all.")


class Solver(Section):
    max_iterations: IterationCap = Field(100, description="The cap on outer iterations.")
    rule_tolerance: Positive = Field(0.005, description="On the gap between a rule and its regression, in logs.")
    r_squared_tolerance: Positive = Field(0.0025, description="On the change in each rule's R-squared.")
    r_squared_observations: IterationCap = Field(50, description="Rules seen fewer times than this are exempt from it.")
    spread_tolerance: Positive = Field(1e-4, description="On the distance of each spread from breaking even.")
    market_tolerance: Positive = Field(
        1e-4, description="On excess demand over the stock of housing, in a stationary economy."
    )
    choice_smoothing: float = Field(
        0.02,
        ge=0,
        le=0.2,
        description="Households pick at random among contracts that differ in value by about this share of a year's "
        "consumption. In a stationary economy and in scenarios, so they do between renting, buying and selling.",
    )
    bend_penalty: Positive = Field(30.0, description="The cost of a bend in a rule, in observations.")


class Parallel(Section):
    history_groups: int | None = Field(
        None, ge=1, le=MOST_RANKS, description="Rows of the process grid; chosen if left out."
    )


class Output(Section):
    save: list[Literal["values", "policies", "distribution"]] = Field(
        [], max_length=100, description="Large arrays for results.h5."
    )
