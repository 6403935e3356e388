"""Giving back what a denoiser removed beyond the tracked noise.

A method for white noise is told one sigma. Where the real noise is lower, as in dark areas and in
the fine chroma of a demosaiced picture, it removes the picture instead. Two means over a small
window show that. For the best possible denoiser, neither is more than the noise's own variance:

- the square of what was removed;
- the product of what was removed and the noisy picture, both high-pass filtered. This also finds
  a method that removes little, but takes it from the picture.
"""

from dataclasses import dataclass

import numpy as np

from stages.core.pointwise import read_only
from stages.core.threads import over_rows
from stages.noise.curve import TINY
from stages.noise.probe import Probe

#: The guard reads this many more rows: two for its window, and one for the high-pass filter.
GUARD_RADIUS = 3
#: A small window's mean scatters, so either mean may be this many times that of the noise.
_MOST_LIMIT = 2.0
#: The second limit falls towards this as the denoiser keeps more of the fine detail. So flat areas
#: stay smooth, and texture is watched closely. Both were chosen on the training pictures.
_LEAST_LIMIT = 0.7
#: No level and no colour is taken to have less than this share of the noise's mean variance.
_QUIETEST_LEVEL, _QUIETEST_COLOR = 4e-4, 0.01
_KNOTS = 2048


@dataclass(frozen=True, eq=False)
class Guard:
    """The noise of a probe, in the form in which it is compared with what a denoiser removed."""

    #: 1 / sigma for each plane, at levels that lie evenly in the signed square root.
    tables: np.ndarray
    #: The number of those levels to a unit of the root.
    density: float
    #: Weights for the products of the planes' Laplacians. For noise alone their mean sum is 1.
    fine_weights: np.ndarray

    @classmethod
    def fit(cls, probe: Probe) -> "Guard":
        return probe.derived("guard", lambda: cls._fit(probe))

    @classmethod
    def _fit(cls, probe: Probe) -> "Guard":
        channels = len(probe.scene)
        density = _KNOTS / 2 / (2 * max(float(np.abs(probe.scene).max()), 1.0)) ** 0.5
        roots = (np.arange(_KNOTS) + 0.5 - _KNOTS / 2) / density
        sigmas = probe.sigma_map(np.tile(roots * np.abs(roots), (channels, 1)))
        least = probe.sigma * _QUIETEST_LEVEL**0.5 / 2**probe.added_stops + TINY
        tables = 1 / np.maximum(sigmas, least, dtype=np.float32)

        noise, scene = probe.deviations[0], probe.scene[:, 1:-1, 1:-1]
        fine = np.diff(noise, 2, axis=1)[:, :, 1:-1] + np.diff(noise, 2, axis=2)[:, 1:-1]
        knots = (_KNOTS / 2 + np.copysign(np.abs(scene) ** 0.5, scene) * density).astype(np.intp)
        samples = np.array([f * table[k] for f, table, k in zip(fine, tables, knots)])
        samples = samples.reshape(channels, -1)
        covariance = np.vecdot(samples[:, None], samples).astype(float) / max(samples.shape[1], 1)
        ridge = _QUIETEST_COLOR * np.trace(covariance) / channels + TINY
        weights = np.linalg.inv(covariance + ridge * np.eye(channels))
        # Noise with no fine part, as in a probe of two rows, gives no evidence of this kind.
        expected = np.trace(weights @ covariance)
        return cls(tables, density, weights / expected if expected > 0 else 0 * weights)

    def limited(self, noisy: np.ndarray, denoised: np.ndarray, strength: float) -> np.ndarray:
        """`denoised`, with the excess given back. A strength above 1 multiplies the noise."""
        from stages.kernels.guard import WINDOW, limit_removal

        channels, _, width = noisy.shape
        unit = (WINDOW * max(strength, 1)) ** 2
        sources = [read_only(np.ascontiguousarray(each, np.float32)) for each in (noisy, denoised)]
        settings = (
            self.tables,
            np.float32(self.density),
            self.fine_weights.astype(np.float32),
            np.float32(_LEAST_LIMIT * unit),
            np.float32(_MOST_LIMIT * unit),
        )
        result = np.empty(noisy.shape, np.float32)

        def fill(top: int, bottom: int) -> None:
            scratch = np.empty((3, channels + 1, width + WINDOW), np.float32)
            evidence = np.empty((WINDOW, 3, width), np.float32)
            limit_removal(*sources, *settings, top, bottom, scratch, evidence, result)

        over_rows(fill, noisy.shape[1:])
        return result
