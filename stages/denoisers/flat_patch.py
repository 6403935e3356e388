"""Checking what a user's network or function returns, on a flat patch with noise in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_LEVEL, _SIGMA, _SIDE = 0.4, 0.03, 64
_MOST_SHIFT = 0.02
#: A method counts as denoising if it leaves less than this share of the noise.
_MOST_LEFT = 0.8

#: From planes, (C, H, W), and their sigma to what the method returns.
Method = Callable[[np.ndarray, float], np.ndarray]


@dataclass(frozen=True)
class Convention:
    """The value of white in a method's input, and whether it returns the noise."""

    white: float = 1.0
    residual: bool = False

    def run(
        self, method: Callable[..., np.ndarray], planes: np.ndarray, sigma: float | np.ndarray
    ) -> np.ndarray:
        """The clean planes, on the scale of 0..1."""
        result = method(planes * self.white, sigma * self.white) / self.white
        return planes - result if self.residual else result


def examine(method: Method, channels: int, stated: Convention) -> tuple[Convention, str]:
    """The convention that the method follows, and what is unexpected about it, if anything."""
    patch = np.random.default_rng(0).normal(_LEVEL, _SIGMA, (channels, _SIDE, _SIDE))

    def trial(convention: Convention) -> tuple[float, float]:
        result = convention.run(method, patch.astype(np.float32), _SIGMA)[:, 16:-16, 16:-16]
        level = max(result.mean(axis=(1, 2)), key=lambda mean: abs(mean - _LEVEL))
        return float(level), float(result.std()) / _SIGMA

    def denoises(level: float, left: float) -> bool:
        return abs(level - _LEVEL) < _MOST_SHIFT and left < _MOST_LEFT

    level, left = trial(stated)
    if stated == Convention() and not denoises(level, left):
        for other, finding in (
            (Convention(residual=True), "returns the noise and not the picture"),
            (Convention(255.0), "expects values of 0..255"),
            (Convention(255.0, True), "expects values of 0..255, and returns the noise"),
        ):
            if denoises(*trial(other)):
                return other, finding
    shifts = abs(level - _LEVEL) >= _MOST_SHIFT
    return stated, f"turns a flat grey of {_LEVEL} into {level:.2f}" if shifts else ""
