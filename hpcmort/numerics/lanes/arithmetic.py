"""Arithmetic on lanes. The functions that work lane by lane take plain numbers too, so one formula serves both."""

import operator
from collections.abc import Callable
from typing import Any

import numba.extending
import numpy as np
from llvmlite import ir

from hpcmort.numerics.lanes.kinds import (
    F32,
    FLOATS,
    I32,
    INTS,
    MASK,
    WIDTH,
    LanesType,
    call,
    count_true,
    extend,
    repeated,
    shuffle,
    types,
)

intrinsic: Callable[[Any], Any] = numba.extending.intrinsic

_ARITHMETIC = {  # the instructions for floats, and for whole numbers and masks
    (operator.add, operator.iadd): ("fadd", "add"),
    (operator.sub, operator.isub): ("fsub", "sub"),
    (operator.mul, operator.imul): ("fmul", "mul"),
    (operator.truediv, operator.itruediv): ("fdiv", None),
    (operator.and_, operator.iand): (None, "and_"),
    (operator.or_, operator.ior): (None, "or_"),
    (operator.lshift,): (None, "shl"),
    (operator.rshift,): (None, "ashr"),
}
_COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
    operator.ne: "!=",
}


def _common(*kinds: Any) -> LanesType:
    if any(kind == FLOATS or isinstance(kind, types.Float) for kind in kinds):
        return FLOATS
    return MASK if all(kind in (MASK, types.boolean) for kind in kinds) else INTS


def _compare(builder: Any, relation: str, one: Any, other: Any) -> Any:
    return (builder.fcmp_ordered if one.type.element == F32 else builder.icmp_signed)(relation, one, other)


def _binary(function: Any, apply: Callable[..., Any], result: LanesType | None = None) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _common(*signature.args)
        return apply(builder, *(context.cast(builder, *at, common) for at in zip(values, signature.args, strict=True)))

    def result_of(*kinds: Any) -> LanesType | None:
        others = [kind for kind in kinds if not isinstance(kind, LanesType)]
        in_lanes = len(others) < 2 and all(isinstance(kind, types.Number | types.Boolean) for kind in others)
        return (result or _common(*kinds)) if in_lanes else None

    extend(function, result_of, generate, 2)


def _instruction(for_floats: str | None, for_others: str | None) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, str(for_floats if a.type == FLOATS.vector else for_others))(a, b)


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: _compare(builder, relation, a, b)


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(_compare(builder, ">", one, other), one, other)


