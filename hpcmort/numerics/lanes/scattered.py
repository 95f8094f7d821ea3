"""Reading, adding to and listing elements at places that differ by lane."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from hpcmort.numerics.lanes.arithmetic import intrinsic
from hpcmort.numerics.lanes.kinds import (
    F32,
    FLOATS,
    I64,
    INTS,
    MASK,
    WIDTH,
    call,
    count_true,
    has_masks,
    lanes_of,
    types,
)
from hpcmort.numerics.lanes.memory import Row, store_span
from hpcmort.numerics.lanes.records import end_to_end, picked


def _flat(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Row:
    """An array that is contiguous, or has one axis."""
    array = context.make_array(kind)(context, builder, array)
    stride = I64(1) if kind.layout == "C" else builder.sdiv(builder.extract_value(array.strides, 0), array.itemsize)
    return Row(context, builder, array.data, array.nitems, index, INTS, stride)


@contextmanager
def _each_lane(builder: Any, wanted: Any, vectors: list[Any]) -> Iterator[list[Any]]:
    """A loop over the `wanted` lanes, which gives each vector's number in the lane."""
    held = [builder.bitcast(cgutils.alloca_once_value(builder, one), one.type.element.as_pointer()) for one in vectors]
    left = cgutils.alloca_once_value(builder, builder.zext(builder.bitcast(wanted, ir.IntType(WIDTH)), I64))
    test, body, done = (builder.append_basic_block(name) for name in ("test", "lane", "done"))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(builder.icmp_unsigned("!=", bits := builder.load(left), I64(0)), body, done)
    builder.position_at_end(body)
    lane = builder.cttz(bits, cgutils.true_bit)
    yield [builder.load(builder.gep(place, [lane])) for place in held]
    builder.store(builder.and_(bits, builder.sub(bits, I64(1))), left)
    builder.branch(test)
    builder.position_at_end(done)


def _reachable(array: Any, index: Any) -> bool:
    """Lanes need contiguous floats."""
    if index == INTS:
        return bool(array.layout == "C" and array.dtype == types.float32)
    return bool(array.layout == "C" or array.ndim == 1)


@intrinsic
def pairs_at(typing_context: Any, array: Any, first: Any, index: Any) -> Any:
    """array.flat[first + index] and the element after it, at the cost of one of them. `first` is a plain number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _flat(context, builder, array, values[0], values[2])
        row = row._replace(data=row.address(values[1], row.data.type.pointee), size=builder.sub(row.size, values[1]))
        if index == INTS:
            pairs = end_to_end(builder, row.in_each_lane(ir.VectorType(F32, 2), reach=1), WIDTH)
            both = [picked(builder, pairs, range(k, 2 * WIDTH, 2)) for k in (0, 1)]
        else:
            below = context.cast(builder, values[2], index, types.int64)
            both = [builder.load(row.address(builder.add(below, I64(k)), row.data.type.pointee)) for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, both)

    if not _reachable(array, index):
        return None
    return types.UniTuple(FLOATS if index == INTS else array.dtype, 2)(array, types.int64, index), generate


@intrinsic
def append(typing_context: Any, array: Any, count: Any, lanes: Any, wanted: Any) -> Any:
    """Write the `wanted` lanes after the first `count` elements of a 32-bit array. Returns the new count."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        held, count, value, mask = values
        row, added = _flat(context, builder, array, held, None), count_true(builder, mask)
        if has_masks(context) and not context.enable_boundscheck:  # some AMD processors are slow to pack into memory
            packed = call(builder, "x86.avx512.mask.compress", value.type, value.type, value, value, mask)
            store_span(row._replace(index=cgutils.make_anonymous_struct(builder, [count, added])), [packed])
        else:
            used = cgutils.alloca_once_value(builder, count)
            with _each_lane(builder, mask, [value]) as (number,):
                builder.store(number, row.address(place := builder.load(used), number.type))
                builder.store(builder.add(place, I64(1)), used)
        return builder.add(count, added)

    fits = array.layout == "C" and array.dtype.bitwidth == 32 and lanes == lanes_of(array.dtype)
    return (types.int64(array, types.int64, lanes, MASK), generate) if fits else None


@intrinsic
def add_at(typing_context: Any, array: Any, index: Any, offsets: Any, amounts: Any, wanted: Any) -> Any:
    """array[index + offsets[j]] += amounts[j], for each j of these tuples, in each `wanted` lane in turn."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row, element = _flat(context, builder, array, values[0], None), context.get_data_type(array.dtype)
        steps, added = (cgutils.unpack_tuple(builder, values[k]) for k in (2, 3))

        def add(first: Any, numbers: list[Any], kinds: Any) -> None:
            for step, its_kind, number, kind in zip(steps, offsets, numbers, kinds, strict=True):
                place = row.address(builder.add(first, context.cast(builder, step, its_kind, types.int64)), element)
                builder.store(
                    builder.fadd(builder.load(place), context.cast(builder, number, kind, array.dtype)), place
                )

        if index != INTS:
            with builder.if_then(values[4]):
                add(context.cast(builder, values[1], index, types.int64), added, amounts)
            return context.get_dummy_value()
        with _each_lane(builder, values[4], [values[1], *added]) as (first, *numbers):
            add(builder.zext(first, I64), numbers, [types.float32] * len(numbers))
        return context.get_dummy_value()

    return (types.none(array, index, offsets, amounts, wanted), generate) if _reachable(array, index) else None
