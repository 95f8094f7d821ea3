"""The time and traffic of a sweep and of a simulation, from replaying their work and messages on a cluster.

docs/cluster.md says how this is checked against measured runs, and what it leaves out.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.choices.division import ages_in_flight
from hpcmort.models.gkm.cost.plan import Plan
from hpcmort.models.gkm.economy.layout import cash_table
from hpcmort.models.gkm.population.histories import FITTING, branch_years_per_year, counted_years, discarded_years
from hpcmort.parallel.placement import work_by_age

# Measured on one core of the machine described in docs/performance.md.
SECONDS_PER_CELL = 15e-9
SECONDS_PER_CASH_ENTRY = 190e-9
SECONDS_PER_OCCUPIED_CELL = 33e-9
SECONDS_PER_SCANNED_CELL = 0.4e-9
SECONDS_PER_YEAR = 150e-6  # of Python, whatever the size

CLEARING_ROUNDS = 1.3
"""How often a market's demand is summed in a year, on average."""


class Replay(NamedTuple):
    seconds: float
    bytes_sent: float  # by all ranks together


def sweep(plan: Plan) -> Replay:
    """A node's link takes one age's policies at a time. The values of later ages share it with them, at half speed."""
    cluster, axes, own = plan.cluster, plan.axes, np.diff(plan.division.bounds)
    tasks, link = plan.division.most_tasks(), cluster.link_bytes_per_second
    work = tasks / plan.batches * SECONDS_PER_CELL * plan.columns
    work += (
        -(-tasks // plan.batches)
        * SECONDS_PER_CASH_ENTRY
        * cash_table(axes).end
        * axes.contracts
        * axes.sizes
        / (1 + axes.sizes)
        * 2
    )
    work += 3 * cluster.reduction_seconds(8, cluster.ranks)  # two meetings of a node's ranks, and the safe point
    halo_bytes = plan.halo * 2 * 4 * plan.columns
    halo_seconds = halo_bytes.max(axis=0) / link

    now, link_free, arrivals, sent = 0.0, np.zeros(own.size), [], axes.ages * float(halo_bytes[1].sum())
    for node in plan.node_of_age[::-1]:
        now += work
        if plan.placement.groups < plan.division.sizes[node]:  # the holders copy what their own node has solved
            now += own[node] * plan.policy_bytes / (plan.placement.groups * cluster.copy_bytes_per_second)
        arriving = (plan.blocks - own[node]) * plan.policy_bytes
        link_free[node] = max(link_free[node], now) + arriving / link
        arrivals.append(link_free[node])
        now = max(now, *arrivals[-ages_in_flight(own.size) :][: len(arrivals) >= ages_in_flight(own.size)], 0)
        busy = link_free > now
        link_free += busy * halo_seconds
        now += (halo_seconds * (1 + busy)).max()
        sent += arriving
    return Replay(max(now, *arrivals), sent)


def occupied_cells(plan: Plan) -> np.ndarray:
    """[age] the entries of a cohort, fitted to gkm/frm at quick and standard resolution. Resampling thins them."""
    cells, floor = plan.axes.incomes * plan.columns, max(plan.deck.simulation.mass_floor, 1e-12)
    shape = work_by_age(plan.axes.ages) / work_by_age(plan.axes.ages).mean()
    return shape / (1 / (0.13 * cells) + plan.axes.ages * floor / 0.53)


def _years(plan: Plan, stream: int) -> float:
    """Of one history, with its branches."""
    return counted_years(plan.economy, stream) * (1 + branch_years_per_year(plan.economy, stream))


def simulation(plan: Plan, more_years: float = 0.0, stream: int = FITTING) -> Replay:
    """All histories, with their discarded years and branches, and `more_years` over all of them."""
    cluster, placement, ages, histories = plan.cluster, plan.placement, plan.axes.ages, plan.deck.simulation.histories
    entries, per_rank = occupied_cells(plan), plan.histories_per_rank
    by_age = SECONDS_PER_OCCUPIED_CELL * entries + SECONDS_PER_SCANNED_CELL * plan.axes.incomes * plan.columns
    year = SECONDS_PER_YEAR + per_rank * np.bincount(placement.block_of_age, by_age).max()

    market, sent = -(-cluster.ranks // placement.groups), 0.0
    if market > 1:
        for size, rounds in ((16 * ages, CLEARING_ROUNDS), (24 * ages, 1)):
            year += rounds * cluster.reduction_seconds(per_rank * size, market, placement.groups)
            sent += rounds * size * histories * cluster.ranks / placement.groups
        borders = np.flatnonzero(np.diff(placement.block_of_age)) + 1
        parcels = 8 * entries[borders] + 4 * (plan.axes.incomes + 1)
        leaves_node = plan.node_of_age[borders] != plan.node_of_age[borders - 1]
        arriving = np.bincount(plan.node_of_age[borders], parcels * leaves_node, 1).max()
        year += cluster.call_seconds * (1 + 2 * borders.size / placement.blocks) + cluster.link_latency
        year += histories * arriving / cluster.link_bytes_per_second
        sent += histories * parcels.sum()
    # In the first lifetime the population is half empty, on average.
    years = _years(plan, stream) + more_years / histories + discarded_years(plan.economy) - ages / 2
    return Replay(years * year, years * sent)


def one_life(plan: Plan) -> float:
    """The seconds to follow a stationary economy's one cohort, with its accounts, which one rank does at a time."""
    cells = plan.axes.ages * plan.axes.incomes * plan.columns
    return cells * (SECONDS_PER_OCCUPIED_CELL + 3 * SECONDS_PER_SCANNED_CELL) + plan.axes.ages * SECONDS_PER_YEAR


def estimation(plan: Plan) -> Replay:
    """Gathering the histories' records, and the sums from which the forecast rules are fitted."""
    cluster, settings, axes = plan.cluster, plan.deck.simulation, plan.axes
    unknowns = float(plan.economy.rule_origin.size * axes.prices)
    years = settings.histories * _years(plan, FITTING)
    size = 8 * (5 * years + settings.histories * unknowns * (unknowns + axes.states + axes.prices + 2))
    per_node = cluster.ranks // len(cluster.nodes)
    seconds = (
        cluster.reduction_seconds(size / per_node, cluster.ranks, per_node) + 2 * size / cluster.copy_bytes_per_second
    )
    return Replay(seconds + 3e-6 * years + 1e-10 * unknowns**3, size * cluster.ranks * (cluster.ranks > 1))


def iteration(plan: Plan) -> Replay:
    return Replay(*np.sum([sweep(plan), simulation(plan), estimation(plan)], axis=0))
