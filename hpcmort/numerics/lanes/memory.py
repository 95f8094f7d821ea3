"""Lanes to and from contiguous arrays. Indices may not be negative, and NUMBA_BOUNDSCHECK checks them."""

import operator
import sys
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from hpcmort.numerics.lanes.arithmetic import intrinsic
from hpcmort.numerics.lanes.kinds import (
    I16,
    I32,
    I64,
    INTS,
    MASK,
    WIDTH,
    call,
    constants,
    extend,
    has_masks,
    lanes_of,
    narrowed,
    repeated,
    shuffle,
    types,
    unseen,
    widened,
)
from hpcmort.numerics.lanes.records import RecordsType, as_records, end_to_end
from hpcmort.numerics.lanes.spans import SPAN


class Row(NamedTuple):
    """An array's last axis, and the index along it."""

    context: Any
    builder: Any
    data: Any
    size: Any
    index: Any
    index_kind: Any
    stride: Any = I64(1)

    def address(self, offset: Any, element: Any, reach: Any = None) -> Any:
        """Of the element at `offset`, as a pointer to `element`. So many more are within `reach`."""
        if self.context.enable_boundscheck:
            for checked in (offset, self.builder.add(offset, reach or I64(0))):
                cgutils.do_boundscheck(self.context, self.builder, checked, self.size)
        place = self.builder.gep(self.data, [self.builder.mul(offset, self.stride)], inbounds=True)
        return self.builder.bitcast(place, element.as_pointer())

    def in_each_lane(self, element: Any, reach: int = 0) -> list[Any]:
        """Single loads, which on today's processors are as fast as a gather, and fetch neighbours for nothing."""
        builder = self.builder
        pairs = builder.bitcast(self.index, ir.VectorType(I64, WIDTH // 2))  # taken out two at a time, which is faster
        pairs = [unseen(builder, builder.extract_element(pairs, I32(k))) for k in range(WIDTH // 2)]
        offsets = [half for pair in pairs for half in (builder.and_(pair, I64(2**32 - 1)), builder.lshr(pair, I64(32)))]
        offsets = offsets if sys.byteorder == "little" else [offsets[k ^ 1] for k in range(WIDTH)]
        return [builder.load(self.address(offset, element, I64(reach)), align=2) for offset in offsets]


def _row(context: Any, builder: Any, kinds: Any, values: Any) -> Row:
    """The axes from the first that is indexed by lanes or a span count as one."""
    array, several = context.make_array(kinds[0])(context, builder, values[0]), isinstance(kinds[1], types.BaseTuple)
    given = (
        list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
        if several
        else [(values[1], kinds[1])]
    )
    shape, offset, size = cgutils.unpack_tuple(builder, array.shape), I64(0), I64(1)
    plain = next(axis for axis, (_, kind) in enumerate(given) if kind in (SPAN, INTS))
    for axis, (value, kind) in enumerate(given[:plain]):
        value = context.cast(builder, value, kind, types.int64)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, value, shape[axis], axis)
        offset = builder.add(builder.mul(offset, shape[axis]), value)
    for length in shape[plain:]:
        size = builder.mul(size, length)
    index, index_kind = given[plain]
    for (value, kind), length in zip(given[plain + 1 :], shape[plain + 1 :], strict=True):
        index = builder.mul(index, repeated(builder, builder.trunc(length, I32)))
        index = builder.add(index, context.cast(builder, value, kind, INTS))
    return Row(
        context, builder, builder.gep(array.data, [builder.mul(offset, size)], inbounds=True), size, index, index_kind
    )


def _in_use(builder: Any, count: Any, elements: range = range(WIDTH), each: int = 1) -> Any:
    """Which of some `elements` belong to the first `count` lanes."""
    lanes = ir.Constant(ir.VectorType(I16, len(elements)), [k // each for k in elements])
    return builder.icmp_unsigned("<", lanes, repeated(builder, builder.trunc(count, I16), len(elements)))


def _registers(builder: Any, address: Any, each: int) -> list[tuple[Any, range]]:
    """The address of each register's worth of a span, and its elements. A lane has so many of them `each`."""
    size = address.type.pointee.count
    firsts = enumerate(range(0, WIDTH * each, size))
    return [(builder.gep(address, [I64(number)]), range(first, first + size)) for number, first in firsts]


def _copy_lanes(row: Row, target: Any, source: Any, count: Any) -> None:
    cgutils.raw_memcpy(row.builder, target, source, count, row.context.get_abi_sizeof(row.data.type.pointee))


def _load_span(row: Row, vector: Any, each: int = 1) -> list[Any]:
    """Without masks, a short span goes through a buffer."""
    builder, (start, count) = row.builder, cgutils.unpack_tuple(row.builder, row.index, 2)
    address, first = row.address(start, vector, builder.sub(count, I64(1))), row.address(start, vector.element)
    spare = repeated(builder, builder.load(first), vector.count) if each == 1 else ir.Constant(vector, None)
    if has_masks(row.context, vector.element):
        return [
            call(builder, "masked.load", vector, vector, place, I32(2), _in_use(builder, count, elements, each), spare)
            for place, elements in _registers(builder, address, each)
        ]
    buffer = cgutils.alloca_once(builder, vector, -(-WIDTH * each // vector.count))
    with builder.if_then(short := builder.icmp_signed("<", count, I64(WIDTH)), likely=False):
        for place, _ in _registers(builder, buffer, each):
            builder.store(spare, place)
        _copy_lanes(row, buffer, address, count)
    loaded = []
    for place, elements in _registers(builder, builder.select(short, buffer, address), each):
        size = min(WIDTH * each - elements[0], vector.count)  # the last register may not be full
        part = builder.load(builder.bitcast(place, ir.VectorType(vector.element, size).as_pointer()), align=2)
        loaded.append(shuffle(builder, part, part, (k % size for k in range(vector.count))))
    return loaded


def store_span(row: Row, values: list[Any], each: int = 1) -> None:
    builder, vector, (start, count) = row.builder, values[0].type, cgutils.unpack_tuple(row.builder, row.index, 2)
    address = row.address(start, vector, builder.sub(count, I64(1)))
    if has_masks(row.context, vector.element):
        for value, (place, elements) in zip(values, _registers(builder, address, each), strict=True):
            used = _in_use(builder, count, elements, each)
            call(builder, "masked.store", vector, ir.VoidType(), value, place, I32(2), used)
        return
    buffer, short = cgutils.alloca_once(builder, vector, len(values)), builder.icmp_signed("<", count, I64(WIDTH))
    places = _registers(builder, builder.select(short, buffer, address), each)
    for value, (place, elements) in zip(values, places, strict=True):
        part = shuffle(builder, value, value, range(min(WIDTH * each - elements[0], vector.count)))
        builder.store(part, builder.bitcast(place, part.type.as_pointer()), align=2)
    with builder.if_then(short, likely=False):
        _copy_lanes(row, address, buffer, count)


def _by_span(array: Any, index: Any) -> bool:
    *leading, last = _index_kinds(array, index) or [None]
    return last == SPAN and INTS not in leading and SPAN not in leading


def _by_lanes(array: Any, index: Any) -> bool:
    return INTS in (kinds := _index_kinds(array, index)) and SPAN not in kinds


def _index_kinds(array: Any, index: Any) -> list[Any]:
    """Empty unless they pick single elements of a contiguous array."""
    kinds = list(index) if isinstance(index, types.BaseTuple) else [index]
    fits = isinstance(array, types.Array) and (array.layout, array.ndim) == ("C", len(kinds))
    return kinds if fits and all(isinstance(kind, types.Integer) or kind in (SPAN, INTS) for kind in kinds) else []


def _read_as(dtype: Any) -> Any:
    return RecordsType(dtype) if isinstance(dtype, types.Record) else lanes_of(dtype)


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, dtype, kind = _row(context, builder, signature.args, values), signature.args[0].dtype, signature.return_type
    if isinstance(kind, RecordsType):
        if row.index_kind == SPAN:
            return cgutils.pack_array(builder, _load_span(row, kind.register, kind.words))
        records = row.in_each_lane(ir.VectorType(kind.register.element, kind.words))
        return cgutils.pack_array(builder, end_to_end(builder, records, kind.register.count))
    element = context.get_data_type(dtype)
    if row.index_kind == SPAN:
        return widened(builder, _load_span(row, ir.VectorType(element, WIDTH))[0], dtype)
    return widened(builder, end_to_end(builder, row.in_each_lane(ir.VectorType(element, 1)), WIDTH)[0], dtype)


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, (array, _, given) = _row(context, builder, signature.args, values), signature.args
    if isinstance(kind := _read_as(array.dtype), RecordsType):
        store_span(row, as_records(context, builder, kind, given, values[2]), kind.words)
    else:
        store_span(row, [narrowed(context, builder, values[2], given, array.dtype)])
    return context.get_dummy_value()


extend(
    operator.getitem,
    lambda array, at: _read_as(array.dtype) if _by_span(array, at) or _by_lanes(array, at) else None,
    _get,
    2,
)
extend(operator.setitem, lambda array, at, value: types.none if _by_span(array, at) else None, _set, 3)


@intrinsic
def indices(typing_context: Any, span: Any) -> Any:
    """Those that a span stands for, as lanes. A plain index stays as it is."""
    if span != SPAN:
        return span(span), lambda context, builder, signature, values: values[0]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, count = cgutils.unpack_tuple(builder, values[0], 2)
        offsets = builder.select(_in_use(builder, count), constants(range(WIDTH)), constants([0] * WIDTH))
        return builder.add(repeated(builder, builder.trunc(start, I32)), offsets)

    return INTS(SPAN), generate


@intrinsic
def in_use(typing_context: Any, span: Any) -> Any:
    """Which lanes of a span are not spare."""
    return MASK(SPAN), lambda context, builder, _, values: _in_use(builder, builder.extract_value(values[0], 1))
