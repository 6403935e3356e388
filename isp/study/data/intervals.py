"""How far a mean over a few images may lie from the mean over all such images."""

import math

import numpy as np


def mean_interval(values: np.ndarray) -> tuple[float, float]:
    """Student's 95 % interval of the mean of two or more values.

    Resampling would not do, because its interval never reaches beyond the values themselves.
    """
    from scipy.special import stdtrit

    values, count = np.sort(values), len(values)  # Sorted values are rounded alike in any order.
    half = stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)
    return float(values.mean() - half), float(values.mean() + half)
