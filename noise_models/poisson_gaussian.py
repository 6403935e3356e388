"""The straight-line model of thesis 6.2.2."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noise_models.errors import IspError, check_number
from noise_models.model import NoiseModel

Triple = tuple[float, float, float]


def per_channel(what: str, value: float | Sequence[float], low: float = -np.inf) -> Triple:
    """One number, or three, as (R, G, B)."""
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value] * 3
    if len(values) != 3:
        raise IspError(f"{what} must be one number or three (R, G, B), not {value!r}")
    for number in values:
        check_number(what, number, low)
    red, green, blue = (float(number) for number in values)
    return red, green, blue


@dataclass(frozen=True, init=False)
class PoissonGaussian(NoiseModel):
    """Gaussian noise whose variance is `a * signal + b`: shot noise plus read noise."""

    a: Triple
    b: Triple

    def __init__(self, a: float | Sequence[float], b: float | Sequence[float] = 0.0) -> None:
        object.__setattr__(self, "a", per_channel("the noise slope a", a, low=0))
        # A fit gives a negative offset when the stated black level is too low.
        object.__setattr__(self, "b", per_channel("the noise offset b", b))

    def channel_variance(self, signal: np.ndarray, channel: int) -> np.ndarray:
        return np.maximum(self.a[channel] * np.maximum(signal, 0) + self.b[channel], 0)

    def __str__(self) -> str:
        def brief(values: Triple) -> str:
            return "/".join(f"{value:.4g}" for value in values[: 3 if len(set(values)) > 1 else 1])

        return f"a={brief(self.a)},b={brief(self.b)}"
