"""What runs tasks, and the executor that uses this machine's threads.

On any executor a timed task has one thread and a core to itself, which makes timings comparable.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from stages.core.memory import keep_freed_blocks
from stages.core.threads import get_threads, give_up_at, thread_limit

#: What a task needs at its peak, with room to spare.
_BYTES_PER_PIXEL = 250


class Executor(Protocol):
    def cores(self, pixels: int) -> int:
        """How many tasks on frames of this size are computed at once."""

    def capacity(self, pixels: int) -> int:
        """How many tasks on frames of this size should be under way at once."""

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """A future for `work(*arguments)`. A future among the arguments stands for its result."""

    def failure(self, future: Any) -> BaseException | None:
        """What a finished task raised, if anything."""


def on_one_thread(work: Callable[..., Any], *arguments: Any) -> Any:
    keep_freed_blocks()  # So that timings agree between Python, the command and a cluster.
    return on_threads(1, work, *arguments)


def on_threads(count: int, work: Callable[..., Any], *arguments: Any) -> Any:
    with thread_limit(count):
        return work(*arguments)


class Threads:
    """A thread for each task. They are no daemons: Python aborts if it ends one in a network."""

    def __init__(self) -> None:
        self._closed = threading.Event()

    def close(self) -> None:
        """Have the tasks that still run give up soon. This does not wait for them."""
        self._closed.set()

    def cores(self, pixels: int) -> int:
        fit = _memory() // max(pixels * _BYTES_PER_PIXEL, 1)
        return max(1, min(get_threads(), fit))

    capacity = cores

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        values = [item.result() if isinstance(item, Future) else item for item in arguments]

        def run() -> None:
            give_up_at(self._closed)
            try:
                future.set_result(on_one_thread(work, *values))
            except BaseException as error:
                # A traceback would keep every frame of the task alive.
                future.set_exception(error.with_traceback(None))

        threading.Thread(target=run, name="isp-study").start()
        return future

    def failure(self, future: Future[Any]) -> BaseException | None:
        return future.exception()


def _memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 8 << 30
