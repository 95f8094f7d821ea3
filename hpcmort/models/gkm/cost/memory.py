"""The bytes that each node holds, beyond the interpreters."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.choices.division import ages_in_flight
from hpcmort.models.gkm.cost.plan import Plan
from hpcmort.models.gkm.economy.layout import loan_node_count
from hpcmort.models.gkm.population.accounts import ACCOUNTS
from hpcmort.models.gkm.population.census import BINS, RANGES
from hpcmort.models.gkm.population.distribution import most_entries
from hpcmort.models.gkm.population.histories import discarded_years

VALUE_BYTES = 3 * 4
"""For each column: three kinds, in single precision."""


CENSUS_BYTES = 150
"""For each occupied cell."""


class Memory(NamedTuple):
    held: np.ndarray  # [node] the policies and kept values of its ages
    sweep: np.ndarray  # [node] the values of one age, and the policies on their way
    private: float  # to each rank
    most_held: float  # by one rank, alone or with those that share its ages

    def by_node(self, sizes: np.ndarray) -> np.ndarray:
        return self.held + self.sweep + self.private * sizes


def _private(plan: Plan) -> float:
    deck, axes, simulation, crisis = plan.deck, plan.axes, plan.deck.simulation, plan.deck.crisis
    by_age, by_price = float(axes.ages * axes.states), float(axes.states * axes.prices)
    tables = by_age * (4 * loan_node_count(axes) + 40 * axes.prices * axes.incomes * axes.options * axes.sizes)
    tables += 24 * by_price * axes.savings * axes.balances + 30.0 * len(
        plan.economy.income
    ) * axes.states * axes.incomes * loan_node_count(axes)
    tables += 32.0 * plan.blocks * axes.states
    work = (8 * axes.incomes + 76) * plan.columns + 40.0 * (deck.grid.prepayment + axes.savings) * (
        loan_node_count(axes) / plan.batches
    )
    ages = np.bincount(plan.placement.block_of_age).max()
    entries = most_entries(axes, simulation.mass_floor * (not deck.stationary), plan.economy.cohort_sizes[0])
    populations = (4 if crisis else 1) * min(2 * ages, axes.ages) * plan.histories_per_rank * entries * 8
    runs, shown = (crisis.runs, crisis.years_before + crisis.horizon) if crisis else (0, 15)
    panel = 100.0 * simulation.households * (axes.ages * 4) * shown / 2
    if deck.stationary:  # its census works on every occupied cell at once
        return tables + work + populations + panel + 0.25 * ages * entries * CENSUS_BYTES

    measured = simulation.years + (runs + simulation.histories) * shown
    census = simulation.histories * axes.ages * len(RANGES) * BINS
    records = 3 * 8.0 * (measured * (len(ACCOUNTS) + 8) + census + runs * axes.ages * 6)
    shocks = 6 * 8.0 * (simulation.years + simulation.histories * discarded_years(plan.economy))
    rules = float(plan.economy.rule_origin.size * axes.prices)
    newton = 8 * (rules * rules * (8 + simulation.histories) + 4 * rules * simulation.years / simulation.histories)
    return tables + work + populations + records + shocks + panel + newton


def memory_of(plan: Plan) -> Memory:
    nodes, own = len(plan.cluster.nodes), np.diff(plan.division.bounds)
    per_age = plan.blocks * plan.policy_bytes + plan.kept_blocks() * plan.columns * VALUE_BYTES
    values = (2 * own + plan.halo[1]) * plan.columns * VALUE_BYTES
    outboxes = ages_in_flight(nodes) * own * plan.policy_bytes * (plan.placement.blocks > 1 or nodes > 1)
    # A rate reset sweeps again, with three more regimes for each cut.
    resets = 3 * len(plan.deck.rate_reset.cuts) / plan.axes.regimes if plan.deck.rate_reset else 0
    return Memory(
        held=np.bincount(plan.node_of_age, minlength=nodes) * per_age,
        sweep=(values + np.maximum(outboxes, own * plan.policy_bytes * bool(resets))) * (1 + resets),
        private=_private(plan),
        most_held=np.bincount(plan.placement.block_of_age).max() * per_age,
    )


def window_bytes(plan: Plan) -> np.ndarray:
    """[node] the part that lies in shared-memory windows."""
    memory = memory_of(plan)
    return memory.held * (plan.placement.groups > 1) + memory.sweep * (plan.division.sizes > 1)
