"""The three ways in which hpcmort compiles a function."""

from collections.abc import Callable
from typing import Any

import numba

from hpcmort.numerics.cache import cache_folder

Kernel = Callable[..., Any]


def _compiler(**options: Any) -> Callable[[Kernel], Kernel]:
    def compile_lazily(function: Kernel) -> Kernel:
        # Numba reads its cache folder when it decorates. Restoring it leaves the user's own code alone.
        config: Any = numba.config
        theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
        try:
            return numba.njit(fastmath=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        finally:
            config.CACHE_DIR = theirs

    return compile_lazily


kernel = _compiler(cache=True)
"""A function that may allocate arrays."""

loop = _compiler(cache=True, _nrt=False)
"""A hot loop. It may not allocate, and in return counts no references, which would block vector code."""

inline = _compiler(forceinline=True, _nrt=False, no_cpython_wrapper=True)
"""A small helper that is pasted into its callers, and cannot be called from Python."""
