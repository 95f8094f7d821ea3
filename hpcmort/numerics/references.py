"""Cheaper ways to hand an entry kernel's arguments on to others.

Numba passes a tuple member by member. For a model's tables that is hundreds of words in every call, which are slow to
copy and slower still to compile. It also counts the references to each array, with an atomic instruction each time. An
argument needs no count, since the caller keeps it alive.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba.extending
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

types: Any = numba.types
_intrinsic: Any = numba.extending.intrinsic
T = TypeVar("T")


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target}")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, list]:
        return self.target.instance_class.__name__, []


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager[kind.target].get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """With every array in it cut off from the count of references to its memory."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    for k, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        value = builder.insert_value(value, _uncounted(context, builder, member, builder.extract_value(value, k)), k)
    return value


@lower_getattr_generic(_Reference)
def _member(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    number = kind.target.fields.index(name)

    def read(place: Any) -> Any:
        if not isinstance(held := place.type.pointee, ir.Aggregate):
            value = builder.load(place)
            value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops read it once
            return value
        value = ir.Constant(held, ir.Undefined)
        for k in range(len(held)):
            value = builder.insert_value(value, read(cgutils.gep_inbounds(builder, place, 0, k)), k)
        return value

    return _uncounted(
        context, builder, kind.target.types[number], read(cgutils.gep_inbounds(builder, address, 0, number))
    )


def _by_reference(typing_context: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Reads are marked as never changing. Hiding the address keeps the optimiser from moving them before this write.
        address = cgutils.alloca_once_value(builder, values[0])
        return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], True)

    return _Reference(kind)(kind), generate


def _borrowed(typing_context: Any, kind: Any) -> Any:
    return kind(kind), lambda context, builder, signature, values: _uncounted(context, builder, kind, values[0])


borrowed: Callable[[T], T] = _intrinsic(_borrowed)
"""For an argument of an entry kernel, until that kernel returns: the same arrays, with no count kept."""

by_reference: Callable[[T], T] = _intrinsic(_by_reference)
"""Likewise for a named tuple, which is then passed by its address. It keeps its members, but cannot be unpacked."""
