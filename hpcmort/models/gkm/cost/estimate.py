"""A whole run: its levels, its iterations and the measurement."""

import numpy as np

from hpcmort.models.base import Cost
from hpcmort.models.gkm.cost import replay
from hpcmort.models.gkm.cost.memory import memory_of, window_bytes
from hpcmort.models.gkm.cost.plan import Plan
from hpcmort.models.gkm.deck.parameters import Menu, Parameters
from hpcmort.models.gkm.equilibrium.levels import levels
from hpcmort.models.gkm.experiments.sensitivity import TRIALS, small_version
from hpcmort.models.gkm.population.histories import TESTING, discarded_years
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.placement import FEWEST_AGES

FIRST_LEVEL_ITERATIONS, LATER_LEVEL_ITERATIONS = 6, 3
STATIONARY_SWEEPS = 12
MEASURING = 1.4  # a sweep or a year with welfare and accounts, against one without
START_UP_SECONDS = 4
SECONDS_PER_STREAM, SECONDS_PER_SHOCK = 25e-6, 30e-9

SIZES = "grid.savings, grid.balances, grid.prices, or the years, histories, burn_in or candidates of [simulation]"


def _menus(deck: Parameters) -> list[Menu]:
    return [deck.menu, {"": deck.crisis.surprise.contract}] if deck.crisis and deck.crisis.surprise else [deck.menu]


def _drawing_seconds(plan: Plan) -> float:
    settings = plan.deck.simulation
    shocks = settings.years + settings.histories * discarded_years(plan.economy)
    one_set = SECONDS_PER_STREAM * settings.histories + SECONDS_PER_SHOCK * shocks
    return (1 + -(-settings.candidates // plan.cluster.ranks)) * one_set


def _solving_seconds(plan: Plan, menu: Menu) -> float:
    plans = [*(Plan(level, menu, plan.cluster) for level in levels(plan.deck)[:-1]), plan]
    iterations = [FIRST_LEVEL_ITERATIONS] + [LATER_LEVEL_ITERATIONS] * (len(plans) - 1)
    return sum(n * replay.iteration(p).seconds + _drawing_seconds(p) for n, p in zip(iterations, plans, strict=True))


def _measuring_seconds(plan: Plan) -> float:
    crisis = plan.deck.crisis
    in_crises = replay.simulation(
        plan, more_years=crisis.runs * (crisis.years_before + crisis.horizon) if crisis else 0, stream=TESTING
    )
    return MEASURING * (replay.sweep(plan).seconds + in_crises.seconds) + _drawing_seconds(plan)


def estimate_cost(deck: Parameters, cluster: Cluster) -> Cost:
    plans = [Plan(deck, menu, cluster) for menu in _menus(deck)]
    memories, sizes = [memory_of(plan) for plan in plans], plans[0].division.sizes
    if deck.stationary:
        seconds = STATIONARY_SWEEPS * (replay.sweep(plans[0]).seconds + replay.one_life(plans[0]))
    else:
        seconds = sum(map(_solving_seconds, plans, _menus(deck))) + _measuring_seconds(plans[0])
    if deck.simulation.fit_errors and not deck.stationary:
        seconds += TRIALS * _measuring_seconds(Plan(small_version(deck), deck.menu, cluster))
    return Cost(
        bytes_per_rank=sum(memory.most_held + memory.sweep.max() + memory.private for memory in memories),
        seconds=seconds + START_UP_SECONDS,
        useful_ranks=max(deck.life.years // FEWEST_AGES, 1) * plans[0].histories,
        sizes=SIZES,
        node_bytes=tuple(np.sum([memory.by_node(sizes) for memory in memories], axis=0).tolist()),
        warnings=idle_warnings(plans[0]),
    )


def idle_warnings(plan: Plan) -> tuple[str, ...]:
    ranks, found = plan.cluster.ranks, []
    if (idle := plan.placement.idle_ranks()) and not plan.deck.stationary:
        found.append(
            f"{idle} of the {ranks} ranks will have no cohort to simulate. Raise simulation.histories to a multiple of "
            "the ranks on a node, or use fewer ranks."
        )
    if idle := plan.division.idle_ranks():
        found.append(f"{idle} of the {ranks} ranks will have no households to solve for: this economy is too small.")
    return tuple(found)


def shared_bytes(deck: Parameters, cluster: Cluster) -> np.ndarray:
    """[node] what a run would put in shared-memory windows."""
    return np.sum([window_bytes(Plan(deck, menu, cluster)) for menu in _menus(deck)], axis=0)
