"""Threads inside one frame.

Work is cut by the frame's size alone, never by the number of threads, so the result does not
depend on that number. Kernels release the GIL and plain Python threads run them; unlike numba's
own thread pool, that is safe when several callers work at once.
"""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from noise_models.errors import check_number

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 1024
_STRIP_VALUES = 1 << 18

_default: int | None = None
_local = threading.local()


def set_threads(count: int | None) -> None:
    """Set how many threads work on a frame; None means one per available core.

    Parameters
    ----------
    count
        From 1 to 1024, or None. Results do not depend on it.

    Examples
    --------
    >>> import isp
    >>> isp.set_threads(1)
    >>> isp.set_threads(None)
    """
    global _default
    check_number("threads", count, 1, MOST_THREADS, whole=True, optional=True)
    _default = count and int(count)


def get_threads() -> int:
    """How many threads the calling thread may use."""
    return getattr(_local, "count", None) or _default or _cores()


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Limit the calling thread alone, for callers that run several frames side by side."""
    before = getattr(_local, "count", None)
    _local.count = count
    try:
        yield
    finally:
        _local.count = before


def give_up_at(event: threading.Event) -> None:
    """Once `event` is set, the calling thread raises CancelledError at its next strip or tile."""
    _local.unwanted = event


@contextmanager
def undivided() -> Iterator[None]:
    """Keep `over_rows` from cutting a strip again. Each further cut costs a wait for the GIL."""
    _local.undivided = True
    try:
        yield
    finally:
        _local.undivided = False


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on each item, with the results in order. Calls made inside `work` use one thread."""
    pending = list(items)
    count = get_threads()
    if count == 1 or len(pending) <= 1:
        return [work(item) for item in while_wanted(pending)]

    def alone(item: Item) -> Result:
        with thread_limit(1):
            return work(item)

    return list(_pool(count, os.getpid()).map(alone, pending))


def strips(height: int, rows: int) -> list[tuple[int, int]]:
    """(top, bottom) of strips of `rows` rows that cover `height`."""
    return [(top, min(top + rows, height)) for top in range(0, height, rows)]


def over_rows(work: Callable[[int, int], Result], shape: tuple[int, ...]) -> list[Result]:
    """`work(top, bottom)` on cache-sized strips of an array. Every top is even."""
    if getattr(_local, "undivided", False):
        return [work(0, shape[0])]
    rows = max(2, _STRIP_VALUES // max(math.prod(shape[1:]), 1) // 2 * 2)
    return parallel_map(lambda strip: work(*strip), strips(shape[0], rows))


def while_wanted(items: Iterable[Item]) -> Iterator[Item]:
    """The items of a long loop, which ends when the thread is to give up."""
    unwanted = getattr(_local, "unwanted", None)
    for item in items:
        if unwanted and unwanted.is_set():
            raise CancelledError
        yield item


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(count, thread_name_prefix="isp")
