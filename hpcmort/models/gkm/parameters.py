"""The deck of the general-equilibrium model. Symbols in descriptions are the paper's."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hpcmort.contracts.terms import Contract
from hpcmort.decks.base import Deck, Presets
from hpcmort.schema import (
    MOST_RANKS,
    Count,
    IterationCap,
    KeyProblem,
    LabelledBy,
    NonNegative,
    OneOrList,
    Positive,
    Rate,
    Section,
    Seed,
    Share,
    T,
    check_distribution,
    check_labelled_lengths,
    check_names,
    check_transition,
)

LogIncome = Annotated[float, Field(ge=-5, le=5)]
CostShare = Annotated[float, Field(ge=0, le=0.3)]
Nodes = Annotated[int, Field(ge=3, le=100_000)]
Age = Annotated[int, Field(ge=0, le=10_000)]

MOST_STATES = 300
"""Of the aggregate chain, and of a household's income."""

BY_STATE, BY_INCOME_NODE = LabelledBy("aggregate.states"), LabelledBy("income.log_levels")
ByState = Annotated[OneOrList[T], BY_STATE]
"""One value for all aggregate states, or one for each. The length is checked, and a labelled table is put in order."""


class Preferences(Section):
    beta: float = Field(gt=0, le=1, description="The discount factor.")
    risk_aversion: float = Field(ge=0.5, le=10, description="gamma.")
    ownership_utility: float = Field(ge=0, le=1e4, description="alpha, the yearly utility of owning.")
    ownership_decline: Share = Field(description="The share of alpha lost in each retired year.")
    bequest_strength: float = Field(ge=0, le=1e9, description="psi.")
    bequest_shift: float = Field(ge=0.01, description="xi, which makes bequests a luxury.")


class Life(Section):
    years: int = Field(ge=3, le=100, description="T, the number of cohorts.")
    working_years: int = Field(ge=1, le=100, description="R.")
    entry_age: Age = Field(description="The age in the first year; it only labels results.")


