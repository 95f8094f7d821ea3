"""The checks that span the tables of a deck."""

import itertools
import math
import re
from typing import TYPE_CHECKING

from hpcmort.schema import KeyProblem, check_distribution, check_labelled_lengths, check_names, check_transition

if TYPE_CHECKING:
    from hpcmort.models.gkm.deck.parameters import Parameters

FEWEST_YEARS = 20
"""In each history."""


def check_deck(deck: "Parameters") -> None:
    checks = (_aggregate, _income, _life, _sizes, _housing, _crisis, _contracts, _lending, _surprise, check_affordable)
    for check in (*checks, _rate_reset):
        check(deck)


def _aggregate(deck: "Parameters") -> None:
    aggregate, states = deck.aggregate, deck.aggregate.states
    if len(set(states)) < len(states):
        raise KeyProblem("aggregate.states", "has a name twice. Give each state its own.")
    check_transition("aggregate.transition", aggregate.transition, len(states), "aggregate.states")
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


def _income(deck: "Parameters") -> None:
    income, named, nodes = deck.income, deck.aggregate.income_transition, len(deck.income.levels)
    chain = {"income.log_levels": income.log_levels, "income.transitions": income.transitions}
    for key, value in (chain | {"aggregate.income_transition": named}).items():
        if income.process and value is not None and key in chain:
            raise KeyProblem(key, "describes income a second time, beside income.process. Remove one of them.")
        if not income.process and value is None:
            raise KeyProblem(key, "is missing. Give it, or describe income by income.process.")
    if not income.process and income.entrants is None:
        raise KeyProblem("income.entrants", "is missing. Give the share of entrants on each of income.log_levels.")
    check_labelled_lengths(deck)
    if income.entrants is not None:
        of = "income.process.states" if income.process else "income.log_levels"
        check_distribution("income.entrants", income.entrants, nodes, of)
    used = [named] if isinstance(named, str) else named or []
    if income.transitions is not None:
        check_names("aggregate.income_transition", used, list(income.transitions))
    for name, matrix in (income.transitions or {}).items():
        # An inherited matrix that no state uses may belong to another number of nodes.
        if name in used or len(matrix) == nodes:
            check_transition(f"income.transitions.{name}", matrix, nodes, "income.log_levels")


def _life(deck: "Parameters") -> None:
    life, profile = deck.life, deck.income.log_profile
    if life.working_years > life.years:
        raise KeyProblem("life.working_years", f"exceeds life.years. Give at most {life.years}.")
    if profile and len(profile) not in (life.working_years, life.years):
        raise KeyProblem(
            "income.log_profile",
            f"has {len(profile)} entries. Give {life.working_years}, one for each of life.working_years, or "
            f"{life.years}, one for each of life.years.",
        )
    if isinstance(life.survival, list) and len(life.survival) not in (life.years - 1, life.years):
        raise KeyProblem(
            "life.survival",
            f"has {len(life.survival)} entries. Give {life.years - 1}, one for each of life.years but the last.",
        )
    if life.cohort_sizes[-1] < 1e-9:
        raise KeyProblem("life.survival", "leaves almost no one alive at the last age. Raise it, or lower life.years.")


def _sizes(deck: "Parameters") -> None:
    simulation = deck.simulation
    if deck.default.cost_max < deck.default.cost_min:
        raise KeyProblem("default.cost_max", f"is below default.cost_min. Give at least {deck.default.cost_min}.")
    if deck.grid.price_max <= deck.grid.price_min:
        raise KeyProblem("grid.price_max", f"must be above grid.price_min, {deck.grid.price_min}.")
    if simulation.years < FEWEST_YEARS * simulation.histories:
        raise KeyProblem(
            "simulation.years", f"give at least {FEWEST_YEARS} for each of the {simulation.histories} histories."
        )


def _housing(deck: "Parameters") -> None:
    housing = deck.housing
    if any(smaller > larger for smaller, larger in itertools.pairwise(housing.sizes)):
        raise KeyProblem("housing.sizes", "must rise. List them from the smallest to the largest.")
    if housing.shock_probability and len(housing.sizes) == 1:
        raise KeyProblem("housing.shock_probability", "moves a house along a ladder. Give two or more housing.sizes.")
    if housing.supply_elasticity and housing.supply_price is None:
        raise KeyProblem(
            "housing.supply_price",
            "is missing, and housing.supply_elasticity needs it. Give the price at which the stock is housing.supply, "
            "such as the baseline's mean_price.",
        )
    if housing.move_reluctance and not housing.may_sell:
        raise KeyProblem("housing.move_reluctance", "applies to chosen moves. Set housing.move_taste, or remove it.")
    most = (1 - deck.life.cohort_sizes[-1]) * housing.sizes[-1]
    if housing.supply >= most and not housing.supply_elasticity:
        raise KeyProblem("housing.supply", f"the oldest cohort rents, so it must be below {most:.3f}.")


def _crisis(deck: "Parameters") -> None:
    if not (crisis := deck.crisis):
        return
    states = deck.aggregate.states
    if len(states) == 1:
        raise KeyProblem("crisis", 'needs two aggregate states. Write crisis = "none" above the first [table].')
    check_names("crisis.state", [crisis.state], states)
    check_names("crisis.state_before", [crisis.state_before], [state for state in states if state != crisis.state])
    if crisis.runs > deck.simulation.years:
        raise KeyProblem("crisis.runs", f"each starts from a year of its own. Give at most {deck.simulation.years}.")
    if crisis.least_years > crisis.horizon:
        raise KeyProblem("crisis.least_years", f"exceeds crisis.horizon. Give at most {crisis.horizon}.")


