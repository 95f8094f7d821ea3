"""The deck. Symbols in descriptions are the paper's; a stand-in is an input that it does not give."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hpcmort.decks.base import Deck, Presets
from hpcmort.decks.changes import Change
from hpcmort.models.corrections import UTILITY_NEAR_LOG
from hpcmort.numerics.markov import adda_cooper
from hpcmort.numerics.utility import LEAST_CONSUMPTION
from hpcmort.schema import (
    MOST_CHAIN_STATES,
    IterationCap,
    KeyProblem,
    LabelledBy,
    Positive,
    Rate,
    Section,
    Seed,
    Share,
    check_length,
    check_names,
    check_transition,
)

Nodes = Annotated[int, Field(ge=3, le=100_000)]
States = Annotated[int, Field(ge=1, le=51)]
Persistence = Annotated[float, Field(ge=0, le=0.995)]
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]


class Preferences(Section):
    beta: float = Field(gt=0, le=1, description="The discount factor.")
    risk_aversion: float = Field(ge=0.5, le=8, description="sigma.")
    ownership_multiplier: float = Field(
        ge=0.1, le=10, description="A reading: owners' consumption is multiplied by it."
    )


class Life(Section):
    working_years: int = Field(ge=2, le=100, description="J, the years of work. Loans end with them.")
    retired_years: int = Field(ge=1, le=100, description="A stand-in: riskless years as a renter.")
    pension: float = Field(gt=0, le=2, description="A stand-in: the share of the last wage.")


class Income(Section):
    mean: float = Field(ge=0.1, le=20, description="A reading: over all ages and shocks.")
    persistence: Persistence = Field(description="rho_z.")
    sd: float = Field(ge=0, le=0.5, description="sigma_z, of the innovation.")
    states: States = Field(description="Of the Adda-Cooper chain.")
    peak_year: float = Field(description="A stand-in: log income is a parabola in the year of life, highest here.")
    curvature: float = Field(ge=0, le=0.01, description="It falls by this times the squared years from the peak.")
    log_profile: list[Annotated[float, Field(ge=-5, le=5)]] | None = Field(
        None, description="By year, in the parabola's place."
    )


class Housing(Section):
    price: Positive = Field(description="Of a new house, at an aggregate price of 1.")
    persistence: Persistence = Field(description="rho_p, of a house's own price.")
    sd: float = Field(ge=0, le=0.5, description="sigma_p, of the innovation.")
    states: States = Field(description="Of the Adda-Cooper chain; odd, since a new house is in the middle one.")
    selling_cost: float = Field(ge=0, lt=1, description="theta_h.")
    cap_sale_price: bool = Field(
        False,
        description="Before retirement no house sells for more than a new one, so selling to rebuy gains nothing.",
    )


class Aggregate(Section):
    prices: list[Positive] = Field(
        min_length=1, max_length=MOST_CHAIN_STATES, description="A stand-in: the levels q, one of which is 1."
    )
    transition: Annotated[list[list[Share]], LabelledBy("aggregate.prices")] = Field(
        description="A stand-in: between them, a row per origin."
    )
    extra_steps: float = Field(
        0.0,
        ge=0,
        le=50,
        description="Each year the chain also takes a Poisson number of steps with this mean, and so persists less.",
    )
    crash_probability: Share = Field(
        0.0, description="The yearly chance that q goes to its lowest level instead of following the chain."
    )
    path: list[Positive] = Field(
        max_length=100_000, description="Levels that follow the steady state at 1, a year each; may be empty."
    )


class Default(Section):
    flag_clear_probability: Share = Field(description="delta.")


class Lender(Section):
    interest_rate: float = Field(ge=0, le=0.25, description="r_f, also on savings.")
    service_cost: float = Field(ge=0, le=0.25, description="kappa.")
    foreclosure_loss: Share = Field(description="theta_l, the share of the house's value lost.")


class Contract(Section):
    price_indexation: Share = Field(
        0.0, description="The instalment falls by this share of the fall in q since signing."
    )
    funding_spread: Rate = Field(0.0, description="tau, the lender's extra cost of funds.")


class Counterfactual(Section):
    funding_spreads: dict[Name, Rate] = Field(
        max_length=1000, description="By contract, in place of its own. The moments end in _in_NAME."
    )


class Grid(Section):
    assets: Nodes = Field(description="Nodes for savings.")
    debts: Nodes = Field(description="Nodes for the mortgage balance.")
    down_payments: Nodes = Field(description="The down payments on offer, from none to the whole price.")
    rates: Nodes = Field(description="Nodes for the mortgage rate.")
    population: Nodes = Field(description="Nodes for savings, and for the balance, on which households are counted.")
    assets_max: Positive = Field(30.0, description="The top savings node.")
    rate_max: float = Field(0.12, gt=0, le=0.5, description="Above this, no loan is offered.")


class Simulation(Section):
    households: int = Field(2000, ge=0, le=1_000_000, description="In the panel; 0 for none. No moment uses it.")
    seed: Seed = Field(0, description="Of the panel.")


class Solver(Section):
    max_iterations: IterationCap = Field(1, description="Accepted as in the other models; this one has no fixed point.")


class Parameters(Deck):
    CHANGES: ClassVar[tuple[Change, ...]] = (UTILITY_NEAR_LOG,)
    PRESETS: ClassVar[Presets] = {
        "grid.assets": (30, 60, 60),
        "grid.debts": (30, 60, 60),
        "grid.down_payments": (30, 60, 60),
        "grid.rates": (12, 30, 30),
        "grid.population": (100, 200, 200),
    }
    GROWS_WITH_RANKS: ClassVar[tuple[str, ...]] = ("grid.rates",)

    preferences: Preferences
    life: Life
    income: Income
    housing: Housing
    aggregate: Aggregate
    default: Default
    lender: Lender
    contracts: dict[Name, Contract] = Field(min_length=1, max_length=1000, description="By name. Ties go to the first.")
    counterfactuals: Annotated[dict[Name, Counterfactual], Field(max_length=100)] | None = Field(
        None, description="By name: steady states that are solved as well, so that one study can fit them all."
    )
    grid: Grid
    simulation: Simulation = Simulation()
    solver: Solver = Solver()

    def incomes(self) -> np.ndarray:
        """[age, income state]."""
        income, years = self.income, np.arange(1, self.life.working_years + 1)
        profile = income.log_profile or -income.curvature * (years - income.peak_year) ** 2
        levels = np.exp(np.add.outer(profile, adda_cooper(income.persistence, income.sd, income.states)[0]))
        return levels * (income.mean / levels.mean())

    def under(self, counterfactual: Counterfactual) -> Self:
        """The deck of that steady state alone."""
        tables: dict[str, Any] = self.to_dict() | {"counterfactuals": None}
        tables["aggregate"]["path"] = []
        for name, spread in counterfactual.funding_spreads.items():
            tables["contracts"][name]["funding_spread"] = spread
        return self.model_validate(tables)

    @model_validator(mode="after")
    def _check(self) -> Self:
        prices = self.aggregate.prices
        check_length("income.log_profile", self.income.log_profile, self.life.working_years, "life.working_years")
        check_transition("aggregate.transition", self.aggregate.transition, len(prices), "aggregate.prices")
        if (lowest := self.incomes().min()) < 5 * LEAST_CONSUMPTION:
            raise KeyProblem("income", f"the lowest is {lowest:.2g}. Raise income.mean, or lower income.sd.")
        if sorted(set(prices)) != prices or 1 not in prices:
            raise KeyProblem("aggregate.prices", "must rise, and include 1, the steady state.")
        if off_chain := [price for price in self.aggregate.path if price not in prices]:
            raise KeyProblem(
                "aggregate.path", f"{off_chain[0]} is not one of aggregate.prices. Choose from {prices}, or add it."
            )
        if self.housing.states % 2 == 0:
            raise KeyProblem("housing.states", "has no middle state for a new house. Give an odd number.")
        if self.grid.rate_max <= self.lender.interest_rate + self.lender.service_cost:
            raise KeyProblem("grid.rate_max", "is below lenders' cost of funds. Raise it.")
        if self.grid.assets_max < self.housing.price * prices[-1]:
            raise KeyProblem(
                "grid.assets_max",
                f"must hold the price of a house. Give at least {self.housing.price * prices[-1]:.3g}.",
            )
        spreads = {f"contracts.{name}.funding_spread": one.funding_spread for name, one in self.contracts.items()}
        for name, counterfactual in (self.counterfactuals or {}).items():
            key = f"counterfactuals.{name}.funding_spreads"
            check_names(key, list(counterfactual.funding_spreads), list(self.contracts))
            spreads |= {f"{key}.{contract}": spread for contract, spread in counterfactual.funding_spreads.items()}
        for key, spread in spreads.items():
            if spread < -self.lender.service_cost:
                raise KeyProblem(key, f"makes loans cheaper than savings. Give at least {-self.lender.service_cost}.")
        if reserved := {"all", "outright", "crash"} & set(self.contracts):
            raise KeyProblem("contracts", f"the name {reserved.pop()} is taken by moments. Choose another.")
        return self