class Income(Section):
    log_levels: list[LogIncome] = Field(
        min_length=1, max_length=MOST_STATES, description="The nodes of a household's own log income."
    )
    entrants: Annotated[list[Share], BY_INCOME_NODE] = Field(description="The share of entrants on each node.")
    entrants_draw_shock: bool = Field(description="A reading: entrants draw one shock before their first year.")
    retirement_drop: float = Field(ge=-2, le=2, description="rho, in logs.")
    transitions: dict[str, Annotated[list[list[Share]], BY_INCOME_NODE]] = Field(
        description="Named transition matrices, a row per origin."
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


class Tax(Section):
    level: float = Field(gt=0, le=2, description="tau_0.")
    progressivity: float = Field(ge=0, lt=1, description="tau_1.")
    deduct_interest: bool = Field(description="Mortgage interest is deductible.")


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


class Grid(Section):
    savings: Nodes = Field(description="Nodes for owners' savings.")
    balances: Nodes = Field(description="Nodes for the mortgage balance.")
    prices: Nodes = Field(description="Nodes for the house price, and knots of the forecast rules.")
    renter_refinement: int = Field(
        ge=1, le=100_000, description="Renters' savings grid cuts each interval into this many."
    )
    shortfall: Nodes = Field(description="Nodes that extend it below zero, for those who sell or refinance at a loss.")
    prepayment: Nodes = Field(description="Nodes of savings less balance, on which the balance to prepay to is picked.")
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
    households: int = Field(100, ge=0, le=100_000, description="In each cohort of the panel; 0 for none.")
    mass_floor: float = Field(1e-5, ge=0, le=1e-4, description="Cells with less mass are resampled; 0 keeps them all.")


class Solver(Section):
    max_iterations: IterationCap = Field(100, description="The cap on outer iterations.")
    rule_tolerance: Positive = Field(0.005, description="On the gap between a rule and its regression, in logs.")
    r_squared_tolerance: Positive = Field(0.0025, description="On the change in each rule's R-squared.")
    r_squared_observations: IterationCap = Field(50, description="Rules seen fewer times than this are exempt from it.")
    spread_tolerance: Positive = Field(1e-4, description="On the distance of each spread from breaking even.")
    bend_penalty: Positive = Field(30.0, description="The cost of a bend in a rule, in observations.")


class Parallel(Section):
    history_groups: int | None = Field(
        None, ge=1, le=MOST_RANKS, description="Rows of the process grid; chosen if left out."
    )


class Output(Section):
    save: list[Literal["values", "policies", "distribution"]] = Field(
        [], max_length=100, description="Large arrays for results.h5."
    )


class Parameters(Deck):
    PRESETS: ClassVar[Presets] = {
        "grid.savings": (14, 22, 22),
        "grid.balances": (16, 39, 39),
        "grid.prices": (8, 8, 8),
        "grid.renter_refinement": (4, 3, 3),
        "grid.shortfall": (16, 24, 24),
        "grid.prepayment": (24, 40, 40),
        "simulation.years": (1000, 3000, 19000),
        "simulation.histories": (4, 4, 8),
    }

    GROWS_WITH_RANKS: ClassVar[tuple[str, ...]] = ("simulation.years", "simulation.histories", "crisis.runs")

    preferences: Preferences
    life: Life
    income: Income
    aggregate: Aggregate
    tax: Tax
    housing: Housing
    refinancing: Refinancing
    default: Default
    credit: Credit
    lender: Lender
    contract: Contract
    crisis: Crisis
    rate_reset: RateReset | None = Field(None, description="The Fuster-Willen experiment.")
    grid: Grid
    simulation: Simulation
    solver: Solver = Solver()
    parallel: Parallel = Parallel()
    output: Output = Output()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for check in (_check_chains, _check_sizes, _check_contracts, _check_affordable, _check_rate_reset):
            check(self)
        return self


def _check_chains(deck: Parameters) -> None:
    aggregate, income, states = deck.aggregate, deck.income, deck.aggregate.states
    if len(set(states)) < len(states):
        raise KeyProblem("aggregate.states", "has a name twice. Give each state its own.")
    check_transition("aggregate.transition", aggregate.transition, len(states), "aggregate.states")
    check_labelled_lengths(deck)
    named = aggregate.income_transition
    used = [named] if isinstance(named, str) else named
    check_names("aggregate.income_transition", used, list(income.transitions))
    check_distribution("income.entrants", income.entrants, len(income.log_levels), "income.log_levels")
    for name, matrix in income.transitions.items():
        # An inherited matrix that no state uses may belong to another number of nodes.
        if name in used or len(matrix) == len(income.log_levels):
            check_transition(f"income.transitions.{name}", matrix, len(income.log_levels), "income.log_levels")
    check_names("crisis.state", [deck.crisis.state], states)
    check_names("crisis.state_before", [deck.crisis.state_before], [s for s in states if s != deck.crisis.state])
    successors = [{to for to, chance in enumerate(row) if chance} for row in aggregate.transition]
    for start, name in enumerate(states):
        reached = newly_reached = {start}
        while newly_reached:
            newly_reached = set().union(*(successors[state] for state in newly_reached)) - reached
            reached = reached | newly_reached
        if missed := [other for number, other in enumerate(states) if number not in reached]:
            raise KeyProblem(
                "aggregate.transition",
                f"never leads from {name} to {missed[0]}. Every state must recur, so that its loans can be priced.",
            )


def _check_sizes(deck: Parameters) -> None:
    life, simulation = deck.life, deck.simulation
    if life.working_years > life.years:
        raise KeyProblem("life.working_years", f"exceeds life.years. Give at most {life.years}.")
    if deck.housing.supply >= 1 - 1 / life.years:
        raise KeyProblem("housing.supply", f"the oldest cohort rents, so it must be below {1 - 1 / life.years:.3f}.")
    if deck.default.cost_max < deck.default.cost_min:
        raise KeyProblem("default.cost_max", f"is below default.cost_min. Give at least {deck.default.cost_min}.")
    if deck.grid.price_max <= deck.grid.price_min:
        raise KeyProblem("grid.price_max", f"must be above grid.price_min, {deck.grid.price_min}.")
    if simulation.years < 20 * simulation.histories:
        raise KeyProblem("simulation.years", f"give at least 20 for each of the {simulation.histories} histories.")
    if deck.crisis.runs > simulation.years:
        raise KeyProblem("crisis.runs", f"each starts from a year of its own. Give at most {simulation.years}.")
    if deck.crisis.least_years > deck.crisis.horizon:
        raise KeyProblem("crisis.least_years", f"exceeds crisis.horizon. Give at most {deck.crisis.horizon}.")


def _check_contracts(deck: Parameters) -> None:
    contracts = {"contract": deck.contract}
    if deck.crisis.surprise:
        contracts["crisis.surprise.contract"] = deck.crisis.surprise.contract
        if deck.crisis.surprise.contract.price_indexation and not deck.contract.price_indexation:
            raise KeyProblem(
                "crisis.surprise.contract.price_indexation",
                "needs each loan's price at origination, which the first contract does not record. Remove it.",
            )
        if deck.crisis.surprise.contract.initial:
            raise KeyProblem("crisis.surprise.contract.initial", "counts from origination, which is past. Remove it.")
    for key, contract in contracts.items():
        contract.check_states(key, deck.aggregate.states)
        if contract.underwater_refinancing and deck.refinancing.inertia:
            raise KeyProblem(
                f"{key}.underwater_refinancing",
                "is solved as a way of paying, which inertia cannot block. Set refinancing.inertia = 0.",
            )


def _check_affordable(deck: Parameters) -> None:
    """Renting, and so defaulting, is the way out of every state: it must leave something to eat."""
    aggregate = deck.aggregate.log_income
    lowest = min(deck.income.log_levels) + (min(aggregate) if isinstance(aggregate, list) else aggregate)
    if deck.life.working_years < deck.life.years:
        lowest -= max(deck.income.retirement_drop, 0)
    net_income = deck.tax.level * math.exp(lowest * (1 - deck.tax.progressivity))
    if deck.housing.rent > net_income - 0.002:
        raise KeyProblem(
            "housing.rent",
            f"the poorest households could not pay it from their after-tax income of {net_income:.4f}. "
            f"Keep it below {net_income - 0.002:.3f}, or raise income.log_levels.",
        )


def _check_rate_reset(deck: Parameters) -> None:
    if not (reset := deck.rate_reset):
        return
    first, last = deck.life.entry_age + 1, deck.life.entry_age + deck.life.years - 2
    if not first <= reset.ages[0] <= reset.ages[1] <= last:
        raise KeyProblem("rate_reset.ages", f"give a younger and an older age from {first} to {last}.")
    if max(reset.income_nodes) >= len(deck.income.log_levels):
        raise KeyProblem("rate_reset.income_nodes", f"count from 0 to {len(deck.income.log_levels) - 1}.")
    if not reset.savings[0] <= reset.savings[1] <= deck.grid.savings_max:
        raise KeyProblem("rate_reset.savings", "give the least and the most, up to grid.savings_max.")
