"""A whole run: its levels, its iterations and the measurement."""

import numpy as np

from hpcmort.contracts.terms import Contract
from hpcmort.models.base import Cost
from hpcmort.models.gkm.cost import replay
from hpcmort.models.gkm.cost.memory import memory_of, window_bytes
from hpcmort.models.gkm.cost.plan import Plan
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.equilibrium.levels import levels
from hpcmort.models.gkm.experiments.sensitivity import TRIALS, small_version
from hpcmort.models.gkm.population.histories import discarded_years
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.placement import FEWEST_AGES

FIRST_LEVEL_ITERATIONS, LATER_LEVEL_ITERATIONS = 8, 4
MEASURING = 1.8  # a sweep or a year with welfare and accounts, against one without
START_UP_SECONDS = 4
SECONDS_PER_STREAM, SECONDS_PER_SHOCK = 25e-6, 30e-9

SIZES = "grid.savings, grid.balances, grid.prices, or the years, histories, burn_in or candidates of [simulation]"


def _contracts(deck: Parameters) -> list[Contract]:
    return [deck.contract, deck.crisis.surprise.contract] if deck.crisis.surprise else [deck.contract]


def _drawing_seconds(plan: Plan) -> float:
    settings = plan.deck.simulation
    shocks = settings.years + settings.histories * discarded_years(plan.economy)
    one_set = SECONDS_PER_STREAM * settings.histories + SECONDS_PER_SHOCK * shocks
    return (1 + -(-settings.candidates // plan.cluster.ranks)) * one_set


def _solving_seconds(plan: Plan, contract: Contract) -> float:
    plans = [*(Plan(level, contract, plan.cluster) for level in levels(plan.deck)[:-1]), plan]
    iterations = [FIRST_LEVEL_ITERATIONS] + [LATER_LEVEL_ITERATIONS] * (len(plans) - 1)
    return sum(n * replay.iteration(p).seconds + _drawing_seconds(p) for n, p in zip(iterations, plans, strict=True))


def _measuring_seconds(plan: Plan) -> float:
    crisis = plan.deck.crisis
    in_crises = replay.simulation(plan, more_years=crisis.runs * (crisis.years_before + crisis.horizon))
    return MEASURING * (replay.sweep(plan).seconds + in_crises.seconds) + _drawing_seconds(plan)


def estimate_cost(deck: Parameters, cluster: Cluster) -> Cost:
    plans = [Plan(deck, contract, cluster) for contract in _contracts(deck)]
    memories, sizes = [memory_of(plan) for plan in plans], plans[0].division.sizes
    seconds = sum(map(_solving_seconds, plans, _contracts(deck))) + _measuring_seconds(plans[0]) + START_UP_SECONDS
    if deck.simulation.fit_errors:
        seconds += TRIALS * _measuring_seconds(Plan(small_version(deck), deck.contract, cluster))
    return Cost(
        bytes_per_rank=sum(memory.most_held + memory.sweep.max() + memory.private for memory in memories),
        seconds=seconds,
        useful_ranks=max(deck.life.years // FEWEST_AGES, 1) * deck.simulation.histories,
        sizes=SIZES,
        node_bytes=tuple(np.sum([memory.by_node(sizes) for memory in memories], axis=0).tolist()),
        warnings=idle_warnings(plans[0]),
    )


def idle_warnings(plan: Plan) -> tuple[str, ...]:
    ranks, found = plan.cluster.ranks, []
    if idle := plan.placement.idle_ranks():
        found.append(
            f"{idle} of the {ranks} ranks will have no cohort to simulate. Raise simulation.histories to a multiple of "
            "the ranks on a node, or use fewer ranks."
        )
    if idle := plan.division.idle_ranks():
        found.append(f"{idle} of the {ranks} ranks will have no households to solve for: this economy is too small.")
    return tuple(found)


def shared_bytes(deck: Parameters, cluster: Cluster) -> np.ndarray:
    """[node] what a run would put in shared-memory windows."""
    return np.sum([window_bytes(Plan(deck, contract, cluster)) for contract in _contracts(deck)], axis=0)
