"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Every fast-math licence but "no NaN" and "no infinity": searches start from infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]

#: A loop that Python calls: cached on disk, and free of the GIL so that threads can share a frame.
kernel: Compiler = njit(cache=True, **_OPTIONS)

#: A part of a kernel. It has no Python entry point, which halves its compile time.
helper: Compiler = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)

#: A small part that must melt into its caller.
inline: Compiler = njit(
    forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
)
