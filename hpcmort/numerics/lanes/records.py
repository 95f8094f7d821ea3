"""A record in each lane. They are held as they lie in memory, and are shuffled to give or take a field."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer
from numba.extending import lower_builtin, models, register_model

from hpcmort.numerics.lanes.kinds import WIDTH, lanes_of, narrowed, shuffle, types, widened


class RecordsType(types.Type):
    """A word is as large as the smallest field, and a register as large as lanes of floats."""

    def __init__(self, record: Any) -> None:
        self.record, self.word = record, min(field.type.bitwidth // 8 for field in record.fields.values())
        self.words = record.size // self.word
        self.register = ir.VectorType(ir.IntType(8 * self.word), 4 * WIDTH // self.word)
        self.registers = -(-record.size // 4)
        self.halves = self.word == 4 and self.words.bit_count() == 1 and self.words == len(record.fields)
        super().__init__(f"lanes of {record}")

    def places(self, name: str) -> list[int]:
        """Of a field's words, lane by lane."""
        first, count = self.record.offset(name) // self.word, self.record.typeof(name).bitwidth // 8 // self.word
        return [lane * self.words + first + k for lane in range(WIDTH) for k in range(count)]


@register_model(RecordsType)
class _RecordsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RecordsType) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.register, kind.registers))


def end_to_end(builder: Any, parts: list[Any], size: int) -> list[Any]:
    """Short vectors, of a length that is a power of two, joined into vectors of that `size`."""
    while parts[0].type.count < size:
        order = range(2 * parts[0].type.count)
        parts = [shuffle(builder, one, other, order) for one, other in zip(parts[::2], parts[1::2], strict=True)]
    return parts


def picked(builder: Any, vectors: list[Any], order: Iterable[int]) -> Any:
    """`shuffle` for any number of vectors. Processors take two at a time, and LLVM does badly with more."""
    size, wanted = vectors[0].type.count, list(order)
    sources = sorted({place // size for place in wanted})
    result, at = vectors[sources[0]], [place % size for place in wanted]
    for source in sources[1:]:
        at = [size + place % size if place // size == source else k for place, k in zip(wanted, at, strict=True)]
        result, at = shuffle(builder, result, vectors[source], (at * size)[:size]), list(range(len(wanted)))
    return shuffle(builder, result, result, at)


def _every(builder: Any, vectors: list[Any], first: int) -> Any:
    """Every n-th element of n vectors, where n is a power of two. Halving lets the fields share most shuffles."""
    while len(vectors) > 1:
        order = range(first % 2, 2 * WIDTH, 2)
        vectors, first = (
            [shuffle(builder, *pair, order) for pair in zip(vectors[::2], vectors[1::2], strict=True)],
            first // 2,
        )
    return vectors[0]


def _interleaved(builder: Any, fields: list[Any]) -> list[Any]:
    """The reverse, for as many fields."""
    if len(fields) == 1:
        return fields
    orders = [[first + k // 2 + k % 2 * WIDTH for k in range(WIDTH)] for first in (0, WIDTH // 2)]
    pairs = zip(_interleaved(builder, fields[::2]), _interleaved(builder, fields[1::2]), strict=True)
    return [shuffle(builder, *pair, order) for pair in pairs for order in orders]


def as_records(context: Any, builder: Any, kind: RecordsType, given: Any, fields: Any) -> list[Any]:
    """The registers for a tuple of lanes, which has one for each field in order."""
    size, vectors, origin = kind.register.count, list[Any](), dict[int, int]()
    for (name, dtype), one, value in zip(
        kind.record.members, given, cgutils.unpack_tuple(builder, fields), strict=True
    ):
        places = kind.places(name)
        words = narrowed(context, builder, value, one, dtype)
        words = builder.bitcast(words, ir.VectorType(kind.register.element, len(places)))
        origin |= {place: len(vectors) * size + k for k, place in enumerate(places)}
        vectors.append(shuffle(builder, words, words, (k % len(places) for k in range(size))))
    if kind.halves:
        return _interleaved(builder, vectors)
    orders = ([origin.get(first + k, 0) for k in range(size)] for first in range(0, kind.registers * size, size))
    return [picked(builder, vectors, order) for order in orders]


@infer
class _Field(AbstractTemplate):
    key = "static_getitem"

    def generic(self, arguments: tuple, keywords: dict) -> Any:
        records, name = arguments
        if not isinstance(records, RecordsType):
            return None
        return lanes_of(records.record.typeof(name))(records, types.literal(name))


@lower_builtin("static_getitem", RecordsType, types.StringLiteral)
def _field(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (records, name) = signature.args[0], values
    dtype, registers, places = kind.record.typeof(name), cgutils.unpack_tuple(builder, records), kind.places(name)
    words = _every(builder, registers, places[0]) if kind.halves else picked(builder, registers, places)
    return widened(builder, builder.bitcast(words, ir.VectorType(context.get_data_type(dtype), WIDTH)), dtype)
