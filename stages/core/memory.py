"""Hints to glibc's allocator. Elsewhere they do nothing."""

import ctypes
import sys

#: Just under the largest block from which glibc learns.
_LARGE_BLOCK = 31 << 20
_M_ARENA_MAX = -8


def keep_freed_blocks() -> None:
    """Or each temporary array gets fresh pages from the system, which costs more than filling it.

    glibc reuses blocks up to the size of the largest that it has seen freed. So show it one.
    """
    bytes(_LARGE_BLOCK)


def share_one_heap() -> None:
    """Or each thread has heaps of its own, which go back to the system whenever they are empty."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_ARENA_MAX, 1)


def return_freed_blocks() -> None:
    """For when much has been freed, and the next step needs a whole frame."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