def _contracts(deck: "Parameters") -> None:
    if deck.contract and deck.contracts:
        raise KeyProblem("contract", "stands beside a menu. Change the menu's own keys, as in contracts.NAME.term.")
    if not (deck.contract or deck.contracts):
        raise KeyProblem("contract", "is missing. Give [contract], or a menu of [contracts.NAME].")
    for name in deck.contracts or ():
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", name) or name == "mean":
            raise KeyProblem(
                f"contracts.{name[:60]}", "names moments, so use up to 40 letters, digits, _ and -, and not `mean`."
            )
    contracts = {f"contracts.{name}" if name else "contract": contract for name, contract in deck.menu.items()}
    if deck.crisis and deck.crisis.surprise:
        contracts["crisis.surprise.contract"] = deck.crisis.surprise.contract
    for key, contract in contracts.items():
        contract.check_states(key, deck.aggregate.states)
        if contract.underwater_refinancing and deck.refinancing.inertia:
            raise KeyProblem(
                f"{key}.underwater_refinancing",
                "is solved as a way of paying, which inertia cannot block. Set refinancing.inertia = 0.",
            )
        if contract.underwater_refinancing and deck.pool_count > 1:
            raise KeyProblem(
                f"{key}.underwater_refinancing", "needs one kind of new loan. Remove it, or the menu and any LTV bands."
            )
        if contract.price_indexation and deck.stationary:
            raise KeyProblem(
                f"{key}.price_indexation", "does nothing where prices never move. Remove it, or add aggregate states."
            )


def _lending(deck: "Parameters") -> None:
    lender, credit = deck.lender, deck.credit
    if bands := lender.ltv_bands:
        highest = max(credit.ltv_limit) if isinstance(credit.ltv_limit, list) else credit.ltv_limit
        if any(lower >= upper for lower, upper in itertools.pairwise(bands)):
            raise KeyProblem("lender.ltv_bands", "must rise. List each band's upper end once, from the lowest.")
        if bands[-1] < highest:
            raise KeyProblem("lender.ltv_bands", f"end below credit.ltv_limit. Make the last at least {highest}.")
    if lender.target_spread is not None and deck.pool_count > 1:
        raise KeyProblem("lender.target_spread", "needs one spread. Remove it, or the menu and any LTV bands.")
    if lender.long_rate_gap is not None and not deck.crisis:
        raise KeyProblem("lender.long_rate_gap", "is a policy for the crisis, and the deck has none. Remove it.")
    if credit.pti_stress and credit.pti_limit is None:
        raise KeyProblem("credit.pti_stress", "tightens a payment limit. Give credit.pti_limit, or remove it.")


def _surprise(deck: "Parameters") -> None:
    if not (deck.crisis and deck.crisis.surprise):
        return
    new, old = deck.crisis.surprise.contract, next(iter(deck.menu.values()))
    if deck.contracts or deck.lender.ltv_bands or deck.grid.coupons or any(c.term or c.reset_years for c in (old, new)):
        raise KeyProblem(
            "crisis.surprise",
            "converts the paper's loans, with no menu, bands, term, reset or grid.coupons. Remove it, and write the "
            "conversion as a scenario.",
        )
    if new.price_indexation and not old.price_indexation:
        raise KeyProblem(
            "crisis.surprise.contract.price_indexation",
            "needs each loan's price at origination, which the first contract does not record. Remove it.",
        )
    if new.initial:
        raise KeyProblem("crisis.surprise.contract.initial", "counts from origination, which is past. Remove it.")


def check_affordable(deck: "Parameters") -> None:
    """Renting, and so defaulting, is the way out of every state: it must leave something to eat."""
    aggregate = deck.aggregate.log_income
    lowest = min(deck.income.levels) + (min(aggregate) if isinstance(aggregate, list) else aggregate)
    net_income = deck.tax.level * math.exp((lowest + min(deck.log_income_by_age)) * (1 - deck.tax.progressivity))
    if deck.housing.rent > net_income - 0.002:
        cure = "lower income.process.sd" if deck.income.process else "raise income.log_levels"
        raise KeyProblem(
            "housing.rent",
            f"the poorest households could not pay it from their after-tax income of {net_income:.4f}. "
            f"Keep it below {net_income - 0.002:.3f}, or {cure}.",
        )


def _rate_reset(deck: "Parameters") -> None:
    if not (reset := deck.rate_reset):
        return
    if not deck.crisis or len(deck.housing.sizes) > 1:
        raise KeyProblem("rate_reset", "needs a crisis and one of housing.sizes, as in the paper. Remove it.")
    first, last = deck.life.entry_age + 1, deck.life.entry_age + deck.life.years - 2
    if not first <= reset.ages[0] <= reset.ages[1] <= last:
        raise KeyProblem("rate_reset.ages", f"give a younger and an older age from {first} to {last}.")
    if max(reset.income_nodes) >= len(deck.income.levels):
        raise KeyProblem("rate_reset.income_nodes", f"count from 0 to {len(deck.income.levels) - 1}.")
    if not reset.savings[0] <= reset.savings[1] <= deck.grid.savings_max:
        raise KeyProblem("rate_reset.savings", "give the least and the most, up to grid.savings_max.")
