"""Hints to glibc's allocator. Elsewhere they do nothing."""

import ctypes
import sys
from functools import cache

#: This is just under 32 MB, the limit of glibc's dynamic mmap threshold.
_LARGE_BLOCK = 31 << 20
_M_ARENA_MAX = -8


@cache
def keep_freed_blocks() -> None:
    """Make glibc reuse freed blocks, to avoid page faults on temporary arrays.

    glibc reuses blocks up to the size of the largest that it has seen freed. So one large block is
    allocated and freed, once in each process.
    """
    bytes(_LARGE_BLOCK)


def share_one_heap() -> None:
    """Make all threads use one heap. A thread's own heap is unmapped whenever it is empty."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_ARENA_MAX, 1)


def return_freed_blocks() -> None:
    """Give freed memory back to the system, before a step that needs a whole frame."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
