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
    savings: Nodes = Field(description="The number of grid nodes for owners' savings.")
    balances: Nodes = Field(description="The number of grid nodes for the mortgage balance, for each size of house.")
    prices: Nodes = Field(
        description="The number of grid nodes for the house price. They are also the knots of the forecast rules."
    )
    renter_refinement: int = Field(
        ge=1,
        le=100_000,
        description="Renters have a finer savings grid than owners. This is the number of parts into which it cuts "
        "each interval of the owners' grid.",
    )
    shortfall: Nodes = Field(
        description="The number of nodes that extend the renters' grid below zero, for households that sell or "
        "refinance at a loss."
    )
    prepayment: Nodes = Field(
        description="The number of nodes for savings less the mortgage balance. How much to prepay is chosen on this "
        "grid."
    )
    terms: int = Field(
        5,
        ge=2,
        le=101,
        description="The number of nodes for the years that a loan with a term has left. With as many nodes as the "
        "term has years, the schedule is exact.",
    )
    coupons: int | None = Field(
        None,
        ge=2,
        le=1000,
        description="The number of nodes for the rate that a loan has locked in. With as many nodes as there are "
        "aggregate states, rates are exact. If left out, it depends on the contract, as docs/loans.md explains.",
    )
    savings_max: float = Field(
        20.0, ge=1, le=1e4, description="The highest node of the savings grid, in units of income."
    )
    price_min: Positive = Field(2.85, description="The lowest node of the house price grid, in units of income.")
    price_max: Positive = Field(6.0, description="The highest node of the house price grid, in units of income.")
    follow_prices: bool = Field(
        True, description="If true, the solver moves the ends of the price grid when prices keep leaving it."
    )


class Simulation(Section):
    years: Count = Field(
        le=10**9,
        description="The number of simulated years on which the forecast rules are fitted, counting those of extra "
        "crises. As many fresh years give the results.",
    )
    histories: int = Field(
        ge=1, le=1_000_000, description="The number of independent histories into which those years are split."
    )
    burn_in: int = Field(
        30,
        ge=0,
        le=10_000_000,
        description="The number of years that are discarded at the start of each history, after one lifetime has "
        "filled the cohorts.",
    )
    seed: Seed = Field(
        0, description="The seed of the random shocks. Decks with the same seed and sizes meet the same shocks."
    )
    candidates: int = Field(
        300,
        ge=1,
        le=1_000_000,
        description="The number of sets of histories that are drawn. The set whose moves between states are closest "
        "to their expected numbers is used.",
    )
    crisis_oversampling: float = Field(
        6.0,
        ge=0,
        le=1000,
        description="Forecast rules and spreads are fitted on this multiple of the crises that occur by chance. The "
        "extra crises branch off the histories and are weighted to add no bias. There is at most one for every ten "
        "years, and 0 gives none.",
    )
    fit_errors: bool = Field(
        True,
        description="If true, standard errors also cover the sampling error of the fitted rules and spreads, and the "
        "solver's tolerance.",
    )
    households: int = Field(
        100,
        ge=0,
        le=100_000,
        description="The number of households in each cohort of the exported panel. With 0 there is no panel.",
    )
    mass_floor: float = Field(
        1e-5,
        ge=0,
        le=1e-4,
        description="Cells of the histogram that hold less than this share of the population are resampled, which "
        "saves time. With 0, every cell is kept.",
    )


class Solver(Section):
    max_iterations: IterationCap = Field(
        100, description="The largest number of iterations that the search for an equilibrium may take."
    )
    rule_tolerance: Positive = Field(
        0.005,
        description="The largest gap that is accepted between a forecast rule and its regression on simulated prices, "
        "in logs.",
    )
    r_squared_tolerance: Positive = Field(
        0.0025,
        description="The largest change that is accepted in any forecast rule's R-squared between two iterations, as "
        "a fraction.",
    )
    r_squared_observations: IterationCap = Field(
        50,
        description="A forecast rule with fewer than this number of observations is exempt from `r_squared_tolerance`, "
        "as is one whose prices vary by less than 1%.",
    )
    spread_tolerance: Positive = Field(
        1e-4,
        description="The largest distance that is accepted between a spread and the one that breaks even, as a "
        "fraction per year. One basis point is 0.0001.",
    )
    market_tolerance: Positive = Field(
        1e-4,
        description="The largest excess demand that is accepted in a stationary economy, as a share of the stock of "
        "housing.",
    )
    choice_smoothing: float = Field(
        0.02,
        ge=0,
        le=0.2,
        description="Households pick at random among contracts that differ in value by about this share of a year's "
        "consumption. In a stationary economy and in scenarios, they do the same between renting, buying and selling.",
    )
    bend_penalty: Positive = Field(
        30.0,
        description="The weight of the penalty that keeps forecast rules from bending where there are few data, as an "
        "equivalent number of observations.",
    )


class Parallel(Section):
    history_groups: int | None = Field(
        None,
        ge=1,
        le=MOST_RANKS,
        description="The number of groups of ranks that simulate histories side by side. If left out, it is chosen "
        "for you. It does not change results.",
    )


class Output(Section):
    save: list[Literal["values", "policies", "distribution"]] = Field(
        [], max_length=100, description="The large arrays over the whole state space that are added to `results.h5`."
    )
