"""What a run will need, and whether this node has it."""

from hpcmort.decks.base import Deck
from hpcmort.errors import BadInput
from hpcmort.models import solver_of
from hpcmort.models.base import Cost
from hpcmort.parallel import memory

INTERPRETER_BYTES = 260e6
"""Python, the libraries and the compiled kernels, in each rank."""


def estimate(deck: Deck, ranks: int) -> Cost:
    cost = solver_of(deck.model).cost(deck, ranks)
    return cost._replace(bytes_per_rank=cost.bytes_per_rank + INTERPRETER_BYTES)


def check_memory(cost: Cost, ranks_on_node: int) -> None:
    needed = cost.bytes_per_rank + (ranks_on_node - 1) * (cost.bytes_per_rank - cost.shareable_bytes)
    available = min(memory.node_limit(), memory.process_limit() * ranks_on_node)
    if needed > available:
        raise BadInput(
            f"This deck needs about {needed / 1e9:,.1f} GB on this node, which offers {available / 1e9:.1f} GB. "
            f"Lower {cost.sizes}, or spread the run over more nodes."
        )
