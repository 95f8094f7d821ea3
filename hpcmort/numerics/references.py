"""Large named tuples, passed between kernels by their address.

Numba passes a tuple member by member. For a model's tables that is hundreds of words in every call, which are slow to
copy and slower still to compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba.extending
from llvmlite import ir
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

types: Any = numba.types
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

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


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

    member = read(cgutils.gep_inbounds(builder, address, 0, number))
    return impl_ret_borrowed(context, builder, kind.target.types[number], member)


def _by_reference(typing_context: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Reads are marked as never changing. Hiding the address keeps the optimiser from moving them before this write.
        address = cgutils.alloca_once_value(builder, values[0])
        return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], True)

    return _Reference(kind)(kind), generate


by_reference: Callable[[T], T] = numba.extending.intrinsic(_by_reference)
"""For an argument of an entry kernel, until that kernel returns. The result has its members, but cannot be unpacked."""
