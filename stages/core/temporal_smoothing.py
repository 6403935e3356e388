"""Following a measurement through a clip without flicker."""

import numpy as np
from numpy.typing import ArrayLike

#: Each frame moves this share of the way to its measurement: half the way in about six frames.
_RATE = 0.11


def steadied(last: ArrayLike, measured: ArrayLike, tolerance: float) -> np.ndarray:
    """A step from `last` towards `measured`, or none if all of it lies within `tolerance`."""
    step = np.subtract(measured, last)
    return np.add(last, step * (_RATE if np.abs(step).max() > tolerance else 0.0))
