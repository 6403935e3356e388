"""The thesis's test bed: clean mosaics, five noise levels, and denoisers tuned image by image."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isp.metrics import psnr
from isp.papers.dataset import Dataset
from isp.pipeline import Pipeline
from isp.study import Progress, Results, compare
from isp.study.data.rows import BASELINE
from isp.unprocess import to_mosaic
from noise_models import IspError, PoissonGaussian
from stages import Capture, Denoiser, Frame, WhiteNoise

_READ_ELECTRONS = 3
_FIRST_GAIN, _LARGEST_GAIN = 1e-4, 0.05
_ROUNDS = 4


@dataclass(frozen=True)
class PlacementScores:
    """Arrays of shape (images, levels), by "NAME@SLOT" or "none"."""

    psnr: dict[str, np.ndarray]
    seconds: dict[str, np.ndarray]


class SimulatedCamera:
    """Shoots the dataset's images through `pipeline`, with noise of the given output `levels`."""

    def __init__(self, dataset: Dataset, pipeline: Pipeline, levels: Sequence[float]) -> None:
        self.dataset, self.pipeline, self.levels = dataset, pipeline, levels
        self.mosaics = {
            name: to_mosaic(frame, pipeline)
            for name, frame in zip(dataset.sources, dataset.frames())
        }
        for name, mosaic in self.mosaics.items():
            if mosaic.cfa is None:
                raise IspError(f"{name}: has no colour mosaic; give Bayer RAW files or pictures")

    def sensor_noise(
        self, placements: Sequence[str | Denoiser], slot: str | None = None
    ) -> PlacementScores:
        """Scores under signal-dependent noise. Denoisers with no slot of their own go in `slot`."""
        references = [self.pipeline.run(mosaic) for mosaic in self.mosaics.values()]
        captures = [
            Capture(self._model(level, references), seed=self.dataset.seed) for level in self.levels
        ]
        return self._run([self.pipeline.replace("capture", c) for c in captures], placements, slot)

    def white_noise(self, names: Sequence[str]) -> PlacementScores:
        """Scores under white noise that is added to the finished picture."""
        stages = [WhiteNoise(level / 255, self.dataset.seed) for level in self.levels]
        return self._run([Pipeline([*self.pipeline, s]) for s in stages], names, stages[0].name)

    def _model(self, level: float, references: list[Frame]) -> PoissonGaussian:
        """The sensor whose noise has this mean standard deviation in the pictures.

        The thesis gives its curves only as a plot, but it does give that figure.
        """
        gain = _FIRST_GAIN
        for _ in range(_ROUNDS):
            noisy = self.pipeline.replace("capture", Capture(_sensor(gain), seed=self.dataset.seed))
            pairs = zip(references, map(noisy.run, self.mosaics.values()))
            sigma = float(np.mean([255 * 10 ** (-psnr(*pair) / 20) for pair in pairs]))
            gain = min(gain * (level / max(sigma, 0.1)) ** 2, _LARGEST_GAIN)
        return _sensor(float(f"{gain:.3g}"))

    def _run(
        self, pipelines: list[Pipeline], denoisers: Sequence[str | Denoiser], slot: str | None
    ) -> PlacementScores:
        psnrs, seconds = defaultdict(list), defaultdict(list)
        for index, pipeline in enumerate(pipelines):
            results = self._study(index, pipeline, denoisers, slot)
            for row in sorted(results.rows, key=lambda row: row.image):
                if row.error:
                    raise IspError(f"{row.image}: {row.error}")
                key = BASELINE if row.denoiser == BASELINE else f"{row.denoiser}@{row.slot}"
                psnrs[key].append(row.psnr)
                seconds[key].append(row.seconds or 0.0)
        return PlacementScores(self._by_level(psnrs), self._by_level(seconds))

    def _study(
        self, index: int, pipeline: Pipeline, denoisers: Sequence[str | Denoiser], slot: str | None
    ) -> Results:
        def report(state: Progress) -> None:
            self.dataset.progress(index * state.total + state.done, len(self.levels) * state.total)

        return compare(
            self.mosaics,
            pipeline,
            denoisers=denoisers,
            slots=slot,
            tune=True,
            store=self.dataset.store,
            noise_budget=False,
            curves=0,
            progress=report,
        )

    def _by_level(self, lists: dict[str, list[Any]]) -> dict[str, np.ndarray]:
        return {key: np.reshape(each, (len(self.levels), -1)).T for key, each in lists.items()}


def _sensor(gain: float) -> PoissonGaussian:
    return PoissonGaussian(a=gain, b=(_READ_ELECTRONS * gain) ** 2)
