"""Blending a denoised picture with one that was denoised at half its size."""

import numpy as np

from stages.core.planes import mix
from stages.core.threads import over_rows
from stages.core.tiling import Span
from stages.noise.smoothing import box_mean

#: Detail is measured over this many coarse pixels each way.
_RADIUS = 3
#: The support radius of `blended`, in fine pixels.
BLEND_RADIUS = 2 * (_RADIUS + 2)


def halved(planes: np.ndarray) -> np.ndarray:
    """The mean of each 2x2 pixels in the last two axes. An odd edge counts twice."""
    height, width = planes.shape[-2:]
    rows = planes[..., ::2, :].copy()
    rows[..., : height // 2, :] += planes[..., 1::2, :]
    rows[..., height // 2 :, :] *= 2
    result = rows[..., ::2] / 4
    result[..., : width // 2] += rows[..., 1::2] / 4
    result[..., width // 2 :] *= 2
    return result


def doubled(planes: np.ndarray) -> np.ndarray:
    """Bilinear interpolation to twice the height and width."""
    return _doubled_along(_doubled_along(planes, 2), 1)


def _doubled_along(planes: np.ndarray, axis: int) -> np.ndarray:
    shape = [2 * side if index == axis else side for index, side in enumerate(planes.shape)]
    result = np.empty(shape, np.float32)
    lines, out = planes.swapaxes(0, axis), result.swapaxes(0, axis)
    steps = np.diff(lines, axis=0)
    steps *= 0.25
    np.add(lines[:-1], steps, out=out[1:-1:2])
    np.subtract(lines[1:], steps, out=out[2::2])
    out[0], out[-1] = lines[0], lines[-1]
    return result


def blended(fine: np.ndarray, coarse: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Enlarge `coarse`, and add the detail of `fine` wherever that exceeds the residual noise.

    `matrix` leads to channels in which the noise that a denoiser leaves has a variance of 1.
    """
    result, back = np.empty_like(fine), np.linalg.inv(matrix)
    channels, height, width = fine.shape

    def fill(top: int, bottom: int) -> None:
        rows = Span.around(top, bottom, BLEND_RADIUS, height)
        part = fine[:, rows.seen]
        coarse_rows = slice(rows.seen.start // 2, (rows.seen.stop + 1) // 2)
        detail = mix(matrix, part - doubled(coarse[:, coarse_rows])[:, : rows.length, :width])
        residual = doubled(1 / np.maximum(box_mean(halved(detail * detail), _RADIUS), 1))
        detail *= residual[:, : rows.length, :width]
        result[:, rows.kept] = part[:, rows.inner] - mix(back, detail[:, rows.inner])

    # Strips are made taller than usual, since each pays for its margins.
    over_rows(fill, (height, channels * width // 4))
    return result
