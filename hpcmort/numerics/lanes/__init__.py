"""Sixteen numbers at a time, so that a kernel uses vector instructions and still reads as its equation.

    for k in spans(size):                 # k stands for sixteen consecutive indices
        utility[k] = -1 / consumption[k]  # so each of these is sixteen numbers, called lanes

Lanes take arithmetic, comparisons, `min`, `max` and `abs`, also with plain numbers, and `where` takes the place of
`if`. Their floats are single and their whole numbers have 32 bits. An array may be indexed by a span, on its last axis,
or by lanes of whole numbers. If it holds records, each field is then lanes, and a tuple of lanes stores records.

In a last span that is short, the spare lanes are never stored. They repeat the first lane, so that they hold a case
that occurs, or they are zero if they are records. A sum over lanes must leave them out: see `in_use`.

The compiler vectorises simple loops unaided. Lanes are for those that it does not: loops that are short, that look up
tables, or that keep a running best. Their width is the same on every processor.
"""

from hpcmort.numerics.lanes.arithmetic import (
    any_of,
    bits_of,
    floor,
    from_bits,
    highest,
    how_many,
    last_lane,
    lowest,
    multiply_add,
    running_max,
    running_sum,
    square_root,
    to_float,
    to_index,
    to_int,
    total,
    where,
)
from hpcmort.numerics.lanes.kinds import WIDTH, Floats, Ints, Mask, Span
from hpcmort.numerics.lanes.memory import in_use, indices
from hpcmort.numerics.lanes.scattered import add_at, append, pairs_at
from hpcmort.numerics.lanes.spans import span, spans

__all__ = [
    "WIDTH",
    "Floats",
    "Ints",
    "Mask",
    "Span",
    "add_at",
    "any_of",
    "append",
    "bits_of",
    "floor",
    "from_bits",
    "highest",
    "how_many",
    "in_use",
    "indices",
    "last_lane",
    "lowest",
    "multiply_add",
    "pairs_at",
    "running_max",
    "running_sum",
    "span",
    "spans",
    "square_root",
    "to_float",
    "to_index",
    "to_int",
    "total",
    "where",
]
