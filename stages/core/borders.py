"""Indices beyond the edge of an image."""

import numpy as np
from numpy.typing import ArrayLike


def reflected(index: ArrayLike, length: int) -> np.ndarray:
    """Mirror indices about the edge pixel, which keeps a mosaic's order: c b | a b c."""
    period = max(2 * length - 2, 1)
    folded = np.mod(index, period)
    return np.minimum(folded, period - folded)


def symmetric(index: ArrayLike, length: int) -> np.ndarray:
    """Mirror indices about the edge itself: b a | a b c."""
    folded = np.mod(index, 2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)
