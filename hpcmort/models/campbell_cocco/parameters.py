"""The deck. Money is in the unit of `income.first_year`; symbols in descriptions are the paper's."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hpcmort.decks.base import Deck, Presets
from hpcmort.decks.changes import Change, CorrectedSolver
from hpcmort.models.corrections import UTILITY_NEAR_LOG
from hpcmort.schema import (
    Count,
    IterationCap,
    KeyProblem,
    LabelledBy,
    NonNegative,
    Positive,
    Rate,
    Section,
    Seed,
    Share,
    check_length,
)

RATE_STATES = 4
PAPERS_TERM, LONGEST_TERM = 20, 50
RateState = Annotated[int, Field(ge=0, lt=RATE_STATES)]
Correlation = Annotated[float, Field(ge=-1, le=1)]
Persistence = Annotated[float, Field(ge=0, le=3)]
Premium = Annotated[float, Field(ge=-0.05, le=0.25)]
Deviation = Annotated[float, Field(ge=0, le=0.6)]
CostShare = Annotated[float, Field(ge=0, le=0.3)]


class Preferences(Section):
    beta: float = Field(gt=0, le=1, description="The discount factor.")
    risk_aversion: float = Field(ge=0.5, le=10, description="gamma.")
    housing_weight: NonNegative = Field(description="theta, in the price index of terminal wealth.")
    bequest_strength: float = Field(gt=0, le=1e5, description="b.")


class Rates(Section):
    initial_state: RateState = Field(description="0 and 1 have low inflation, 0 and 2 a low residual.")
    inflation_mean: Rate = Field(description="In logs.")
    inflation_step: float = Field(ge=0, le=0.05, description="Inflation is this far above or below its mean.")
    inflation_persistence: Persistence = Field(description="phi: it stays with probability 1 / (1 + exp(-2 phi)).")
    real_on_inflation: float = Field(ge=-3, le=3, description="The real rate is this times inflation, plus a residual.")
    residual_mean: Rate = Field(description="In logs.")
    residual_step: float = Field(ge=0, le=0.05, description="As for inflation.")
    residual_persistence: Persistence = Field(description="As for inflation.")


class Income(Section):
    first_year: Positive = Field(description="Before tax and the transitory shock.")
    entry_age: int = Field(30, ge=0, le=1000, description="It only labels results.")
    growth: Rate = Field(description="Real, in logs.")
    permanent_sd: Deviation = Field(description="sigma_eta.")
    transitory_sd: Deviation = Field(description="sigma_omega.")
    house_correlation: Correlation = Field(description="Of permanent shocks with house prices.")
    inflation_correlation: Correlation = Field(0.0, description="Of transitory shocks with surprises in inflation.")
    by_rate_state: Annotated[list[Annotated[float, Field(ge=-2, le=2)]], LabelledBy(("0", "1", "2", "3"))] = Field(
        [0.0] * RATE_STATES, description="The mean transitory shock in each rate state."
    )
    tax_rate: float = Field(ge=0, lt=1, description="tau, also on interest earned and deducted.")
    cash_floor: Positive = Field(description="The least cash that a renter has.")


class Housing(Section):
    growth: Rate = Field(description="g, real, in logs.")
    sd: Deviation = Field(description="sigma_delta.")
    rate_correlation: Correlation = Field(description="Of house prices with surprises in the residual.")
    property_tax: CostShare = Field(description="tau_p.")
    upkeep: CostShare = Field(description="m_p.")
    planned_costs: Literal["full", "unit_house"] = Field(
        "full", description="A reading: owners plan as if those two fell on a house of size 1, but pay them in full."
    )
    selling_cost: CostShare = Field(description="c, a share of the price.")
    move_probability: Share = Field(description="phi, of a forced move.")
    lock_in: Share = Field(description="It is multiplied by this when equity is negative.")


class Contract(Section):
    rate: Literal["fixed", "indexed"] = Field(description="Over the long zero yield, or over each year's short rate.")
    term: int = Field(PAPERS_TERM, ge=2, le=LONGEST_TERM, description="T, which is also the horizon.")
    ltv: float = Field(gt=0, le=1.25, description="At origination; with `lti` it sets the size of the house.")
    lti: float = Field(gt=0, le=15, description="The loan over `income.first_year`.")
    teaser_years: int = Field(
        0, ge=0, lt=LONGEST_TERM, description="An indexed rate carries no premium in so many first years."
    )
    premium: Premium | None = Field(None, description="If left out, the one that earns `lender.target_profit`.")


class Refinancing(Section):
    cost_share: CostShare = Field(description="c_r, a share of the original loan.")
    inertia: Share = Field(0.0, description="The yearly probability of not considering it.")
    states: list[RateState] = Field(
        description="A reading: the rate states, if below the first, in which it is offered."
    )
    premiums: Annotated[list[Premium], LabelledBy("refinancing.states")] | None = Field(
        None, description="Of those states' loans; if left out, priced likewise."
    )


class Default(Section):
    stigma: NonNegative = Field(0.0, description="The utility lost.")
    recourse: bool = Field(False, description="Lenders may take a defaulter's cash.")


class Lender(Section):
    foreclosure_loss: Share = Field(description="The share of the house's value lost.")
    target_profit: float = Field(
        ge=-0.5, le=1, description="Risk-adjusted present value over the loan, less 1: over its whole life, not a year."
    )
    house_risk_price: float = Field(ge=-1, le=1, description="The log discount factor falls by this if houses rise.")
    premium_max: Premium = Field(0.15, description="If no premium up to this earns the target, no loan is offered.")


class Stress(Section):
    house_growth: list[Annotated[float, Field(ge=-1, le=1)]] = Field(
        min_length=1, description="Real, in logs, over each year of the loan; a fall of 20% is -0.223."
    )
    rate_states: list[RateState] = Field(description="At the end of each of those years.")


class Grid(Section):
    cash: int = Field(ge=16, le=100_000, description="Nodes for cash, and for savings.")
    cash_max: float = Field(130.0, ge=5, le=1e5, description="The top node, in first-year incomes.")
    cash_min: float = Field(-10.0, ge=-1e4, le=-0.1, description="The bottom node: bills can exceed income.")


class Simulation(Section):
    paths: int = Field(800, ge=0, le=10_000_000, description="Aggregate paths in the panel; 0 for none.")
    households: Count = Field(50, le=10_000_000, description="On each path.")
    seed: Seed = Field(0, description="Decks with the same seed and sizes share their shocks.")


class Solver(Section):
    max_iterations: IterationCap = Field(100, description="The cap on premiums tried.")
    profit_tolerance: Positive = Field(1e-4, description="On the distance from `lender.target_profit`.")


class Parameters(Deck):
    CHANGES: ClassVar[tuple[Change, ...]] = (
        CorrectedSolver("values at the top of the cash grid were read from memory that had not been written"),
        UTILITY_NEAR_LOG,
        CorrectedSolver("a stress path did not follow the prices given", affects=lambda deck: deck.stress is not None),
    )
    PRESETS: ClassVar[Presets] = {"grid.cash": (40, 160, 320)}
    GROWS_WITH_RANKS: ClassVar[tuple[str, ...]] = ("grid.cash",)

    preferences: Preferences
    rates: Rates
    income: Income
    housing: Housing
    contract: Contract
    refinancing: Refinancing
    default: Default = Default()
    lender: Lender
    stress: Stress | None = Field(None, description="A path of house prices and rates to follow.")
    grid: Grid
    simulation: Simulation = Simulation()
    solver: Solver = Solver()

    def refinancing_states(self) -> list[int]:
        lower = [state for state in self.refinancing.states if state < self.rates.initial_state]
        return lower if self.contract.rate == "fixed" else []

    @model_validator(mode="after")
    def _check(self) -> Self:
        contract, income, housing, states = self.contract, self.income, self.housing, self.refinancing.states
        check_length("income.by_rate_state", income.by_rate_state, RATE_STATES, "the rate states")
        check_length("refinancing.premiums", self.refinancing.premiums, len(states), "refinancing.states")
        if sorted(set(states)) != states:
            raise KeyProblem("refinancing.states", "must rise, with no state twice.")
        if contract.teaser_years and contract.rate == "fixed":
            raise KeyProblem("contract.teaser_years", 'needs contract.rate = "indexed". Set that, or remove it.')
        if contract.teaser_years >= contract.term:
            raise KeyProblem("contract.teaser_years", f"leaves no premium. Give at most {contract.term - 1}.")
        if not 0.002 <= income.cash_floor / income.first_year <= 0.5:
            raise KeyProblem("income.cash_floor", "give 0.2% to 50% of income.first_year, in the same unit.")
        for key, correlation, persistence in (
            ("housing.rate_correlation", housing.rate_correlation, self.rates.residual_persistence),
            ("income.inflation_correlation", income.inflation_correlation, self.rates.inflation_persistence),
        ):
            if abs(correlation) > (most := math.exp(-persistence)):
                raise KeyProblem(key, f"two-point shocks this persistent allow at most {most:.3f} in size. Lower it.")
        if self.simulation.paths == 1:
            raise KeyProblem("simulation.paths", "standard errors need two. Give more, or 0 for no panel.")
        if stress := self.stress:
            check_length("stress.rate_states", stress.rate_states, len(stress.house_growth), "stress.house_growth")
            if len(stress.house_growth) >= contract.term:
                raise KeyProblem("stress.house_growth", f"outlasts the loan. Give at most {contract.term - 1} years.")
        return self
