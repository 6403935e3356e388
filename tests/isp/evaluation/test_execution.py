import os
import signal
import subprocess
import sys
import time
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest

import isp
from isp.evaluation.timing import timed
from isp.study import plan
from stages import Capture
from stages.core.threads import get_threads, thread_limit
from tests.isp.study.specimens import MODEL, SPEC, Blur, Tally, mosaic, scores, write_pictures

SETTINGS = {"denoisers": "tv", "add_noise": SPEC, "slots": "capture,color", "noise_budget": False}
QUIET = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": 50,
}


@dataclass(frozen=True)
class NotesThreads(Blur):
    tally: Tally | None = None

    def filter_each(self, planes, sigma, strengths):
        self.tally.calls.append(get_threads())
        return super().filter_each(planes, sigma, strengths)


def test_a_task_has_one_thread(monkeypatch):
    monkeypatch.setattr("stages.core.threads._default", 4)
    tally = Tally()
    isp.compare(mosaic(), **SETTINGS | {"denoisers": NotesThreads(tally=tally)})
    assert set(tally.calls) == {1}


def test_a_run_that_compiles_is_not_the_one_that_is_timed():
    from numba import njit

    double, compiled_before = njit(lambda value: 2 * value), []

    @dataclass(frozen=True)
    class Compiles(Blur):
        def filter_each(self, planes, sigma, strengths):
            compiled_before.append(bool(double.signatures))
            double(1)
            yield planes

    timed(Compiles(), Capture(MODEL)(mosaic()))
    assert compiled_before == [False, True]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_number_of_images(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "MOST_SHOWN_IMAGES", 2)
    paths = write_pictures(tmp_path, 20, height=160, width=160)

    def peak(images):
        tracemalloc.start()
        try:
            with thread_limit(1):
                # Only the larger study would trace curves, on a chart of one fixed size.
                own = {"denoisers": Blur(), "slots": "capture", "curves": 0}
                isp.compare(images, **SETTINGS | own)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(paths[:1])  # Imports and kernels.
    # Keeping so much as each image's mosaic would add 1.8 MB.
    assert peak(paths) - peak(paths[:2]) < 0.7e6


@pytest.mark.slow
def test_a_cluster_gives_the_same_table_though_a_worker_is_killed(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    write_pictures(tmp_path / "in", 4)
    (tmp_path / "in/bad.png").write_text("not a picture")
    (tmp_path / "sent_method.py").write_text("def half(image, sigma):\n    return image / 2\n")
    settings = SETTINGS | {"denoisers": "tv,sent_method.py:half", "tune": True}
    with (
        distributed.LocalCluster(
            n_workers=2, local_directory=tmp_path / "dask", **QUIET
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(state):
            if state.done >= 8 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        # The workers began in another folder, where these relative paths lead nowhere.
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "path", list(sys.path))
        expected = isp.compare("in", **settings)
        address = cluster.scheduler_address
        results = isp.compare("in", scheduler=address, progress=kill_one, **settings)
    assert not victims
    assert len(results.failures) == 1
    assert scores(results) == scores(expected)
    assert results.gallery.crops == expected.gallery.crops


def test_a_lost_scheduler_ends_the_study():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **QUIET) as cluster:
        settings = SETTINGS | {"denoisers": Blur(), "scheduler": cluster.scheduler_address}
        with pytest.raises(isp.IspError, match="scheduler was lost"):
            isp.compare(mosaic(), progress=lambda now: now.done and cluster.close(), **settings)


@pytest.mark.slow
def test_a_local_cluster_listens_on_loopback_only():
    pytest.importorskip("distributed")
    import psutil

    addresses = set()

    def look(state):
        own = psutil.Process()
        for process in [own, *own.children(recursive=True)] if state.done == 1 else ():
            sockets = process.net_connections()
            addresses.update(each.laddr.ip for each in sockets if each.status == "LISTEN")

    settings = SETTINGS | {"denoisers": Blur()}
    with thread_limit(1):
        results = isp.compare(mosaic(), scheduler="local", progress=look, **settings)
    assert scores(results) == scores(isp.compare(mosaic(), **settings))
    assert addresses == {"127.0.0.1"}


@pytest.mark.slow
def test_a_killed_command_is_finished_by_two_more_at_once(tmp_path):
    write_pictures(tmp_path / "in", 8)
    out = tmp_path / "out"
    command = [sys.executable, "-m", "isp", "compare", tmp_path / "in", "--out", out]
    command += ["--add-noise", SPEC, "--denoisers", "tv", "--slots", "capture,color"]

    def start():
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    with start() as first:
        while first.poll() is None and len(list(out.glob("store/[!.]*.json"))) < 6:
            time.sleep(0.002)
        first.kill()
    assert not (out / "results.json").exists()
    assert [process.wait() for process in [start(), start()]] == [0, 0]

    results = isp.load_results(out)
    assert results.settings.reused > 0
    assert scores(results) == scores(isp.compare(tmp_path / "in", **SETTINGS))
    # Timings differ between runs, so they show that both tables are of the same one.
    table = np.genfromtxt(out / "results.csv", delimiter=",", skip_header=1, usecols=9)
    assert table == pytest.approx([row.seconds for row in results], rel=1e-6)


def test_threads_is_a_keyword(monkeypatch):
    seen = set()
    isp.compare(mosaic(), threads=3, progress=lambda _: seen.add(get_threads()), **SETTINGS)
    assert 3 in seen
    with pytest.raises(isp.IspError, match="threads must be"):
        isp.compare(mosaic(), threads=0, **SETTINGS)


@pytest.mark.slow
def test_workers_get_plugins_and_are_checked_by_source_whenever_they_join(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    plugin = tmp_path / "sent_plugin.py"
    plugin.write_text(
        "from stages import Denoiser\n"
        "class Halve(Denoiser):\n"
        "    def filter(self, planes, sigma):\n"
        "        return planes / 2\n"
    )

    def edit_the_source():
        from isp.evaluation import fingerprint
        from isp.evaluation.scheduling import cluster

        fingerprint.product_stamp = cluster.product_stamp = lambda: "edited"

    with (
        distributed.LocalCluster(n_workers=1, local_directory=tmp_path / "dask", **QUIET) as pool,
        distributed.Client(pool, set_as_default=False) as client,
    ):
        (picture,) = write_pictures(tmp_path, 1)
        options = ("--plugin", plugin, "--denoisers", "halve@color", "--add-noise", SPEC)
        cli("compare", picture, *options, "--scheduler", pool.scheduler_address, "-o", tmp_path)
        assert [row.error for row in isp.load_results(tmp_path)] == ["", ""]

        # Progress is first told after the workers of the start have been checked.
        settings = SETTINGS | {"scheduler": client, "store": tmp_path / "late"}
        for progress in (lambda _: client.run(edit_the_source), None):
            with pytest.raises(isp.IspError, match=r"tcp://127.*other source"):
                isp.compare(mosaic(), progress=progress, **settings)
        assert not (tmp_path / "late").exists()
