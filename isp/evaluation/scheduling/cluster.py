"""Tasks on Dask. Frames travel inside the tasks, so workers need no shared file system."""

import logging
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from isp.evaluation.fingerprint import product_stamp
from isp.evaluation.scheduling.executors import on_one_thread
from noise_models import IspError
from stages.core.threads import get_threads
from stages.core.user_code import load_file, module_name

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_NO_PRODUCT = "has no isp-sim; install this machine's there"
_OTHER_SOURCE = "has an isp-sim of other source code; install this machine's there, and restart it"
_LOCAL_SETTINGS = {
    # Dask has every freed array handed back to the system, which slows the denoisers.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client

    def capacity(self, pixels: int) -> int:
        # Asked each time, since workers come and go. Spare tasks hide the network's delay.
        with self._connected():
            return max(2, 2 * sum(self.client.nthreads().values()))

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        with self._connected(), warnings.catch_warnings():
            # Dask suggests scattering large inputs, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(
                _on_same_source, product_stamp(), work, *arguments, pure=False
            )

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
def open_cluster(scheduler: Any, scripts: Iterable[Path]) -> Iterator[Cluster]:
    """Start a local cluster, join one at an address, or borrow a client."""
    try:
        import dask
        import distributed
    except ImportError as error:
        raise IspError("a cluster needs Dask; pip install 'dask[distributed]'") from error

    with ExitStack() as stack:
        if local := scheduler == "local":
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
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
        _wait_for_workers(client)
        _check_sources(client)
        modules = {module_name(script): script.resolve() for script in scripts}
        if modules and local:
            client.register_plugin(_loader(distributed, modules))
        else:
            _upload(client, modules)
        yield Cluster(client)


def _loader(distributed: Any, modules: dict[str, Path]) -> Any:
    """Has this machine's workers load the files where they lie, beside what they import."""

    class Loader(distributed.WorkerPlugin):
        def setup(self, worker: object) -> None:
            for name, path in modules.items():
                load_file(path, name)

    return Loader()


def _upload(client: Any, modules: dict[str, Path]) -> None:
    """Each under the name that it has here, so that two files called net.py stay apart."""
    with TemporaryDirectory() as folder:
        for name, path in modules.items():
            client.upload_file(str(shutil.copyfile(path, Path(folder, f"{name}.py"))))


def _local_cluster(distributed: Any) -> Any:
    # With no dashboard Dask still serves health checks, on every interface unless told otherwise.
    return distributed.LocalCluster(
        n_workers=get_threads(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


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


def _on_same_source(stamp: str, work: Callable[..., Any], *arguments: Any) -> Any:
    """Every task checks its worker, so that no other code's result is stored under our key."""
    if stamp != product_stamp():
        raise IspError(f"a worker {_OTHER_SOURCE}")
    return on_one_thread(work, *arguments)


def _lost() -> IspError:
    return IspError("the Dask scheduler was lost; run the same command again to go on")