def _smaller(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(_compare(builder, "<", one, other), one, other)


def _quotient(builder: Any, whole: Any, divisor: Any) -> Any:
    """Of numbers that are not negative. Processors divide only floats side by side; doubles make that exact."""
    doubles = ir.VectorType(ir.DoubleType(), WIDTH)
    inverse = builder.fdiv(
        ir.DoubleType()(1), builder.sitofp(builder.extract_element(divisor, I32(0)), ir.DoubleType())
    )
    middle = builder.fadd(builder.sitofp(whole, doubles), ir.Constant(doubles, [0.5] * WIDTH))
    return builder.fptosi(builder.fmul(middle, repeated(builder, inverse)), INTS.vector)


def _remainder(builder: Any, whole: Any, divisor: Any) -> Any:
    return builder.sub(whole, builder.mul(_quotient(builder, whole, divisor), divisor))


def _division(function: Any, apply: Callable[..., Any]) -> None:
    """By one plain number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return apply(builder, values[0], context.cast(builder, values[1], signature.args[1], INTS))

    extend(function, lambda a, b: INTS if a == INTS and isinstance(b, types.Integer) else None, generate, 2)


def _unary(function: Any, kind: LanesType, apply: Callable[..., Any]) -> None:
    extend(function, lambda given: kind if given == kind else None, lambda _, b, __, v: apply(b, *v), 1)


for _functions, _names in _ARITHMETIC.items():
    for _function in _functions:
        _binary(_function, _instruction(*_names))
for _function, _relation in _COMPARISONS.items():
    _binary(_function, _comparison(_relation), MASK)
_binary(max, _larger)
_binary(np.maximum, _larger)
_binary(min, _smaller)
_division(operator.floordiv, _quotient)
_division(operator.mod, _remainder)
_unary(operator.neg, FLOATS, lambda builder, a: builder.fneg(a))
_unary(operator.invert, MASK, lambda builder, a: builder.not_(a))
_unary(abs, FLOATS, lambda builder, a: call(builder, "fabs", a.type, a.type, a))


def _lane_by_lane(takes: LanesType, gives: LanesType, apply: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of lanes, or of one number. `apply` gets the builder, the value and the LLVM type of the result."""

    def typed(typing_context: Any, kind: Any) -> Any:
        source, target = (takes, gives) if isinstance(kind, LanesType) else (takes.scalar, gives.scalar)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return apply(builder, context.cast(builder, values[0], kind, source), context.get_value_type(target))

        return target(kind), generate

    return intrinsic(typed)


to_float = _lane_by_lane(FLOATS, FLOATS, lambda builder, value, result: value)
to_int = _lane_by_lane(INTS, INTS, lambda builder, value, result: value)
"""Rounds towards zero."""
bits_of = _lane_by_lane(FLOATS, INTS, lambda builder, value, result: builder.bitcast(value, result))
from_bits = _lane_by_lane(INTS, FLOATS, lambda builder, value, result: builder.bitcast(value, result))
floor = _lane_by_lane(FLOATS, FLOATS, lambda builder, value, result: call(builder, "floor", result, result, value))
square_root = _lane_by_lane(FLOATS, FLOATS, lambda builder, value, result: call(builder, "sqrt", result, result, value))


@intrinsic
def where(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Both alternatives are worked out, whichever is chosen."""
    in_lanes = any(isinstance(kind, LanesType) for kind in (condition, if_true, if_false))
    result = _common(if_true, if_false) if in_lanes else typing_context.unify_types(if_true, if_false)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one, other = (context.cast(builder, values[k], signature.args[k], result) for k in (1, 2))
        return builder.select(values[0], one, other)

    return result(condition, if_true, if_false), generate


@intrinsic
def multiply_add(typing_context: Any, one: Any, other: Any, added: Any) -> Any:
    """one x other + added. Given a sum of two products, the compiler would round whichever it liked first, and may
    choose differently in two versions of a loop, so that results would depend on which of them runs."""
    kinds = (one, other, added)
    result = FLOATS if any(isinstance(kind, LanesType) for kind in kinds) else typing_context.unify_types(*kinds)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        values = [context.cast(builder, *given, result) for given in zip(values, kinds, strict=True)]
        return call(builder, "fmuladd", values[0].type, values[0].type, *values)

    return result(*kinds), generate


@intrinsic
def to_index(typing_context: Any, kind: Any) -> Any:
    """A plain number becomes unsigned, so that indexing need not test for a negative."""
    result = INTS if isinstance(kind, LanesType) else types.uint32
    return result(kind), lambda context, builder, _, values: context.cast(builder, values[0], kind, result)


def _across(apply: Callable[[Any, Any], Any], result_of: Callable[[LanesType], Any]) -> Any:
    """A function that combines lanes with each other. One number is its own result."""

    def typed(typing_context: Any, kind: Any) -> Any:
        if not isinstance(kind, LanesType):
            return kind(kind), lambda context, builder, _, values: values[0]
        return result_of(kind)(kind), lambda context, builder, _, values: apply(builder, *values)

    return intrinsic(typed)


def _by_halves(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """In an order that is the same on every processor."""

    def reduce(builder: Any, value: Any) -> Any:
        while (half := value.type.count // 2) >= 1:
            value = combine(builder, *(shuffle(builder, value, value, range(k, k + half)) for k in (0, half)))
        return builder.extract_element(value, I32(0))

    return _across(reduce, lambda kind: kind.scalar)


def _any(builder: Any, mask: Any) -> Any:
    return call(builder, "vector.reduce.or", mask.type, mask.type.element, mask)


def _running_max(builder: Any, value: Any) -> Any:
    for step in (1 << power for power in range(WIDTH.bit_length() - 1)):
        value = _larger(builder, value, shuffle(builder, value, value, (max(k - step, 0) for k in range(WIDTH))))
    return value


def _running_sum(builder: Any, value: Any) -> Any:
    for step in (1 << power for power in range(WIDTH.bit_length() - 1)):
        earlier = (k - step if k >= step else WIDTH for k in range(WIDTH))
        value = builder.add(value, shuffle(builder, value, ir.Constant(value.type, None), earlier))
    return value


lowest, highest = _by_halves(_smaller), _by_halves(_larger)
total = _by_halves(lambda builder, a, b: builder.fadd(a, b))
"""Of all sixteen floats, spare ones too."""
how_many, any_of = _across(count_true, lambda _: types.int64), _across(_any, lambda _: types.boolean)
last_lane = _across(lambda builder, value: builder.extract_element(value, I32(WIDTH - 1)), lambda kind: kind.scalar)
running_max = _across(_running_max, lambda kind: kind)
"""The largest of each lane and those before it."""
running_sum = _across(_running_sum, lambda kind: kind)
"""Likewise their sum, for whole numbers."""
