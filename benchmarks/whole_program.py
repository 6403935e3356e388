"""The rows on large frames, memory, starting and compiling."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import isp
import noise_models
import stages
from benchmarks.measuring import SENSOR, Bench, Line, duration, in_turn, warm_in_turn

_SMALL, _LARGE = (2000, 1200), (6000, 4000)

# A child's peak starts at its parent's, so the parent must be small.
_PEAK_BYTES = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit)
"""

_SECONDS_COMPILING = """
import atexit, runpy
from numba.core import event
clock = event.TimingListener()
event.register("numba:compile", clock)
atexit.register(lambda: print(clock.duration if clock.done else 0))
runpy.run_module("isp", run_name="__main__")
"""


def scaling(bench: Bench) -> Iterator[Line]:
    frames = [bench.noisy_mosaic(*size) for size in (_SMALL, _LARGE)]
    for name, slot in ("bm3d-tracked", "capture"), ("bm3d-fast", "quantize"), ("avtve", "demosaic"):
        pipeline = isp.presets.still().insert(isp.denoiser(name), after=slot)
        pipeline.run(frames[0])
        jobs = (partial(pipeline.run, frame) for frame in frames)
        small, large = (timing.seconds for timing in in_turn(*jobs, rounds=min(bench.rounds, 3)))
        growth, beside = large / small, f"2.4 MP: {duration(small)}"
        work = f"still with {name}, 24 MP"
        yield Line(work, duration(large), beside, f"{growth:.1f}-fold", "11-fold", growth <= 11)


def memory(bench: Bench) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        shot, out = Path(folder, "shot.dng"), Path(folder, "out.tif")
        isp.write(shot, bench.noisy_mosaic(*_LARGE))
        develop = "-m", "isp", "develop", shot, "-o", out, "--noise", str(SENSOR)
        peak = (
            int(_python("-c", _PEAK_BYTES, *develop, "--denoise", "bm3d-tracked").split()[-1]) / 1e9
        )
    yield Line(
        "`isp develop`, bm3d-tracked, 24 MP",
        f"{peak:.2f} GB",
        "",
        "peak memory",
        "1.5 GB",
        peak < 1.5,
    )


def start(bench: Bench) -> Iterator[Line]:
    jobs = partial(_python, "-m", "isp", "--help"), partial(_python, "-c", "import numpy")
    ours, bare = (timing.seconds for timing in warm_in_turn(*jobs, rounds=2 * bench.rounds))
    beside, ratio = f"`import numpy`: {duration(bare)}", ours / bare
    yield Line("`isp --help`", duration(ours), beside, f"{ratio:.1f} times", "3 times", ratio <= 3)


def first_demo(bench: Bench) -> Iterator[Line]:
    """Two demos from a fresh copy of the product, in which nothing can be cached."""
    with tempfile.TemporaryDirectory() as folder:
        for package in isp, noise_models, stages:
            copy = Path(folder, package.__name__)
            shutil.copytree(package.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
            # A file in the cache's place stops even a user whom permissions do not.
            for source in list(copy.rglob("__init__.py")):
                source.with_name("__pycache__").touch()
        environment = os.environ | {"HOME": folder, "XDG_CACHE_HOME": str(Path(folder, "cache"))}
        environment.pop("NUMBA_CACHE_DIR", None)
        demo = partial(_python, "-c", _SECONDS_COMPILING, "demo", cwd=folder, env=environment)
        first, second = in_turn(demo, demo, rounds=1)
    cold, warm = (float(run.result.split()[-1]) for run in (first, second))
    told = "compiling" in first.result.lower()
    result = f"{cold:.0f} s compiling, {'announced' if told else 'unannounced'}"
    yield Line(
        "first `isp demo`",
        duration(first.seconds),
        "",
        result,
        "60 s, announced",
        told and cold < 60,
    )
    work, result = "second `isp demo`, read-only install", f"{warm:.2g} s compiling"
    yield Line(work, duration(second.seconds), "", result, "none", warm == 0)


def _python(*arguments: str | Path, **options: Any) -> str:
    """All that a fresh interpreter prints."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, **options)
