"""Variance stabilisation of whole frames, fitted to their tracked noise."""

from dataclasses import dataclass

import numpy as np

from noise_models.stabilize import StabilizingCurve
from stages.noise.probe import Probe
from stages.pointwise import map_values

_INVERSE_KNOTS = 16384
_COMPARED_ROWS = 64


@dataclass(frozen=True, eq=False)
class Stabilizer:
    """One curve per plane, after which the noise has a deviation of about 1 everywhere."""

    curves: tuple[StabilizingCurve, ...]

    @classmethod
    def fit(cls, probe: Probe) -> "Stabilizer":
        """The generalised Anscombe transform in linear light, and its equivalent elsewhere."""
        reach = 2 * max(float(np.abs(probe.shots).max()), 1.0)
        channels = range(probe.shots.shape[1])
        return cls(tuple(StabilizingCurve(probe.variance_curve(c), reach) for c in channels))

    def forward(self, planes: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Stabilised planes, in `out` if it is given."""
        from stages.kernels.tables import look_up_by_root

        result = np.empty(planes.shape, np.float32) if out is None else out
        for curve, plane, target in zip(self.curves, planes, result):
            slopes = np.diff(curve.values) / np.diff(curve.levels)
            lines = np.array([curve.values[:-1] - slopes * curve.levels[:-1], slopes], np.float32)
            density = np.float32(len(slopes) / 2 / np.sqrt(curve.levels[-1]))
            map_values(look_up_by_root, plane, lines, density, out=target)
        return result

    def inverse(
        self, planes: np.ndarray, noisy: np.ndarray | None = None, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Denoised planes taken back, without bias.

        `noisy` is the stabilised input. Given that, only the noise that really went is allowed
        for, so that a gentle denoiser shifts no level; otherwise all of it is taken to be gone.
        """
        from stages.kernels.tables import look_up

        result = np.empty(planes.shape, np.float32) if out is None else out
        for index, (curve, plane) in enumerate(zip(self.curves, planes)):
            removed = 1.0 if noisy is None else _removed_variance(noisy[index], plane)
            start, end = float(plane.min()) - 1, float(plane.max()) + 1
            table = curve.inverse(np.linspace(start, end, _INVERSE_KNOTS), removed).astype(
                np.float32
            )
            density = np.float32((_INVERSE_KNOTS - 1) / (end - start))
            map_values(look_up, plane, table, np.float32(start), density, out=result[index])
        return result


def _removed_variance(noisy: np.ndarray, denoised: np.ndarray) -> float:
    """Taking a share r of unit noise's amplitude leaves a variance of (1 - r) squared."""
    rows = slice(None, None, max(1, len(noisy) // _COMPARED_ROWS))
    taken = min(float(np.sqrt(np.mean((noisy[rows] - denoised[rows]) ** 2))), 1.0)
    return 1 - (1 - taken) ** 2
