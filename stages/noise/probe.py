"""Noise given by example."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Probe:
    """A small likeness of a frame, shot several times with fresh noise.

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

    def map(self, transform: Callable[[np.ndarray], np.ndarray]) -> "Probe":
        """The probe of `transform(planes)`."""
        return replace(self, shots=np.stack([transform(shot) for shot in self.shots]))

    @cached_property
    def level(self) -> np.ndarray:
        """The mean shot, (C, h, w)."""
        return self.shots.mean(axis=0)

    @cached_property
    def deviations(self) -> np.ndarray:
        """Samples of the noise alone, (shots, C, h, w), scaled to its true variance."""
        count = len(self.shots)
        return (self.shots - self.level) * np.float32(np.sqrt(count / (count - 1)))

    @cached_property
    def covariance(self) -> np.ndarray:
        """(C, C) covariance between the channels of a pixel, averaged over the frame."""
        samples = np.moveaxis(self.deviations, 1, 0).reshape(self.shots.shape[1], -1).astype(float)
        return samples @ samples.T / samples.shape[1]

    @cached_property
    def sigma(self) -> float:
        """The root mean square of the noise."""
        return float(np.sqrt(self.covariance.diagonal().mean()))
