"""The rows that set this version beside the first release."""

import csv
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

import isp
from benchmarks.measuring import SENSOR, Bench, Line, duration, in_turn
from benchmarks.processes import PACKAGES, environment, ours, peak_gigabytes, python, release
from benchmarks.racing import Score
from isp.demonstration import _DENOISERS
from stages.core.threads import get_threads

_SECONDS_COMPILING = """
import atexit, runpy, sys
from numba.core import event
if len(sys.argv) > 2:
    import isp.demonstration
    isp.demonstration._DENOISERS = tuple(sys.argv.pop().split(","))
clock = event.TimingListener()
event.register("numba:compile", clock)
atexit.register(lambda: print(clock.duration if clock.done else 0))
runpy.run_module("isp", run_name="__main__")
"""


def small_frames(bench: Bench) -> Iterator[Line]:
    yield _line("bm3d-tracked, 64x64, mean of six slots", *_race(bench, "small", get_threads()), 10)
    yield _line("auto, 64x64", *_race(bench, "small_auto", get_threads()), None)


def mosaic(bench: Bench) -> Iterator[Line]:
    for threads in dict.fromkeys((1, get_threads())):
        work = f"bm3d-tracked on a mosaic, {threads} thread{'s' * (threads > 1)}"
        yield _line(work, *_race(bench, "mosaic", threads), 1.8)


def auto_on_24_megapixels(bench: Bench) -> Iterator[Line]:
    """The whole command, from a DNG to a TIFF, with the noise estimated."""
    with tempfile.TemporaryDirectory() as folder:
        for size, rounds in ((600, 400), 1), ((6000, 4000), min(bench.rounds, 3)):
            shot = isp.write(Path(folder, "shot.dng"), bench.noisy_mosaic(*size).with_noise(None))
            command = "develop", shot, "-o", Path(folder, "out.tif"), "--denoise", "auto"
            jobs = (partial(peak_gigabytes, *command, version=each) for each in _versions())
            own, old = in_turn(*jobs, rounds=rounds)
    ratio = old.seconds / own.seconds
    cost, beside = (f"{duration(each.seconds)}, {each.result:.2f} GB" for each in (own, old))
    work, met = "`isp develop --denoise auto`, 24 MP", ratio >= 3 and own.result < 1
    yield Line(work, cost, f"release: {beside}", f"{ratio:.1f}x", "3x, under 1 GB", met)


def compare(bench: Bench) -> Iterator[Line]:
    """The default study as a whole process, on one thread, with all that it writes."""
    with tempfile.TemporaryDirectory() as folder:
        files = [isp.write(Path(folder, f"{n}.png"), p) for n, p in enumerate(bench.pictures)]

        def study(version: Path, pictures: list[Path], *more: str) -> float:
            """The seconds of the denoisers in its rows."""
            out = Path(tempfile.mkdtemp(dir=folder))
            options = "--add-noise", str(SENSOR), "--threads", "1", "--out", out, *more
            python("-m", "isp", "compare", *pictures, *options, version=version)
            with (out / "results.csv").open(encoding="utf-8-sig") as table:
                return sum(float(row["seconds"] or 0) for row in csv.DictReader(table))

        for version in _versions():
            study(version, files[-1:], "--crop", "0,0,384,256")
        for pictures in dict.fromkeys([tuple(files[-1:]), tuple(files)]):
            whole, bare, old = in_turn(
                partial(study, ours(), pictures),
                partial(study, ours(), pictures, "--curves", "0", "--no-plots"),
                partial(study, release(), pictures),
                rounds=min(bench.rounds, 3 if len(pictures) == 1 else 1),
            )
            count = f"{len(pictures)} picture{'s' * (len(pictures) > 1)}"
            for work, own in (count, whole), (f"{count}, no curves or plot files", bare):
                speed, overhead = old.seconds / own.seconds, own.seconds / own.result
                yield Line(
                    f"`isp compare`, {work}",
                    duration(own.seconds),
                    f"release: {duration(old.seconds)}",
                    f"{speed:.1f}x; {overhead:.2f} times its denoisers",
                    "1.5x; 1.25 times",
                    speed >= 1.5 and overhead <= 1.25,
                )


