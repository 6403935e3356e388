"""Local averages of stacks of planes, (C, H, W)."""

from functools import lru_cache

import numpy as np

from stages.core.borders import symmetric


def box_mean(planes: np.ndarray, radius: int) -> np.ndarray:
    """The mean over a square of side 2 * radius + 1, mirrored at the edges."""
    for axis in (-1, -2):
        lines = planes.swapaxes(axis, 0)
        padded = planes.take(_with_margins(len(lines), radius), axis).swapaxes(axis, 0)
        total = padded[: len(lines)].copy(order="K")
        for shift in range(1, 2 * radius + 1):
            total += padded[shift : shift + len(lines)]
        total /= 2 * radius + 1
        planes = total.swapaxes(0, axis)
    return planes


@lru_cache
def _with_margins(length: int, radius: int) -> np.ndarray:
    return symmetric(np.arange(-radius, length + radius), length)


def smooth_flats(planes: np.ndarray, variance: np.ndarray, radius: int) -> np.ndarray:
    """The local mean where noise of `variance` explains the spread, and the values elsewhere.

    This is Lee's filter. It assumes twice the noise, so that flat areas come out quite flat.
    """
    mean = box_mean(planes, radius)
    spread = box_mean(planes * planes, radius) - mean * mean
    noise = 2 * variance + np.float32(1e-20)
    return mean + (1 - noise / np.maximum(spread, noise)) * (planes - mean)
