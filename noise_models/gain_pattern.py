"""A sensor whose pixels differ so much in gain that a straight line does not describe its noise."""

from dataclasses import dataclass

import numpy as np

from noise_models.model import GREEN
from noise_models.poisson_gaussian import LARGEST, PerChannel, PoissonGaussian, Triple, per_channel


@dataclass(frozen=True, init=False)
class GainPattern(PoissonGaussian):
    """Gaussian noise whose variance is `shot * signal + b + (prnu * signal) ** 2`.

    Parameters
    ----------
    a, b : float or (R, G, B)
        The straight line that is nearest to that curve. It serves where only a line can be
        stated, as in a DNG's NoiseProfile tag.
    shot : float or (R, G, B)
        The slope of the shot noise alone.
    prnu : float or (R, G, B)
        The standard deviation of the pixels' gains, as a fraction.

    Examples
    --------
    >>> from noise_models import GainPattern
    >>> print(f"{GainPattern(2e-4, 0, shot=1.8e-4, prnu=0.008).sigma(0.5):.4f}")
    0.0103
    """

    shot: Triple
    prnu: Triple

    def __init__(self, a: PerChannel, b: PerChannel, shot: PerChannel, prnu: PerChannel) -> None:
        super().__init__(a, b)
        object.__setattr__(self, "shot", per_channel("the shot noise's slope", shot, 0, LARGEST))
        object.__setattr__(self, "prnu", per_channel("prnu", prnu, 0, 1))

    def channel_variance(self, signal: np.ndarray, channel: int) -> np.ndarray:
        light = np.maximum(signal, 0)
        pattern = (self.prnu[channel] * light) ** 2
        return np.maximum(self.shot[channel] * light + pattern + self.b[channel], 0)

    def __str__(self) -> str:
        return f"{super().__str__()}, bent by a gain pattern of {self.prnu[GREEN]:.2%}"
