"""The ways in which hpcmort compiles a function."""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from hpcmort.numerics.cache import cache_folder

Kernel = Callable[..., Any]


_FAST_MATH = {"nnan", "ninf", "nsz", "contract"}
"""Fast-math without approximate reciprocals or reordered arithmetic. With those, a vector loop may round unlike the
scalar loop to which it falls back when two small arrays lie close in memory, so results would depend on allocation."""


def _compiler(**options: Any) -> Callable[[Kernel], Kernel]:
    def compile_lazily(function: Kernel) -> Kernel:
        # Numba reads its cache folder when it decorates. Restoring it leaves the user's own code alone.
        config, njit = cast(Any, numba.config), cast(Any, numba.njit)
        theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
        try:
            return njit(fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        finally:
            config.CACHE_DIR = theirs

    return compile_lazily


kernel = _compiler(no_cpython_wrapper=True)
"""A function that may allocate arrays."""

loop = _compiler(no_cpython_wrapper=True, _nrt=False)
"""A hot loop. It may not allocate, and in return counts no references, which would block vector code."""

inline = _compiler(no_cpython_wrapper=True, _nrt=False, forceinline=True)
"""A small helper, pasted into its callers. If it returns views of arrays, only loops may call it."""

formula: Callable[[Kernel], Kernel] = register_jitable(
    fastmath=_FAST_MATH,
    error_model="numpy",
    no_cfunc_wrapper=True,
    no_cpython_wrapper=True,
    _nrt=False,
    forceinline=True,
)
"""As `inline`, but it stays a plain function too, so that numpy code can apply it to whole arrays."""

# Only these two can be called from Python: the glue for that is slow to compile.
entry_kernel = _compiler(cache=True)
entry_loop = _compiler(cache=True, _nrt=False)


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte_pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.gep(data, [context.cast(builder, arguments[1], index, numba.intp)])
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        builder.call(function, [builder.bitcast(address, byte_pointer), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return numba.void(array, index), generate


prefetch: Kernel = intrinsic(_prefetch)
"""prefetch(array, index) starts to load an element into cache without waiting for it. It changes no result."""
