"""A sensor that gets less light, with digital gain to restore the brightness."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from noise_models.errors import IspError, check_number
from noise_models.model import NoiseModel

_LEAST_STOPS, _MOST_STOPS = -16, 8


@dataclass(frozen=True)
class LightLevel(NoiseModel):
    """The noise of a sensor that gets `stops` more light, once digital gain has undone that.

    The picture keeps its brightness. Each stop less doubles the variance of the shot noise, and
    makes that of the read noise four times as large. More light does not make the sensor clip.

    Parameters
    ----------
    model : NoiseModel
        The sensor's noise, on its own scale.
    stops : float
        -2 is a quarter of the light, and four times the digital gain.

    Examples
    --------
    >>> from noise_models import LightLevel, PoissonGaussian
    >>> dim = LightLevel(PoissonGaussian(0.01), -2)
    >>> print(f"{dim}: {dim.sigma(0.25):.2f}")
    a=0.01,b=0 at -2 stops: 0.10
    """

    model: NoiseModel
    stops: float

    def __post_init__(self) -> None:
        if not isinstance(self.model, NoiseModel):
            raise IspError(f"LightLevel takes a noise model, not {self.model!r}")
        check_light(self.stops)
        object.__setattr__(self, "stops", float(self.stops))

    def channel_variance(self, signal: np.ndarray, channel: int) -> np.ndarray:
        share = 2.0**self.stops
        return self.model.channel_variance(signal * share, channel) / share**2

    def sample(self, clean: ArrayLike, cfa: str | None = None, seed: int = 0) -> np.ndarray:
        share = 2.0**self.stops
        return self.model.sample(np.asarray(clean, np.float32) * share, cfa, seed) / share

    def tracking_sample(self, levels: np.ndarray, cfa: str | None, seed: int) -> np.ndarray:
        share = 2.0**self.stops
        return self.model.tracking_sample(levels * share, cfa, seed) / share

    def banding(self) -> tuple[float, float]:
        rows, columns = self.model.banding()
        return rows / 2.0**self.stops, columns / 2.0**self.stops

    def with_headroom(self, stops: float) -> "LightLevel":
        return replace(self, model=self.model.with_headroom(stops))

    def unit_noise(self, shape: tuple[int, ...], seed: int) -> np.ndarray:
        return self.model.unit_noise(shape, seed)

    def __str__(self) -> str:
        return with_stops(str(self.model), self.stops)


def check_light(stops: float) -> None:
    check_number("light, in stops,", stops, _LEAST_STOPS, _MOST_STOPS)


def with_stops(label: str, stops: float) -> str:
    """The name of a noise level, followed by its light level unless that is 0."""
    if not stops:
        return label
    return f"{label} at {stops:+g} {'stop' if abs(stops) == 1 else 'stops'}"
