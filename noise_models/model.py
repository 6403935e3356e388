"""What every noise model can do: state a variance and draw a sample."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noise_models.bayer import sites

GREEN = 1


class NoiseModel(ABC):
    """Sensor noise on the scale where black is 0 and sensor white is 1.

    An array is a mosaic if `cfa` is given, RGB if its last axis has length 3, and otherwise
    grey, which takes the figures of the green channel. A model of your own needs only
    `channel_variance`, and can then be given wherever a model is taken.

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import NoiseModel
    >>> class Speckle(NoiseModel):
    ...     def channel_variance(self, signal, channel):
    ...         return (0.25 * signal) ** 2
    >>> Speckle().sigma([0.5, 1.0]).tolist()
    [0.125, 0.25]
    """

    @abstractmethod
    def channel_variance(self, signal: np.ndarray, channel: int) -> np.ndarray:
        """Variance at the given true levels of one channel (0 red, 1 green, 2 blue)."""

    def variance(self, signal: ArrayLike, cfa: str | None = None) -> np.ndarray:
        """Variance of each value of `signal`."""
        levels = np.asarray(signal, np.float32)
        result = np.empty_like(levels)
        for channel, index in channel_indices(levels, cfa):
            result[index] = self.channel_variance(levels[index], channel)
        return result

    def sigma(self, signal: ArrayLike, cfa: str | None = None) -> np.ndarray:
        """Standard deviation of each value of `signal`."""
        return np.sqrt(self.variance(signal, cfa))

    def sample(self, clean: ArrayLike, cfa: str | None = None, seed: int = 0) -> np.ndarray:
        """`clean` with noise added, unclipped. One seed gives one result."""
        return NoiseModel.tracking_sample(self, np.asarray(clean, np.float32), cfa, seed)

    def tracking_sample(self, levels: np.ndarray, cfa: str | None, seed: int) -> np.ndarray:
        """A sample in which all noise follows the seed, even a fixed pattern, and no pixel is hot.

        Noise tracking sends such samples through the stages. By default they are Gaussian.
        """
        noisy = self.unit_noise(levels.shape, seed)
        noisy *= self.sigma(levels, cfa)
        noisy += levels
        return noisy

    def with_headroom(self, stops: float) -> "NoiseModel":
        """The model for a camera that keeps mid grey `stops` below 0.18 of sensor white.

        Only a model that is defined by the light changes. Others are on the sensor's scale.
        """
        return self

    def banding(self) -> tuple[float, float]:
        """The standard deviations of the offsets that a whole row shares, and a whole column.

        They are a part of `channel_variance`. By default there are none.
        """
        return 0.0, 0.0

    def unit_noise(self, shape: tuple[int, ...], seed: int) -> np.ndarray:
        """Gaussian noise of variance 1, with this model's correlation: by default, none."""
        return np.random.default_rng(seed).standard_normal(shape, np.float32)


def channel_indices(array: np.ndarray, cfa: str | None) -> list[tuple[int, Any]]:
    """(channel, index) pairs that together cover a mosaic, RGB or grey array."""
    if cfa is not None:
        return list(sites(cfa))
    if array.shape[-1:] == (3,):
        return [(channel, (..., channel)) for channel in range(3)]
    return [(GREEN, ...)]
