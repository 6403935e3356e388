"""Local averages of stacks of planes, (C, H, W)."""

import numpy as np


def box_mean(planes: np.ndarray, radius: int) -> np.ndarray:
    """The mean over a square of side 2 * radius + 1, mirrored at the edges."""
    for axis in (-1, -2):
        lines = np.moveaxis(planes, axis, 0)
        padded = np.pad(lines, [(radius, radius)] + [(0, 0)] * (lines.ndim - 1), "symmetric")
        total = padded[: len(lines)].copy(order="K")
        for shift in range(1, 2 * radius + 1):
            total += padded[shift : shift + len(lines)]
        planes = np.moveaxis(total / (2 * radius + 1), 0, axis)
    return planes


def smooth_flats(planes: np.ndarray, variance: np.ndarray, radius: int) -> np.ndarray:
    """The local mean where noise of `variance` explains the spread, and the values elsewhere.

    This is Lee's filter, told of twice the noise so that flat areas come out quite flat.
    """
    mean = box_mean(planes, radius)
    spread = box_mean(planes * planes, radius) - mean * mean
    noise = 2 * variance + np.float32(1e-20)
    return mean + (1 - noise / np.maximum(spread, noise)) * (planes - mean)
