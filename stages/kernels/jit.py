"""The decorators that compile loops.

A kernel allocates nothing: its caller hands it arrays for results and working space. So cached
machine code can run without numba's runtime, which is slow to start.
"""

from collections.abc import Callable
from typing import Any

import numba

# These are all the fast-math flags but "no NaN" and "no infinity". Searches start from infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that Python calls. It releases the GIL, and is cached on disk if possible."""
    try:
        from stages.kernels.cache import cached_njit

        return cached_njit(function, _OPTIONS)
    except (ImportError, AttributeError, RuntimeError):
        # Either numba's private names have changed, or it found no folder that it can write to.
        return numba.njit(**_OPTIONS)(function)


#: Compiles a part of a kernel. It has no Python entry point, which halves its compile time.
helper: Compiler = numba.njit(no_cpython_wrapper=True, **_OPTIONS)

#: Compiles a small part of a kernel, which is always inlined into its caller.
inline: Compiler = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
