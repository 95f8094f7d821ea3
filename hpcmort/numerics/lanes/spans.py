"""Runs of consecutive indices, one for each lane. A span has a `start` and a `count`. Adding to it shifts it."""

import operator
from typing import Any

from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, make_attribute_wrapper, models, register_model

from hpcmort.numerics.lanes.arithmetic import intrinsic
from hpcmort.numerics.lanes.kinds import I64, WIDTH, extend, types


class SpanType(types.Type):
    pass


class _SpansType(types.SimpleIteratorType):
    pass


SPAN = SpanType("span")
_SPANS = _SpansType("spans", SPAN)


@register_model(SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("start", types.int64), ("count", types.int64)])


@register_model(_SpansType)
class _SpansModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("next", types.EphemeralPointer(types.int64)), ("stop", types.int64)])


make_attribute_wrapper(SpanType, "start", "start")
make_attribute_wrapper(SpanType, "count", "count")


def _up_to(builder: Any, start: Any, stop: Any) -> Any:
    left = builder.sub(stop, start)
    count = builder.select(builder.icmp_signed("<", left, I64(WIDTH)), left, I64(WIDTH))
    return cgutils.make_anonymous_struct(builder, [start, count])


@intrinsic
def span(typing_context: Any, start: Any, stop: Any) -> Any:
    """The first sixteen of range(start, stop), which must not be empty."""
    return SPAN(types.int64, types.int64), lambda context, builder, signature, values: _up_to(builder, *values)


@intrinsic
def spans(typing_context: Any, stop: Any) -> Any:
    """range(stop), sixteen at a time."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, I64(0)), values[0]])

    return _SPANS(types.int64), generate


@lower_builtin("iternext", _SpansType)
@iternext_impl(RefType.UNTRACKED)
def _next_span(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    place, stop = cgutils.unpack_tuple(builder, values[0], 2)
    start = builder.load(place)
    result.set_valid(builder.icmp_signed("<", start, stop))
    result.yield_(_up_to(builder, start, stop))
    builder.store(builder.add(start, I64(WIDTH)), place)


def _shifted(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    offset = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.insert_value(values[0], builder.add(builder.extract_value(values[0], 0), offset), 0)


extend(operator.add, lambda a, b: SPAN if a == SPAN and isinstance(b, types.Integer) else None, _shifted, 2)
