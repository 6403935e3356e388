"""Starting the executor that computes the tasks of a study or a search."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from isp.evaluation.scheduling.choice import open_executor
from isp.evaluation.scheduling.executors import Executor
from isp.evaluation.timing import on_compile
from noise_models.errors import check_number
from stages.core.threads import MOST_THREADS, get_threads, thread_limit


@contextmanager
def open_engine(
    scheduler: object, threads: int | None, compiling: Callable[[], None]
) -> Iterator[Executor]:
    """The executor. `compiling` is called when a kernel is compiled."""
    check_number("threads", threads, 1, MOST_THREADS, whole=True, optional=True)
    with (
        thread_limit(int(threads or get_threads())),
        open_executor(scheduler) as executor,
        on_compile(compiling),
    ):
        yield executor
