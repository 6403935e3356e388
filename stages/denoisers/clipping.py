"""The bias that clipping leaves in a denoised picture (Foi, Signal Processing 2009)."""

import math

import numpy as np

# The mean of max(level + noise, 0) for each level, both in deviations of the noise.
_LEVELS = np.linspace(0, 4, 129)
_MEANS = np.array(
    [
        level * (1 + math.erf(level / 2**0.5)) / 2 + math.exp(-(level**2) / 2) / math.tau**0.5
        for level in _LEVELS
    ]
)


def undo_clipping(denoised: np.ndarray, noisy: np.ndarray, sigma: float) -> np.ndarray:
    """Correct `denoised`, in place, at each end of 0..1 where the noise in `noisy` was cut off.

    Noise that cannot go below black lifts the shadows, and a denoiser keeps that lift. An end
    counts as clipped if some values lie exactly on it and none beyond.
    """
    for end, inwards, extreme in ((0, 1, noisy.min()), (1, -1, noisy.max())):
        if extreme == end and sigma > 0:
            near = inwards * (denoised - end) < _LEVELS[-1] * sigma
            means = inwards * (denoised[near] - end) / np.float64(sigma)
            denoised[near] = end + inwards * sigma * np.interp(means, _MEANS, _LEVELS)
    return denoised
