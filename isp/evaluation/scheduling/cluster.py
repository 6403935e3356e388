"""Tasks on Dask. Frames travel inside the tasks, so workers need no shared file system."""

import logging
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from isp.evaluation.fingerprint import product_stamp
from isp.evaluation.scheduling.executors import on_one_thread
from isp.stopping import uninterrupted
from noise_models import IspError
from stages.core.threads import get_threads, give_up_at
from stages.programs.process import stop_programs

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_STOP_SECONDS = 0.2
_NO_PRODUCT = "has no isp-sim; install this machine's there"
_OTHER_SOURCE = "has an isp-sim of other source code; install this machine's there, and restart it"
#: Is set in a local cluster's workers when the study has ended.
_ENDED = threading.Event()
_LOCAL_SETTINGS = {
    # Dask has every freed array handed back to the system, which slows the denoisers.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}


class Cluster:
    def __init__(self, client: Any, pickled: Callable[[object], bytes]) -> None:
        self.client, self.pickled = client, pickled

    def cores(self, pixels: int) -> int:
        with self._connected():  # It is asked each time, since workers come and go.
            return max(1, sum(self.client.nthreads().values()))

    def capacity(self, pixels: int) -> int:
        return 2 * self.cores(pixels)  # Spare tasks hide the network's delay.

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        from distributed import Future

        with self._connected(), warnings.catch_warnings():
            # Dask suggests scattering large inputs, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            # Dask must see the futures. All else is unpickled only by the task itself.
            futures = {n: item for n, item in enumerate(arguments) if isinstance(item, Future)}
            plain = {n: item for n, item in enumerate(arguments) if n not in futures}
            task = self.pickled((work, plain))
            return self.client.submit(_on_same_source, product_stamp(), task, futures, pure=False)

    def failure(self, future: Any) -> BaseException | None:
        if future.cancelled():
            raise _lost()
        with self._connected():
            error = future.exception()
            if error is not None:
                _check_sources(self.client)  # A worker that joined late may be the cause.
            return error

    @contextmanager
    def _connected(self) -> Iterator[None]:
        if self.client.status != "running":
            raise _lost()
        try:
            yield
        except OSError as error:
            raise _lost() from error


@contextmanager
def open_cluster(scheduler: Any) -> Iterator[Cluster]:
    """Start a local cluster, join one at an address, or borrow a client."""
    try:
        import dask
        import distributed
    except ImportError as error:
        raise IspError("a cluster needs Dask; pip install 'dask[distributed]'") from error
    from isp.evaluation.scheduling.shipping import Shipper

    with ExitStack() as stack:
        if is_local := scheduler == "local":
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            with uninterrupted(), _deaf_to_ctrl_c():
                scheduler = stack.enter_context(_local_cluster(distributed))
        client = scheduler
        if not isinstance(client, distributed.Client):
            # It would log a traceback for a lost scheduler, of which one line is enough.
            log = logging.getLogger("distributed.client")
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, TypeError) as error:
                raise IspError(
                    f"{scheduler}: no Dask scheduler answers; start one with `dask scheduler`, "
                    "or use --scheduler local"
                ) from error
            stack.enter_context(client)
        if is_local:
            stack.callback(_end_work, client)
        _wait_for_workers(client)
        _check_sources(client)
        shipper = Shipper(client)
        stack.callback(shipper.close)
        yield Cluster(client, shipper.pickled)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too. Those that start in this block never hear it."""
    with ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            resource_tracker.ensure_running()  # Starting it later would undo the mask.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


@contextmanager
def _local_cluster(distributed: Any) -> Iterator[Any]:
    # With no dashboard Dask still serves health checks, on every interface unless told otherwise.
    with distributed.LocalCluster(
        n_workers=get_threads(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    ) as cluster:
        try:
            yield cluster
        except KeyboardInterrupt:
            # Dask would give each busy worker several seconds to finish its task.
            for worker in list(cluster.workers.values()):
                with suppress(TimeoutError):
                    cluster.sync(worker.close, _STOP_SECONDS)
            raise


def _end_work(client: Any) -> None:
    with suppress(OSError):
        client.run(_end_workers_work, on_error="ignore")


def _end_workers_work() -> None:
    """A user's program would outlive the worker that started it."""
    _ENDED.set()
    stop_programs()


def _wait_for_workers(client: Any) -> None:
    address = client.scheduler.address
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError as error:
        raise IspError(f"{address}: has no workers; run `dask worker {address}`") from error


def _check_sources(client: Any) -> None:
    def installed() -> str:  # Local, so that it is sent whole and runs without the product.
        try:
            from isp.evaluation.fingerprint import product_stamp
        except ImportError:
            return ""
        return product_stamp()

    for worker, found in client.run(installed, on_error="ignore").items():
        if found != product_stamp():
            raise IspError(f"{worker}: {_OTHER_SOURCE if found else _NO_PRODUCT}")


def _on_same_source(stamp: str, task: bytes, results: dict[int, Any]) -> Any:
    """Every task checks its worker, so that no other code's result is stored under our key."""
    if stamp != product_stamp():
        raise IspError(f"a worker {_OTHER_SOURCE}")
    give_up_at(_ENDED)
    work, plain = pickle.loads(task)
    return on_one_thread(work, *(item for _, item in sorted((plain | results).items())))


def _lost() -> IspError:
    return IspError("the Dask scheduler was lost; run the same command again to go on")
