"""The deck. Symbols in descriptions are the paper's."""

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
    beta: float = Field(gt=0, le=1, description="The yearly discount factor of households (beta).")
    risk_aversion: float = Field(ge=0.5, le=8, description="The coefficient of relative risk aversion (sigma).")
    ownership_multiplier: float = Field(
        ge=0.1,
        le=10,
        description="The factor that multiplies an owner's consumption in utility (phi). Above 1, households prefer "
        "to own. The shipped value departs from the printed one.",
    )


class Life(Section):
    working_years: int = Field(
        ge=2, le=100, description="The number of years that a household works (J). Loans end when it retires."
    )
    retired_years: int = Field(
        ge=1,
        le=100,
        description="The number of years of retirement, which are spent as a renter with no risk. The paper does not "
        "give it.",
    )
    pension: float = Field(
        gt=0, le=2, description="The pension, as a share of the last wage. The paper does not give it."
    )


class Income(Section):
    mean: float = Field(
        ge=0.1,
        le=20,
        description="Mean yearly income over all working ages and shocks, in the deck's units of money. The paper "
        "gives conflicting values.",
    )
    persistence: Persistence = Field(description="The yearly autocorrelation of a household's log income (rho_z).")
    sd: float = Field(
        ge=0, le=0.5, description="The standard deviation of the yearly innovation to income (sigma_z), in logs."
    )
    states: States = Field(
        description="The number of income nodes, in a Markov chain made by Adda and Cooper's method."
    )
    peak_year: float = Field(
        description="The point of working life, in years from its start, at which income is highest. Log income is a "
        "parabola in age. The paper does not give the profile."
    )
    curvature: float = Field(
        ge=0,
        le=0.01,
        description="The curvature of the age profile. Income in logs falls by this times the square of the years "
        "from the peak.",
    )
    log_profile: list[Annotated[float, Field(ge=-5, le=5)]] | None = Field(
        None,
        description="The age profile of income in logs, with an entry for each working year. If given, it takes the "
        "place of the parabola.",
    )


class Housing(Section):
    price: Positive = Field(
        description="The price of a new house when the aggregate price is 1, in the deck's units of money."
    )
    persistence: Persistence = Field(description="The yearly autocorrelation of a house's own log price (rho_p).")
    sd: float = Field(
        ge=0,
        le=0.5,
        description="The standard deviation of the yearly innovation to a house's own price (sigma_p), in logs.",
    )
    states: States = Field(
        description="The number of nodes for a house's own price. It must be odd, since a new house starts on the "
        "middle one."
    )
    selling_cost: float = Field(
        ge=0, lt=1, description="The cost of selling (theta_h), as a share of the house's value."
    )
    cap_sale_price: bool = Field(
        False,
        description="If true, no house sells for more than a new one before retirement, so selling in order to buy "
        "again gains nothing.",
    )


class Aggregate(Section):
    prices: list[Positive] = Field(
        min_length=1,
        max_length=MOST_CHAIN_STATES,
        description="The levels of the aggregate house price (q), in rising order, as multiples of the steady "
        "state's. One of them must be 1. The paper does not give them.",
    )
    transition: Annotated[list[list[Share]], LabelledBy("aggregate.prices")] = Field(
        description="The yearly probabilities of moving between those levels, with a row for each level of origin. "
        "The paper does not give them."
    )
    extra_steps: float = Field(
        0.0,
        ge=0,
        le=50,
        description="The mean number of extra steps that the chain takes each year, drawn from a Poisson "
        "distribution. More steps make prices less persistent.",
    )
    crash_probability: Share = Field(
        0.0,
        description="The yearly probability that the aggregate price goes straight to its lowest level instead of "
        "following the chain.",
    )
    path: list[Positive] = Field(
        max_length=100_000,
        description="The aggregate price in each year after the steady state, as a multiple of the steady state's. "
        "Each must be one of `prices`, and the list may be empty.",
    )


class Default(Section):
    flag_clear_probability: Share = Field(
        description="The yearly probability that a household's default flag clears, so that it may buy again (delta)."
    )


class Lender(Section):
    interest_rate: float = Field(
        ge=0, le=0.25, description="The risk-free rate (r_f), as a fraction per year. Savings earn it too."
    )
    service_cost: float = Field(
        ge=0, le=0.25, description="The cost of servicing a loan (kappa), as a fraction of its balance per year."
    )
    foreclosure_loss: Share = Field(description="The share of a house's value that is lost in a foreclosure (theta_l).")


class Contract(Section):
    price_indexation: Share = Field(
        0.0,
        description="The share of the fall in the aggregate price since signing by which the instalment falls. An FRM "
        "has 0, and the paper's contingent contract has 1.",
    )
    funding_spread: Rate = Field(
        0.0, description="Lenders' extra cost of funding this contract (tau), as a fraction per year."
    )


class Counterfactual(Section):
    funding_spreads: dict[Name, Rate] = Field(
        max_length=1000,
        description="The funding spread of each contract that is named here, in place of its own, as a fraction per "
        "year.",
    )


class Grid(Section):
    assets: Nodes = Field(description="The number of grid nodes for savings.")
    debts: Nodes = Field(description="The number of grid nodes for the mortgage balance.")
    down_payments: Nodes = Field(description="The number of down payments on offer, from nothing to the whole price.")
    rates: Nodes = Field(description="The number of grid nodes for the mortgage rate.")
    population: Nodes = Field(
        description="The number of nodes for savings, and for the balance, in the histogram of households."
    )
    assets_max: Positive = Field(
        30.0, description="The highest node of the savings grid, in the deck's units of money."
    )
    rate_max: float = Field(
        0.12,
        gt=0,
        le=0.5,
        description="The highest mortgage rate, as a fraction per year. A loan that would need more is not offered.",
    )


class Simulation(Section):
    households: int = Field(
        2000,
        ge=0,
        le=1_000_000,
        description="The number of households in the exported panel. With 0 there is no panel. No moment uses it.",
    )
    seed: Seed = Field(0, description="The seed from which the panel's random shocks are drawn.")


class Solver(Section):
    max_iterations: IterationCap = Field(
        1,
        description="A number that is accepted as in the other models. It has no effect, since this model has no "
        "fixed point to search for.",
    )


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
    contracts: dict[Name, Contract] = Field(
        min_length=1,
        max_length=1000,
        description="The mortgages on offer, with a table `[contracts.NAME]` for each. A buyer who is indifferent "
        "takes the first.",
    )
    counterfactuals: Annotated[dict[Name, Counterfactual], Field(max_length=100)] | None = Field(
        None,
        description="Other steady states that are solved as well, with a table `[counterfactuals.NAME]` for each, so "
        "that one study can fit them all. Their moments end in `_in_NAME`.",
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
