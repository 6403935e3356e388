"""Choosing the executor that a user names."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager

from isp.evaluation.scheduling.cluster import open_cluster
from isp.evaluation.scheduling.executors import Executor, Threads
from noise_models import IspError

_ADDRESS = re.compile(r"(tcp|tls)://\S+:\d{1,5}")


def check_scheduler(scheduler: object) -> None:
    """Refuse what is neither a known word, an address nor a client."""
    if scheduler in (None, "threads", "local") or hasattr(scheduler, "scheduler_info"):
        return
    if not (isinstance(scheduler, str) and _ADDRESS.fullmatch(scheduler)):
        raise IspError(f"unknown scheduler {scheduler!r}; use threads, local or tcp://HOST:PORT")


@contextmanager
def open_executor(scheduler: object) -> Iterator[Executor]:
    """The executor for "threads", "local", a Dask scheduler's address or a Dask client."""
    if scheduler is None or scheduler == "threads":
        with closing(Threads()) as threads:
            yield threads
    else:
        with open_cluster(scheduler) as cluster:
            yield cluster
