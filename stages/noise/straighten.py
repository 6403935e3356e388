"""Undoing a display curve where it would defeat stabilisation.

A curve that is mirrored below zero is so steep there that shadow noise splits into two humps.
No transform fitted to variances mends that, and denoised shadows come out too dark.
"""

import numpy as np

from stages.noise.curve import NoiseCurve
from stages.noise.probe import Probe
from stages.noise.stabilizer import Stabilizer

_DISPLAY_GAMMA = 2.2


def signed_power(planes: np.ndarray, exponent: float) -> np.ndarray:
    """A power curve, mirrored below zero."""
    if exponent == 1:
        return planes
    result = np.abs(planes)
    np.power(result, np.float32(exponent), out=result)
    return np.copysign(result, planes, out=result)


def straightening_exponent(probe: Probe) -> float:
    """The `signed_power` to apply before stabilising: the one that shifts the levels least."""
    if probe.linear or probe.shots.min() >= 0:
        return 1.0

    def shift(exponent: float) -> float:
        straight = probe.map(lambda planes: signed_power(planes, exponent))
        stabilizer = Stabilizer.fit(straight)
        even = straight.map(stabilizer.forward)
        result = 0.0
        for channel, (curve, level) in enumerate(zip(stabilizer.curves, even.level)):
            means = NoiseCurve.measure(probe.scene[channel], level)
            back = signed_power(curve.inverse(means.variances), 1 / exponent)
            result += float(means.counts @ (back.clip(0) - means.levels.clip(0)) ** 2)
        return result

    return min((1.0, _DISPLAY_GAMMA), key=shift)
