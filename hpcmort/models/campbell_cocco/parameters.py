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
    beta: float = Field(gt=0, le=1, description="The yearly discount factor of the household (beta).")
    risk_aversion: float = Field(ge=0.5, le=10, description="The coefficient of relative risk aversion (gamma).")
    housing_weight: NonNegative = Field(
        description="The weight of housing, relative to other consumption, in the price index that deflates terminal "
        "wealth (theta)."
    )
    bequest_strength: float = Field(
        gt=0, le=1e5, description="The factor that multiplies the utility of terminal wealth (b)."
    )


class Rates(Section):
    initial_state: RateState = Field(
        description="The number of the rate state in which the loan is made. States 0 and 1 have low inflation, and "
        "states 0 and 2 have a low residual of the real rate."
    )
    inflation_mean: Rate = Field(description="The mean of yearly inflation, in logs.")
    inflation_step: float = Field(
        ge=0, le=0.05, description="The distance of yearly inflation above or below its mean, in logs."
    )
    inflation_persistence: Persistence = Field(
        description="The persistence of inflation (phi). It stays high or low for another year with probability 1 / "
        "(1 + exp(-2 phi))."
    )
    real_on_inflation: float = Field(
        ge=-3,
        le=3,
        description="The real rate is this factor times inflation, plus a residual that follows a chain of its own.",
    )
    residual_mean: Rate = Field(description="The mean of the residual of the yearly real rate, in logs.")
    residual_step: float = Field(
        ge=0, le=0.05, description="The distance of that residual above or below its mean, in logs."
    )
    residual_persistence: Persistence = Field(
        description="The persistence of that residual. It stays high or low for another year with probability 1 / (1 "
        "+ exp(-2 x)), where x is this value."
    )


class Income(Section):
    first_year: Positive = Field(
        description="Income in the first year, before tax and the transitory shock. It sets the deck's units of "
        "money, which are thousands of dollars in the shipped decks."
    )
    entry_age: int = Field(
        30, ge=0, le=1000, description="The household's age when the loan is made, in years. It only labels results."
    )
    growth: Rate = Field(description="The mean yearly growth of real income, in logs.")
    permanent_sd: Deviation = Field(
        description="The standard deviation of the yearly permanent shock to income (sigma_eta), in logs."
    )
    transitory_sd: Deviation = Field(
        description="The standard deviation of the yearly transitory shock to income (sigma_omega), in logs."
    )
    house_correlation: Correlation = Field(
        description="The correlation of permanent income shocks with shocks to house prices."
    )
    inflation_correlation: Correlation = Field(
        0.0, description="The correlation of transitory income shocks with surprises in inflation."
    )
    by_rate_state: Annotated[list[Annotated[float, Field(ge=-2, le=2)]], LabelledBy(("0", "1", "2", "3"))] = Field(
        [0.0] * RATE_STATES,
        description="The mean of the transitory income shock in each of the four rate states, in logs.",
    )
    tax_rate: float = Field(
        ge=0,
        lt=1,
        description="The tax rate (tau), as a share of income. It also applies to interest earned and to deductions.",
    )
    cash_floor: Positive = Field(
        description="The least cash that a renter is guaranteed, in the units of `first_year`."
    )


class Housing(Section):
    growth: Rate = Field(description="The mean yearly growth of real house prices (g), in logs.")
    sd: Deviation = Field(
        description="The standard deviation of the yearly shock to house prices (sigma_delta), in logs."
    )
    rate_correlation: Correlation = Field(
        description="The correlation of shocks to house prices with surprises in the residual of the real rate."
    )
    property_tax: CostShare = Field(description="The yearly property tax (tau_p), as a share of the house's value.")
    upkeep: CostShare = Field(description="The yearly cost of upkeep (m_p), as a share of the house's value.")
    planned_costs: Literal["full", "unit_house"] = Field(
        "full",
        description="With `full`, owners plan for the property tax and upkeep that they pay, as the paper prints it. "
        "With `unit_house`, they plan as if those fell on a house of size 1, but pay them in full, which comes closer "
        "to the paper's tables.",
    )
    selling_cost: CostShare = Field(description="The cost of selling (c), as a share of the house's value.")
    move_probability: Share = Field(description="The yearly probability that an owner is forced to move (phi).")
    lock_in: Share = Field(
        description="The factor that multiplies `move_probability` when the owner's equity is negative."
    )


