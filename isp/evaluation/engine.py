"""Starting the executor that computes a design's tasks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from isp.evaluation.design import Design
from isp.evaluation.scheduling.choice import open_executor
from isp.evaluation.scheduling.executors import Executor
from isp.evaluation.timing import on_compile
from isp.plugins import plugin_files
from noise_models.errors import check_number
from stages.core.threads import MOST_THREADS, get_threads, thread_limit


@contextmanager
def open_engine(
    design: Design, scheduler: object, threads: int | None, compiling: Callable[[], None]
) -> Iterator[Executor]:
    """An executor that has the user's code. `compiling` is called when a kernel is compiled."""
    if threads is not None:
        check_number("threads", threads, 1, MOST_THREADS, whole=True)
    scripts = [*plugin_files, *design.candidates.scripts, *design.metrics.scripts]
    with (
        thread_limit(int(threads or get_threads())),
        open_executor(scheduler, scripts) as executor,
        on_compile(compiling),
    ):
        yield executor