def demo(bench: Bench) -> Iterator[Line]:
    """From fresh copies that can cache no kernel beside its source, as in a read-only install."""
    with tempfile.TemporaryDirectory() as folder:
        copies = [_read_only_copy(each, Path(folder, str(n))) for n, each in enumerate(_versions())]

        def run(copy: Path, first: bool, *denoisers: str) -> str:
            home = copy / "home"
            if first:
                shutil.rmtree(home / "cache/numba", ignore_errors=True)
            env = environment(copy, HOME=str(home), XDG_CACHE_HOME=str(home / "cache"))
            env.pop("NUMBA_CACHE_DIR", None)
            return python("-c", _SECONDS_COMPILING, "demo", *denoisers, cwd=home, env=env)

        # The release's demo had one denoiser fewer, so it is given today's.
        for title, first, rounds in ("first", True, min(bench.rounds, 3)), ("second", False, 1):
            own, old = in_turn(
                partial(run, copies[0], first),
                partial(run, copies[1], first, ",".join(_DENOISERS)),
                rounds=rounds,
            )
            ratio, compiling = old.seconds / own.seconds, float(own.result.split()[-1])
            met = ratio >= 2 and "compiling" in own.result.lower() if first else compiling == 0
            yield Line(
                f"{title} `isp demo`",
                duration(own.seconds),
                f"release: {duration(old.seconds)}",
                f"{ratio:.1f}x; {compiling:.0f} s compiling",
                "2x, announced" if first else "no compiling",
                met,
            )


def tests(bench: Bench) -> Iterator[Line]:
    """Each version's `make test`, with no kernel cached. It needs the extra `test`."""
    import xdist  # noqa: F401

    def cpu_seconds(version: Path, *selection: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"PYTHONPATH": str(version), "NUMBA_CACHE_DIR": cache}
            workers = "--numprocesses", "auto", "--maxprocesses", "4"
            python("-m", "pytest", *workers, *selection, cwd=version, env=env)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    own = cpu_seconds(ours(), "-m", "not slow", "--ignore", "tests/isp/training")
    old = cpu_seconds(release())
    beside, result = f"release: {duration(old)}", f"{own / old:.2f} times"
    yield Line("`make test`, CPU", duration(own), beside, result, "1 times", own <= old)


def _versions() -> tuple[Path, Path]:
    return ours(), release()


def _race(bench: Bench, job: str, threads: int) -> list[Score]:
    """A job of jobs.py in both versions, each in a process that lives through all the rounds."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        np.savez(pictures := Path(folder, "pictures.npz"), *bench.pictures)
        command = [sys.executable, Path(__file__).with_name("jobs.py"), job, pictures]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen(command, env=environment(version), **pipes))
            for version in _versions()
        ]

        def ask(worker: subprocess.Popen) -> Score:
            print(threads, file=worker.stdin, flush=True)
            return Score(*map(float, worker.stdout.readline().split()))

        _, *rounds = ([ask(worker) for worker in workers] for _ in range(bench.rounds + 1))
    return [Score(*map(statistics.median, zip(*scores))) for scores in zip(*rounds)]


def _line(work: str, own: Score, old: Score, target: float | None) -> Line:
    ratio, gain = old.seconds / own.seconds, own.psnr - old.psnr
    wanted = f"{target}x, within 0.03 dB" if target else ""
    met = ratio >= target and gain >= -0.03 if target else None
    return Line(work, str(own), f"release: {old}", f"{ratio:.1f}x, {gain:+.2f} dB", wanted, met)


def _read_only_copy(version: Path, copy: Path) -> Path:
    for package in PACKAGES:
        shutil.copytree(version / package, copy / package)
    # A file in the cache's place stops even a user whom permissions do not.
    for cache in list((copy / "stages/kernels").rglob("__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    (copy / "home").mkdir()
    return copy