class Contract(Section):
    rate: Literal["fixed", "indexed"] = Field(
        description="The kind of interest rate. A `fixed` rate is the long zero-coupon yield plus the premium, and an "
        "`indexed` rate is each year's short rate plus the premium."
    )
    term: int = Field(
        PAPERS_TERM,
        ge=2,
        le=LONGEST_TERM,
        description="The term of the loan in years (T). It is also the household's horizon.",
    )
    ltv: float = Field(
        gt=0,
        le=1.25,
        description="The loan at origination, as a share of the house's value. Together with `lti` it sets the size "
        "of the house.",
    )
    lti: float = Field(gt=0, le=15, description="The loan at origination, as a multiple of `income.first_year`.")
    teaser_years: int = Field(
        0, ge=0, lt=LONGEST_TERM, description="The number of first years in which an indexed rate carries no premium."
    )
    premium: Premium | None = Field(
        None,
        description="The premium in the mortgage rate, as a fraction per year. If left out, the solver finds the one "
        "that earns `lender.target_profit`.",
    )


class Refinancing(Section):
    cost_share: CostShare = Field(description="The cost of refinancing (c_r), as a share of the original loan.")
    inertia: Share = Field(0.0, description="The yearly probability that a borrower does not consider refinancing.")
    states: list[RateState] = Field(
        description="The numbers of the rate states in which an FRM may be refinanced, provided that they are below "
        "the initial state. The paper can be read in more than one way."
    )
    premiums: Annotated[list[Premium], LabelledBy("refinancing.states")] | None = Field(
        None,
        description="The premium of the new loan in each of those states, as a fraction per year. If left out, each "
        "is priced to earn `lender.target_profit`.",
    )


class Default(Section):
    stigma: NonNegative = Field(
        0.0, description="The cost that a household bears when it defaults, in units of utility."
    )
    recourse: bool = Field(False, description="If true, the lender may take a defaulter's cash to cover its loss.")


class Lender(Section):
    foreclosure_loss: Share = Field(description="The share of a house's value that is lost in a foreclosure.")
    target_profit: float = Field(
        ge=-0.5,
        le=1,
        description="The profit that the lender needs: the risk-adjusted present value of its cash flows less the "
        "loan, as a share of the loan. It is earned over the loan's whole life, and not each year.",
    )
    house_risk_price: float = Field(
        ge=-1,
        le=1,
        description="The price of house price risk, in logs. The lender's discount factor is lower by this much when "
        "house prices rise, and higher by as much when they fall.",
    )
    premium_max: Premium = Field(
        0.15,
        description="The highest premium that is tried, as a fraction per year. If no premium up to this earns the "
        "target, no loan is offered.",
    )


class Stress(Section):
    house_growth: list[Annotated[float, Field(ge=-1, le=1)]] = Field(
        min_length=1,
        description="The growth of real house prices in each year of the path, in logs. A fall of 20% is -0.223.",
    )
    rate_states: list[RateState] = Field(description="The number of the rate state at the end of each of those years.")


class Grid(Section):
    cash: int = Field(ge=16, le=100_000, description="The number of grid nodes for cash on hand, and for savings.")
    cash_max: float = Field(
        130.0, ge=5, le=1e5, description="The highest node of the cash grid, as a multiple of `income.first_year`."
    )
    cash_min: float = Field(
        -10.0,
        ge=-1e4,
        le=-0.1,
        description="The lowest node of the cash grid, as a multiple of `income.first_year`. It is negative because "
        "an owner's bills can exceed income.",
    )


class Simulation(Section):
    paths: int = Field(
        800,
        ge=0,
        le=10_000_000,
        description="The number of paths of aggregate shocks in the simulated panel. With 0 there is no panel.",
    )
    households: Count = Field(50, le=10_000_000, description="The number of households on each of those paths.")
    seed: Seed = Field(
        0, description="The seed of the panel's random shocks. Decks with the same seed and sizes meet the same shocks."
    )


class Solver(Section):
    max_iterations: IterationCap = Field(100, description="The largest number of premiums that the solver may try.")
    profit_tolerance: Positive = Field(
        1e-4,
        description="The largest distance that is accepted between profit and `lender.target_profit`, as a share of "
        "the loan.",
    )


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
    stress: Stress | None = Field(
        None, description="A table that gives a path of house prices and rates for the loan to follow."
    )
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
