"""The variance of every pixel of a frame, measured from repeated shots."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stages.noise.curve import TINY, NoiseCurve
from stages.noise.smoothing import box_mean, smooth_flats

_RADIUS = 3
#: A value within this many standard deviations of a pixel's level counts as that level.
_SAME_LEVEL = 6


@dataclass(frozen=True, eq=False)
class VarianceMap:
    """Variance as a curve of each channel's own level, times a smooth local factor.

    The curve keeps edges sharp. The factor takes up all else that noise depends on: the other
    channels, clipping, and the place in the frame.
    """

    level: np.ndarray
    curves: list[NoiseCurve]
    factor: np.ndarray

    @classmethod
    def measure(cls, shots: Iterable[np.ndarray]) -> "VarianceMap":
        """Measure it from (C, H, W) shots of one scene. Only one shot is held at a time."""
        mean, variance, count = _mean_and_variance(shots)
        level = smooth_flats(mean, box_mean(variance, 2) / count, radius=2)
        curves = [NoiseCurve.measure(*pair) for pair in zip(level, variance)]
        expected = np.stack([curve(plane) for curve, plane in zip(curves, level)])
        factor = box_mean(variance, _RADIUS) / (box_mean(expected, _RADIUS) + np.float32(TINY))
        # Neighbours share their noise after demosaicing: count half of them as independent.
        error = 4 * factor**2 / ((count - 1) * (2 * _RADIUS + 1) ** 2)
        return cls(level, curves, smooth_flats(factor, error, radius=2 * _RADIUS))

    def at(self, planes: np.ndarray) -> np.ndarray:
        """The variance of each pixel, for planes of the measured frame's shape."""
        result = np.empty_like(planes)
        for index, (curve, level, factor) in enumerate(zip(self.curves, self.level, self.factor)):
            own = curve(level) * factor
            same = (planes[index] - level) ** 2 <= _SAME_LEVEL**2 * own
            result[index] = np.where(same, own, curve(planes[index]) * factor)
        return np.maximum(result, 0)


def _mean_and_variance(shots: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray, int]:
    # Sums are taken about the first shot, where float32 is precise enough.
    remaining = iter(shots)
    first = next(remaining)
    total, squares, count = np.zeros_like(first), np.zeros_like(first), 1
    for shot in remaining:
        difference = shot - first
        total += difference
        squares += difference * difference
        count += 1
    return first + total / count, np.maximum(squares - total**2 / count, 0) / (count - 1), count
