"""Inputs, clocks and table lines."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import isp
from isp.scenes import demo_shot
from isp.unprocess import to_mosaic
from noise_models import PoissonGaussian
from stages import Capture, Frame

SIGMA = 25 / 255
SENSOR = PoissonGaussian(a=1.5e-3, b=2e-5)
_KODAK = ("kodim03", "kodim05", "kodim19", "kodim23")


@dataclass(frozen=True)
class Bench:
    """Clean pictures of 768x512, and how often to time each job."""

    pictures: list[np.ndarray]
    source: str
    rounds: int

    @classmethod
    def load(cls, folder: Path | None, rounds: int) -> "Bench":
        if folder is None:
            return cls([isp.presets.still().run(demo_shot()).data], "the demo shot", rounds)
        return cls(
            [isp.read(folder / f"{name}.png").data for name in _KODAK], ", ".join(_KODAK), rounds
        )

    def noisy_pictures(self) -> list[np.ndarray]:
        """With white noise of SIGMA, not clipped."""
        rng = np.random.default_rng(0)
        return [
            each + SIGMA * rng.standard_normal(each.shape, np.float32) for each in self.pictures
        ]

    def mosaic(self, width: int, height: int) -> Frame:
        """The last picture, repeated to fill a sensor."""
        tile = to_mosaic(self.pictures[-1])
        missing = (0, max(height - tile.height, 0)), (0, max(width - tile.width, 0))
        return tile.with_data(np.pad(tile.data[:height, :width], missing, "wrap"))

    def noisy_mosaic(self, width: int, height: int) -> Frame:
        return Capture(SENSOR)(self.mosaic(width, height))


class Line(NamedTuple):
    work: str
    ours: str
    beside: str
    result: str
    target: str
    met: bool | None

    def __str__(self) -> str:
        verdict = "" if self.met is None else "yes" if self.met else "**no**"
        return f"| {' | '.join([*self[:5], verdict])} |"


class Timing(NamedTuple):
    seconds: float
    result: Any


def in_turn(*jobs: Callable[[], Any], rounds: int) -> list[Timing]:
    """Each job's median time. They take turns, so that a slow spell falls on all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    results: list[Any] = [None] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            results[index] = None
            start = time.perf_counter()
            results[index] = job()
            times[index].append(time.perf_counter() - start)
    return [Timing(statistics.median(each), result) for each, result in zip(times, results)]


def warm_in_turn(*jobs: Callable[[], Any], rounds: int) -> list[Timing]:
    """The same, after a round that is not counted."""
    in_turn(*jobs, rounds=1)
    return in_turn(*jobs, rounds=rounds)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
