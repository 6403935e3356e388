"""What the small filters of camera hardware share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stages.core.planes import mix
from stages.denoisers.base import LEAST_SIGMA, Denoiser
from stages.denoisers.color_transform import PARK, to_luma_and_chroma
from stages.noise.probe import Probe
from stages.noise.stabilizer import Stabilizer

#: No channel or band is taken to have less than this share of the noise's standard deviation.
QUIETEST = 0.02


@dataclass(frozen=True)
class LocalFilter(Denoiser):
    """Stabilises the noise, and filters luma and chroma each according to its own noise.

    A subclass defines `noise_shape` and `filter_shaped`.
    """

    reads_views = True
    _tile_grid = 1

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        scaled = to_luma_and_chroma(len(planes)) / max(sigma, LEAST_SIGMA)
        return self.filter_shaped(planes, scaled, None)

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        stabilizer = Stabilizer.fit(probe)
        planes, probe = stabilizer.forward(planes), probe.map(stabilizer.forward)
        rotation = PARK.astype(float) if probe.cfa else to_luma_and_chroma(len(planes))
        samples = mix(rotation / max(probe.sigma, LEAST_SIGMA), probe.deviations[0])
        shape = np.maximum(self.noise_shape(samples), QUIETEST)
        sigma = self.equivalent_sigma(planes, probe)
        for strength in strengths:
            result = self.filter_shaped(
                planes, rotation / max(sigma * strength, LEAST_SIGMA), shape
            )
            yield stabilizer.inverse(result, planes, out=result)

    def noise_shape(self, samples: np.ndarray) -> np.ndarray:
        """Standard deviations in samples of the noise, (C, h, w). White noise gives 1 for each."""
        return samples.std(axis=(1, 2))

    def filter_shaped(
        self, planes: np.ndarray, matrix: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        """`matrix` leads to luma and chroma with noise of that `shape`, or white and of size 1."""
        raise NotImplementedError
