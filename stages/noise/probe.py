"""Monte Carlo samples of a frame's noise."""

import copy
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from stages.core.ycbcr import LUMA_WEIGHTS
from stages.noise.curve import TINY, NoiseCurve

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Probe:
    """Monte Carlo noise samples: a thumbnail with several independent draws of noise.

    How the shots differ is the noise: its size at each level, its covariance between channels
    and its correlation in space. Whatever is done to an image can be done to its probe, which
    then describes the result.
    """

    #: (shots, C, h, w). A mosaic is held as its four packed planes, R, G, G, B.
    shots: np.ndarray
    #: The mosaic's order, while the planes are still those of a mosaic.
    cfa: str | None = None
    #: Whether the frame is in linear light, so that a display curve is still to come.
    linear: bool = False
    #: The same scene with no noise, (C, h, w), if there is such a shot.
    clean: np.ndarray | None = None
    #: Sample rows of the real frame, while a denoiser runs on a thumbnail or a tile of it.
    real_rows: np.ndarray | None = None
    #: The share of each of three planes in luma.
    luma: tuple[float, float, float] = LUMA_WEIGHTS["bt709"]
    #: The stops of range that an HDR sensor has over an ordinary one.
    added_stops: float = 0.0

    def map(self, transform: Callable[[np.ndarray], np.ndarray]) -> "Probe":
        """The probe of `transform(planes)`."""
        clean, rows = (None if x is None else transform(x) for x in (self.clean, self.real_rows))
        shots = np.stack([transform(shot) for shot in self.shots])
        return replace(self, shots=shots, clean=clean, real_rows=rows)

    def scaled(self, factor: float) -> "Probe":
        """The probe of noise with `factor` times the standard deviation."""
        probe = replace(self, shots=self.level + np.float32(factor) * (self.shots - self.level))
        # Along a clip one probe is scaled for every frame, and need be measured only once.
        curves = [replace(each, variances=each.variances * factor**2) for each in self._curves]
        vars(probe).update(level=self.level, covariance=self.covariance * factor**2, _curves=curves)
        return probe

    def with_real_rows(self, rows: np.ndarray | None) -> "Probe":
        """Copy the probe with other `real_rows`. The copy shares all cached measurements."""
        _ = self._derived  # Made now, so that the copy shares it.
        probe = copy.copy(self)
        vars(probe)["real_rows"] = rows
        return probe

    def derived(self, key: Hashable, measure: Callable[[], Value]) -> Value:
        """Return the result of `measure`, which is computed only once for each key."""
        if key not in self._derived:
            self._derived[key] = measure()
        return self._derived[key]

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    @cached_property
    def level(self) -> np.ndarray:
        """The mean shot, (C, h, w)."""
        return self.shots.sum(axis=0) / len(self.shots)

    @property
    def scene(self) -> np.ndarray:
        """The best estimate of the clean scene, (C, h, w)."""
        return self.level if self.clean is None else self.clean

    @cached_property
    def deviations(self) -> np.ndarray:
        """Samples of the noise alone, (shots, C, h, w), scaled to its true variance."""
        count = len(self.shots)
        deviations = self.shots - self.level
        deviations *= np.float32(np.sqrt(count / (count - 1)))
        return deviations

    @cached_property
    def covariance(self) -> np.ndarray:
        """(C, C) covariance between the channels of a pixel, averaged over the frame."""
        samples = self.deviations.reshape(*self.shots.shape[:2], -1)
        # A matrix product is slow for a few channels with many samples, so use dot products.
        sums = np.vecdot(samples[:, :, None], samples[:, None]).sum(axis=0, dtype=float)
        return sums / (len(samples) * samples.shape[2])

    @cached_property
    def sigma(self) -> float:
        """The root mean square of the noise."""
        return float(np.sqrt(self.covariance.diagonal().mean()))

    @cached_property
    def variance(self) -> np.ndarray:
        """A rough but unbiased variance of each pixel, (C, h, w)."""
        return np.einsum("s...,s...->...", self.deviations, self.deviations) / len(self.shots)

    @cached_property
    def _curves(self) -> list[NoiseCurve]:
        return [NoiseCurve.measure(*pair) for pair in zip(self.scene, self.variance)]

    def sigma_map(self, planes: np.ndarray) -> np.ndarray:
        """The standard deviation that is typical of each value's level."""
        sigmas = np.empty(np.shape(planes), np.float32)
        for index, plane in enumerate(planes):
            np.sqrt(self.variance_curve(index)(plane), out=sigmas[index, ...])
        return sigmas

    def correlation(self, radius: int) -> np.ndarray:
        """Each channel's correlation with its neighbours: (C, 2 * radius + 1, 2 * radius + 1)."""
        power = (np.abs(np.fft.rfft2(self.deviations)) ** 2).mean(axis=0)
        lags = np.fft.irfft2(power, self.shots.shape[2:])
        near = np.arange(-radius, radius + 1)
        window = lags.take(near, axis=1, mode="wrap").take(near, axis=2, mode="wrap")
        return window / (lags[:, :1, :1] + TINY)

    def variance_curve(self, channel: int) -> Callable[[np.ndarray], np.ndarray]:
        """A channel's typical variance as a function of its own level, never zero.

        In linear light it is usually a line, which also holds for levels that the scene lacks.
        """
        curve = self._curves[channel]
        line = self.derived(("line", channel), curve.line) if self.linear else None
        # An HDR sensor's noise rises in steps, and its shadows are far quieter than its mean.
        if line is None or self.added_stops:
            mean = float(np.average(curve.variances, weights=curve.counts))
            floor = mean / 30 / 4**self.added_stops
            return lambda values: np.maximum(curve(values), floor)
        slope, offset = line
        floor = max(curve.variances[0] / 4, 3 / 8 * slope**2, 1e-4 * curve.variances.mean())
        least = float(max(floor, offset))  # NumPy's own float would make the result 64-bit.
        return lambda values: np.maximum(slope * values + offset, least)
