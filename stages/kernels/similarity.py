"""The windowed statistics behind SSIM."""

from typing import Any

import numpy as np

from stages.kernels.jit import inline, kernel
from stages.kernels.simd import LANES, load, splat, store


@kernel
def similarity_rows(
    first: np.ndarray,
    second: np.ndarray,
    pitch: int,
    channels: int,
    window: np.ndarray,
    constants: tuple[float, float],
    down: np.ndarray,
    out: np.ndarray,
) -> None:
    """The index of each window, in rows of interleaved channels that lie `pitch` apart.

    It works on the images' sum s and difference d. Their four moments do the work of the usual
    five, and lose less to rounding when the images are alike. `down` has a row for each. Whole
    vectors are read, so the images and `down` must go on past their ends.
    """
    c1, c2 = 2 * constants[0], 2 * constants[1]
    stride = down.shape[1]
    for y in range(len(out)):
        for x in range(0, pitch, LANES):
            s_mean = d_mean = s_square = d_square = splat(0)
            for tap in range(len(window)):
                at = (y + tap) * pitch + x
                one, other = load(first, at), load(second, at)
                s, d = one + other - 1, one - other  # Subtracting one keeps the squares small.
                s_part, d_part = s * window[tap], d * window[tap]
                s_mean, s_square = s_mean + s_part, s_square + s_part * s
                d_mean, d_square = d_mean + d_part, d_square + d_part * d
            store(down, x, s_mean)
            store(down, x + stride, d_mean)
            store(down, x + 2 * stride, s_square)
            store(down, x + 3 * stride, d_square)
        for x in range(0, out.shape[1], LANES):
            s, d, s_square, d_square = _four_means(down, x, channels, window)
            s_variance, d_variance = s_square - s * s, d_square - d * d
            s += 1
            above = (s * s - d * d + c1) * (s_variance - d_variance + c2)
            below = (s * s + d * d + c1) * (s_variance + d_variance + c2)
            store(out, y * out.shape[1] + x, above / below)


@inline
def _four_means(rows: np.ndarray, start: int, step: int, window: np.ndarray) -> Any:
    stride = rows.shape[1]
    a = b = c = d = splat(0)
    for tap in range(len(window)):
        at, weight = start + tap * step, window[tap]
        a += load(rows, at) * weight
        b += load(rows, at + stride) * weight
        c += load(rows, at + 2 * stride) * weight
        d += load(rows, at + 3 * stride) * weight
    return a, b, c, d
