"""PSNR, SSIM and the Q-index."""

import math
from functools import reduce

import numpy as np

from isp.metrics.pairs import Image, as_pair
from stages.core.threads import over_rows

_GAUSSIAN = np.exp(-0.5 * (np.arange(-5, 6) / 1.5) ** 2)


def psnr(reference: Image, image: Image) -> float:
    """Peak signal-to-noise ratio, for a peak of 1.

    Parameters
    ----------
    reference, image
        Arrays or frames of one shape, on the 0..1 scale. Nothing is clipped.

    Returns
    -------
    float
        In dB. Equal images give infinity.

    Examples
    --------
    >>> import numpy as np
    >>> from isp.metrics import psnr
    >>> round(psnr(np.zeros((4, 4)), np.full((4, 4), 0.1)), 2)
    20.0
    """
    first, second = as_pair(reference, image)

    def squared_error(top: int, bottom: int) -> float:
        difference = first[top:bottom] - second[top:bottom]
        return float(np.square(difference, out=difference).sum())

    error = sum(over_rows(squared_error, first.shape)) / first.size
    return -10 * math.log10(error) if error else math.inf


def ssim(reference: Image, image: Image) -> float:
    """Structural similarity in an 11x11 Gaussian window, as a mean over the channels.

    Parameters
    ----------
    reference, image
        Arrays or frames of one shape, on the 0..1 scale. Nothing is clipped.

    Returns
    -------
    float
        At most 1, which equal images give.

    References
    ----------
    Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to
    structural similarity", 2004. https://doi.org/10.1109/TIP.2003.819861

    Examples
    --------
    >>> import numpy as np
    >>> from isp.metrics import ssim
    >>> ramp = np.linspace(0, 1, 256).reshape(16, 16)
    >>> round(ssim(ramp, ramp / 2), 2)
    0.65
    """
    first, second = as_pair(reference, image)
    overlap = len(_fitted(_GAUSSIAN, first)) - 1
    shape = first.shape[0] - overlap, first.shape[1] - overlap, first.shape[2]

    def total(top: int, bottom: int) -> float:
        index = ssim_map(first[top : bottom + overlap], second[top : bottom + overlap])
        return float(index.sum(axis=(1, 2)).sum(dtype=float))

    return sum(over_rows(total, shape)) / math.prod(shape)


def ssim_map(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The index of two (H, W, C) pictures, at each place where the window fits into them."""
    from stages.kernels.simd import LANES, aligned_empty, aligned_zeros
    from stages.kernels.similarity import similarity_rows

    height, width, channels = first.shape
    window = _fitted(_GAUSSIAN, first).astype(np.float32)
    overlap, pitch = len(window) - 1, width * channels
    length = (width - overlap) * channels
    padded = np.empty((2, first.size + LANES), np.float32)
    padded[:, first.size :] = 0
    for copy, each in zip(padded, (first, second)):
        copy[: each.size].reshape(each.shape)[:] = each
    down = aligned_zeros((4, (pitch // LANES + 2) * LANES))
    index = aligned_empty((height - overlap, -(-length // LANES) * LANES))
    similarity_rows(*padded, pitch, channels, window, (0.01**2, 0.03**2), down, index)
    return index[:, :length].reshape(len(index), -1, channels)


def q_index(reference: Image, image: Image) -> float:
    """The universal quality index in an 8x8 window, as a mean over the channels.

    Parameters
    ----------
    reference, image
        Arrays or frames of one shape, on the 0..1 scale. Nothing is clipped.

    Returns
    -------
    float
        From -1 to 1, which equal images give.

    References
    ----------
    Wang and Bovik, "A universal image quality index", 2002. https://doi.org/10.1109/97.995823

    Examples
    --------
    >>> import numpy as np
    >>> from isp.metrics import q_index
    >>> ramp = np.linspace(0, 1, 256).reshape(16, 16)
    >>> round(q_index(ramp, ramp / 2), 2)
    0.64
    """
    first, second = as_pair(reference, image)
    side = len(_fitted(np.ones(8), first))

    def mean(values: np.ndarray) -> np.ndarray:
        for _ in range(2):  # Down, and then along.
            runs = (values[at : len(values) - side + 1 + at] for at in range(side))
            values = reduce(np.add, runs).swapaxes(0, 1)
        return values / side**2

    def total(top: int, bottom: int) -> float:
        # The index has no stabilising constants, so flat windows need float64. They score 1.
        x, y = (each[top : bottom + side - 1].astype(float) for each in (first, second))
        x_mean, y_mean = mean(x), mean(y)
        product, squares = 2 * x_mean * y_mean + 1e-12, x_mean**2 + y_mean**2 + 1e-12
        shared, spread = 2 * mean(x * y) - product, mean(x * x + y * y) - squares
        return float((product / squares * (shared + 2e-12) / (spread + 2e-12)).sum())

    shape = first.shape[0] - side + 1, first.shape[1] - side + 1, first.shape[2]
    return sum(over_rows(total, shape)) / math.prod(shape)


def _fitted(taps: np.ndarray, image: np.ndarray) -> np.ndarray:
    """A window that sums to 1. A tiny image gets the middle of it."""
    size = min(len(taps), *image.shape[:2])
    window = taps[(len(taps) - size) // 2 :][:size]
    return window / window.sum()
