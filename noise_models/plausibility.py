"""Models that no sensor could have, and fits that would leave the shadows without noise."""

import numpy as np

from noise_models.errors import warn
from noise_models.light_level import LightLevel
from noise_models.model import NoiseModel
from noise_models.physical import PhysicalSensor

#: Chosen: a sensor this noisy is white at four electrons, and one this clean at 10 ** 12.
_MOST_SIGMA, _LEAST_SIGMA = 0.5, 1e-6
#: Chosen: the read noise of a good sensor, but no more than the shot noise of a deep shadow.
_READ_ELECTRONS, _DEEP_SHADOW = 2.0, 0.002
_LEVELS = np.array([0.0, 0.18, 0.5, 1.0])


def warn_if_absurd(model: NoiseModel) -> None:
    warn(*scale_warnings(model))


def scale_warnings(model: NoiseModel, origin: str = "") -> list[str]:
    """A warning if the model is most likely on the wrong scale."""
    if isinstance(model, LightLevel):  # Dim light is asked for, and is no mistake of scale.
        return scale_warnings(model.model, origin)
    sigma = np.sqrt([model.channel_variance(_LEVELS, channel) for channel in range(3)])
    if sigma.max() > _MOST_SIGMA:
        fault = f"its standard deviation reaches {sigma.max():.2g} times sensor white"
        if not isinstance(model, PhysicalSensor):
            fault += (
                ", on the scale where white is 1; for a model in counts add the depth, as in "
                "a=3.5,b=11.9,bits=12, or write sigma=25/255"
            )
    elif 0 < sigma.max() < _LEAST_SIGMA:
        fault = f"its standard deviation is only {sigma.max():.1g} of white; check its scale"
    elif not sigma[:, 1].all() and min(getattr(model, "b", [0])) < 0:
        fault = "its negative b leaves no noise even at mid-grey; check the scale of b"
    else:
        return []
    name = f"{model} of {origin}" if origin else model
    return [f"the noise model {name} is absurd: {fault}"]


def assumed_dark_variance(slope: float, counts: float | None = None) -> float:
    """A modest b for a fit that found none: read noise, and rounding if the counts are known."""
    rounding = 1 / (12 * counts**2) if counts else 0.0
    return min((_READ_ELECTRONS * slope) ** 2, _DEEP_SHADOW * slope) + rounding
