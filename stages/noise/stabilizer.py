"""Variance stabilisation of whole frames, fitted to their tracked noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noise_models import StabilizingCurve
from stages.core.pointwise import map_values
from stages.noise.curve import NoiseCurve
from stages.noise.probe import Probe

_KNOTS_PER_SIGMA, _MOST_KNOTS = 32, 16384
_COMPARED_ROWS = 64
_DISPLAY_GAMMA = 2.2
#: A clipped zero comes back from YCbCr a little below zero, and is still clipped.
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Stabilizer:
    """A power and then one curve per plane, after which noise has a deviation of about 1."""

    curves: tuple[StabilizingCurve, ...]
    exponent: float = 1.0

    @classmethod
    def fit(cls, probe: Probe) -> "Stabilizer":
        """The generalised Anscombe transform in linear light, and its equivalent elsewhere.

        An unclipped display curve is so steep at zero that shadow noise splits into two humps,
        which no transform fitted to variances mends. It is undone first if that shifts less.
        """

        def best() -> "Stabilizer":
            plain = cls._fit(probe, 1.0)
            if probe.linear or probe.shots.min() >= -_ROUNDING:
                return plain
            return min(plain, cls._fit(probe, _DISPLAY_GAMMA), key=lambda each: each._shift(probe))

        return probe.derived("stabilizer", best)

    def forward(self, planes: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Stabilised planes, in `out` if it is given."""
        from stages.kernels.tables import look_up_by_root

        result = np.empty(planes.shape, np.float32) if out is None else out
        for (lines, density), plane, target in zip(self._tables, planes, result):
            map_values(look_up_by_root, _raised(plane, self.exponent), lines, density, out=target)
        return result

    def inverse(
        self, planes: np.ndarray, noisy: np.ndarray | None = None, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Transform denoised planes back, without bias.

        `noisy` is the stabilised input. Given that, only the noise that really went is allowed
        for, so that a gentle denoiser shifts no level; otherwise all of it is taken to be gone.
        """
        from stages.kernels.tables import look_up

        result = np.empty(planes.shape, np.float32) if out is None else out
        for index, (curve, plane) in enumerate(zip(self.curves, planes)):
            removed = 1.0 if noisy is None else _removed_variance(noisy[index], plane)
            start, end = float(plane.min()) - 1, float(plane.max()) + 1
            knots = int(np.fmin((end - start) * _KNOTS_PER_SIGMA, _MOST_KNOTS))
            table = curve.inverse(np.linspace(start, end, knots), removed)
            axis = np.float32(start), np.float32((knots - 1) / (end - start))
            map_values(look_up, plane, table.astype(np.float32), *axis, out=result[index])
        return _raised(result, 1 / self.exponent, out=result)

    @cached_property
    def _tables(self) -> list[tuple[np.ndarray, np.float32]]:
        tables = []
        for curve in self.curves:
            slopes = curve._slopes
            lines = np.array([curve.values[:-1] - slopes * curve.levels[:-1], slopes], np.float32)
            tables.append((lines, np.float32(len(slopes) / 2 / np.sqrt(curve.levels[-1]))))
        return tables

    @classmethod
    def _fit(cls, probe: Probe, exponent: float) -> "Stabilizer":
        if exponent != 1:
            probe = replace(probe.map(lambda planes: _raised(planes, exponent)), linear=True)
        reach = 2 * max(float(probe.shots.max()), -float(probe.shots.min()), 1.0)
        channels = range(probe.shots.shape[1])
        return cls(
            tuple(StabilizingCurve(probe.variance_curve(c), reach) for c in channels), exponent
        )

    def _shift(self, probe: Probe) -> float:
        """The squared error in visible levels that would be left by a perfect denoiser."""
        total = 0.0
        for curve, level, even in zip(self.curves, probe.scene, probe.map(self.forward).level):
            binned = NoiseCurve.measure(level, even)
            back = curve.inverse(binned.variances).clip(0) ** (1 / self.exponent)
            total += float(binned.counts @ (back - binned.levels.clip(0)) ** 2)
        return total


def _raised(values: np.ndarray, exponent: float, out: np.ndarray | None = None) -> np.ndarray:
    from stages.kernels.power import signed_power

    return values if exponent == 1 else map_values(signed_power, values, exponent, out=out)


def _removed_variance(noisy: np.ndarray, denoised: np.ndarray) -> float:
    """Taking a share r of unit noise's amplitude leaves a variance of (1 - r) squared."""
    rows = slice(None, None, max(1, len(noisy) // _COMPARED_ROWS))
    taken = min(float(np.sqrt(np.mean((noisy[rows] - denoised[rows]) ** 2))), 1.0)
    return 1 - (1 - taken) ** 2
