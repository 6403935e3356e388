"""An HDR sensor, whose codes are further apart in the highlights than in the shadows."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from noise_models.errors import IspError
from noise_models.model import NoiseModel


@dataclass(frozen=True)
class Companded(NoiseModel):
    """A sensor's noise, plus the rounding to the codes of a piecewise linear curve.

    Rounding to a step q adds a variance of q^2 / 12. `model` is taken to hold that of the finest
    step already, as any measurement in the shadows does.

    Parameters
    ----------
    model : NoiseModel
        The noise before the curve.
    starts, steps : tuple of float
        The level at which each segment of the curve starts, and the size of one code in it, both
        on the scale where white is 1.

    Examples
    --------
    >>> from noise_models import Companded, PoissonGaussian
    >>> hdr = Companded(PoissonGaussian(0, 0), starts=(0, 0.5), steps=(0, 0.12))
    >>> hdr.variance([0.25, 0.75]).astype(float).round(4).tolist()
    [0.0, 0.0012]
    """

    model: NoiseModel
    starts: tuple[float, ...]
    steps: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("starts", "steps"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        is_curve = len(self.starts) == len(self.steps) > 0 and (np.diff(self.starts) > 0).all()
        if not (isinstance(self.model, NoiseModel) and is_curve):
            raise IspError("Companded takes a noise model, rising starts, and a step for each")

    def rounding_variance(self, signal: np.ndarray) -> np.ndarray:
        """What the curve adds to the variance at these levels."""
        added = (np.square(self.steps) - min(self.steps) ** 2) / 12
        return added.astype(np.float32)[np.searchsorted(self.starts[1:], signal)]

    def channel_variance(self, signal: np.ndarray, channel: int) -> np.ndarray:
        return self.model.channel_variance(signal, channel) + self.rounding_variance(signal)

    def sample(self, clean: ArrayLike, cfa: str | None = None, seed: int = 0) -> np.ndarray:
        return self._rounded(self.model.sample(clean, cfa, seed), seed)

    def tracking_sample(self, levels: np.ndarray, cfa: str | None, seed: int) -> np.ndarray:
        return self._rounded(self.model.tracking_sample(levels, cfa, seed), seed)

    def banding(self) -> tuple[float, float]:
        return self.model.banding()

    def _rounded(self, noisy: np.ndarray, seed: int) -> np.ndarray:
        # The error is drawn, because a clean frame that is on the codes already would hide it.
        error = np.random.default_rng([seed, 1]).random(noisy.shape, np.float32) - 0.5
        return noisy + error * np.sqrt(12 * self.rounding_variance(noisy))

    def with_headroom(self, stops: float) -> "Companded":
        return replace(self, model=self.model.with_headroom(stops))

    def unit_noise(self, shape: tuple[int, ...], seed: int) -> np.ndarray:
        return self.model.unit_noise(shape, seed)

    def __str__(self) -> str:
        return f"{self.model}, companded"
