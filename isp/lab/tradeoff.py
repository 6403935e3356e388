"""Texture against noise as a denoiser's strength rises, from a small chart."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from isp.lab.chart import SMALL
from isp.lab.chart_capture import Bench
from isp.lab.framing import Size
from isp.metrics.visibility import PIXELS_PER_DEGREE, acutance, visual_noise
from isp.pipeline import Pipeline
from stages.core.metadata import Camera
from stages.denoisers.base import Denoiser


class Point(NamedTuple):
    strength: float
    acutance: float
    visual_noise: float


class Tradeoff:
    """Curves for one pipeline, whose Capture holds the noise. All share one draw of it.

    `camera` lends its white balance, matrix and shading, and `size` is its width and height.
    """

    def __init__(
        self, noisy: Pipeline, camera: Camera | None = None, size: Size | None = None
    ) -> None:
        self._bench = Bench(noisy, SMALL, camera, size)
        self._noisy = self._bench.prepared(noisy)

    def of_denoiser(self, denoiser: Denoiser, slot: str, strengths: Sequence[float]) -> list[Point]:
        """For one denoiser after `slot`. The rising strengths share what work they can."""
        before, after = self._noisy.split(slot)
        frames = denoiser.sweep(before.run(self._bench.frame), strengths)
        shots = (self._bench.shown(after.run(frame)) for frame in frames)
        return [self._point(strength, shot) for strength, shot in zip(strengths, shots)]

    def of_pipelines(
        self, build: Callable[[float], Pipeline], strengths: Sequence[float]
    ) -> list[Point]:
        """For any candidate: `build(strength)` is the whole pipeline, with its noise."""
        return [self._point(strength, self._bench.shoot(build(strength))) for strength in strengths]

    def _point(self, strength: float, shot: np.ndarray) -> Point:
        return Point(
            float(strength),
            acutance(*self._bench.texture([shot]), PIXELS_PER_DEGREE),
            visual_noise(self._bench.grey_codes(shot), PIXELS_PER_DEGREE),
        )
