"""Numba's types for lanes, and the few pieces of LLVM code that their operations share."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

types: Any = numba.types

WIDTH = 16

# For annotations. A function that is annotated so takes plain numbers too, unless it indexes with them.
Floats: TypeAlias = Any
Ints: TypeAlias = Any
Mask: TypeAlias = Any
Span: TypeAlias = Any

I16, I32, I64, F32 = ir.IntType(16), ir.IntType(32), ir.IntType(64), ir.FloatType()


class LanesType(types.Type):
    def __init__(self, name: str, scalar: Any, element: Any) -> None:
        self.scalar, self.vector = scalar, ir.VectorType(element, WIDTH)
        super().__init__(name)

    def unify(self, context: Any, other: Any) -> Any:
        """A variable may start as a plain number, and become lanes."""
        return self if isinstance(other, types.Number | types.Boolean) else None


FLOATS = LanesType("floats", types.float32, F32)
INTS = LanesType("ints", types.int32, I32)
MASK = LanesType("mask", types.boolean, ir.IntType(1))


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


def constants(numbers: Iterable[int]) -> Any:
    listed = list(numbers)
    return ir.Constant(ir.VectorType(I32, len(listed)), listed)


def shuffle(builder: Any, one: Any, other: Any, order: Iterable[int]) -> Any:
    """The elements that `order` picks from two vectors laid end to end."""
    return builder.shuffle_vector(one, other, constants(order))


def repeated(builder: Any, value: Any, count: int = WIDTH) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, 1), ir.Undefined), value, I32(0))
    return shuffle(builder, first, first, [0] * count)


def call(builder: Any, name: str, named_by: Any, result: Any, *arguments: Any) -> Any:
    """One of LLVM's intrinsics, whose full name ends in that of the type `named_by`."""
    if isinstance(named_by, ir.VectorType):
        suffix = f"v{named_by.count}{named_by.element.intrinsic_name}"
    else:
        suffix = named_by.intrinsic_name
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.{name}.{suffix}" + ".p0" * (name in ("masked.load", "masked.store"))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def unseen(builder: Any, value: Any) -> Any:
    """The same whole number, whose origin the optimiser no longer knows."""
    identity = ir.InlineAsm(ir.FunctionType(value.type, [value.type]), "", "=r,0", side_effect=False)
    return builder.call(identity, [value], attrs=("readnone", "nounwind"))


def lanes_of(dtype: Any) -> LanesType:
    return FLOATS if dtype == types.float32 else INTS


def widened(builder: Any, stored: Any, dtype: Any) -> Any:
    """Sixteen numbers of an array's or a field's `dtype`, as lanes."""
    if dtype.bitwidth == 32:
        return stored
    return (builder.trunc if dtype.bitwidth > 32 else builder.zext)(stored, INTS.vector)


def narrowed(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """The reverse, for at most 32 bits."""
    value = context.cast(builder, value, kind, lanes_of(dtype))
    return value if dtype.bitwidth == 32 else builder.trunc(value, ir.VectorType(context.get_data_type(dtype), WIDTH))


def count_true(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.ctpop(builder.bitcast(mask, ir.IntType(WIDTH))), I64)


@lower_cast(types.Number, LanesType)
@lower_cast(types.Boolean, LanesType)
def _from_number(context: Any, builder: Any, source: Any, target: LanesType, value: Any) -> Any:
    return repeated(builder, context.cast(builder, value, source, target.scalar))


@lower_cast(LanesType, LanesType)
def _from_lanes(context: Any, builder: Any, source: LanesType, target: LanesType, value: Any) -> Any:
    if source == FLOATS:
        return builder.fptosi(value, target.vector)
    whole = builder.zext(value, INTS.vector) if source == MASK else value
    return builder.sitofp(whole, target.vector) if target == FLOATS else whole


def has_masks(context: Any, element: Any = None) -> bool:
    """Whether moving some lanes costs about as much as moving all. With AVX-512 it does, and with AVX2 nearly so for an
    `element` of 32 bits."""
    features = context.codegen().magic_tuple()[2]
    return "+avx512bw" in features or ("+avx2" in features and element in (F32, I32))


def extend(function: Any, result_of: Callable[..., Any], generate: Callable[..., Any], arguments: int) -> None:
    """Teach numba what an operator does to lanes.

    `result_of` gives the type of the result from those of the arguments, or None if they are not for this extension.
    """

    class Template(AbstractTemplate):
        key = function

        def generic(self, kinds: tuple, keywords: dict) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            result = result_of(*kinds) if len(kinds) == arguments else None
            return None if result is None else result(*kinds)

        def get_impl_key(self, signature: Any) -> Any:
            return generate  # and not `function`, whose other uses must stay numba's own

    infer_global(function, types.Function(Template))
    lower_builtin(generate, types.VarArg(types.Any))(generate)
