"""The deck of the general-equilibrium model, and the checks that span its tables."""

import math
from typing import ClassVar, Self

from pydantic import Field, model_validator

from hpcmort.contracts.terms import Contract
from hpcmort.decks.base import Deck, Grids, Presets
from hpcmort.decks.changes import AddedKey, Change, CorrectedDeck, CorrectedSolver
from hpcmort.models.corrections import UTILITY_NEAR_LOG
from hpcmort.models.gkm.deck.computation import Grid, Output, Parallel, Simulation, Solver
from hpcmort.models.gkm.deck.experiments import Crisis, RateReset
from hpcmort.models.gkm.deck.households import Income, Life, Preferences, Tax
from hpcmort.models.gkm.deck.markets import Aggregate, Credit, Default, Housing, Lender, Refinancing
from hpcmort.schema import (
    KeyProblem,
    check_distribution,
    check_labelled_lengths,
    check_names,
    check_transition,
)

FEWEST_YEARS = 20
"""In each history."""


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

    CHANGES: ClassVar[tuple[Change, ...]] = (
        CorrectedSolver(
            "the payment-to-income limit counted one payment too many, and a teaser or a growing balance escaped it",
            affects=lambda deck: deck.credit.pti_limit is not None,
        ),
        CorrectedSolver(
            "an initial period blocked a conversion, and its teaser was left out of a cap or floor",
            affects=lambda deck: (
                deck.contract.initial is not None
                and (deck.contract.conversion, deck.contract.cap, deck.contract.floor) != (None, None, None)
            ),
        ),
        UTILITY_NEAR_LOG,
        CorrectedSolver("values were linear between savings nodes, which understated leverage and default"),
        CorrectedSolver(
            "a loan that is indexed to prices was forgiven some of its payment when they had not moved",
            affects=lambda deck: deck.contract.price_indexation > 0,
        ),
        AddedKey("simulation.crisis_oversampling", was=0.0),
        AddedKey("simulation.fit_errors", was=False),
        AddedKey("contract.conversion.at_origination", was=False),
        CorrectedDeck("crisis.least_years", was=3, deck="gkm/frm", inherited=True),
    )

    GRIDS: ClassVar[Grids] = {
        "savings": {"grid.savings": "nodes"},
        "balances": {"grid.balances": "nodes"},
        "prices": {"grid.prices": "nodes"},
        "auxiliary": {"grid.renter_refinement": "intervals", "grid.shortfall": "nodes", "grid.prepayment": "nodes"},
    }
    TOLERANCES: ClassVar[tuple[str, ...]] = ("solver.rule_tolerance", "solver.spread_tolerance")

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
    if simulation.years < FEWEST_YEARS * simulation.histories:
        raise KeyProblem(
            "simulation.years", f"give at least {FEWEST_YEARS} for each of the {simulation.histories} histories."
        )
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
