"""What a run will need, and whether its nodes have it."""

from hpcmort.decks.base import Deck
from hpcmort.errors import BadInput
from hpcmort.models import solver_of
from hpcmort.models.base import Cost
from hpcmort.parallel import memory
from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.placement import even_nodes
from hpcmort.parallel.shared import node_ranks
from hpcmort.parallel.team import Team

INTERPRETER_BYTES = 260e6
"""Python, the libraries and the compiled kernels, in each rank."""

LONGEST_RUN = 365 * 86400
"""Seconds, on all the ranks that a deck can use."""


def project(deck: Deck, cluster: Cluster) -> Cost:
    cost = solver_of(deck.model).cost_on(deck, cluster)
    by_node = (
        held + len(ranks) * INTERPRETER_BYTES for held, ranks in zip(cost.node_bytes, cluster.nodes, strict=True)
    )
    return cost._replace(bytes_per_rank=cost.bytes_per_rank + INTERPRETER_BYTES, node_bytes=tuple(by_node))


def estimate(deck: Deck, ranks: int) -> Cost:
    """On one node."""
    return project(deck, Cluster(even_nodes(ranks, 1)))


def check_time(cost: Cost, ranks: int) -> None:
    """Sizes that are each within their limit can still multiply to a run that never ends."""
    if cost.seconds * min(ranks / max(cost.useful_ranks, 1), 1) > LONGEST_RUN:
        raise BadInput(f"This deck would take more than a year on any number of ranks. Lower {cost.sizes}.")


def check_memory(cost: Cost, node: int = 0) -> None:
    """Whether this machine could be that node of the projection."""
    for needed, available, where in (
        (cost.node_bytes[node], memory.node_limit(), "on this node"),
        (cost.bytes_per_rank, memory.process_limit(), "in one process"),
    ):
        if needed > available:
            raise BadInput(
                f"This deck needs about {needed / 1e9:,.1f} GB {where}, which may use {available / 1e9:.1f} GB. "
                f"Lower {cost.sizes}, or spread the run over more nodes."
            )


def check_fits(deck: Deck, team: Team) -> None:
    """Collective."""
    nodes = node_ranks(team)

    def check() -> None:
        cost = project(deck, Cluster(nodes))
        check_memory(cost, next(node for node, ranks in enumerate(nodes) if team.rank in ranks))
        check_time(cost, team.size)

    team.together(check)
