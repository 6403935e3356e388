"""Shrinkage in the undecimated Haar transform, which is every shift of the plain one at once."""

from typing import Any

import numpy as np

from stages.kernels.jit import helper, inline, kernel
from stages.kernels.local.padded import SPARE_ROWS, filter_tiles
from stages.kernels.simd import LANES, load, maximum, store

#: Each of the three details at a place is judged with this share of the energy of all three.
SHARED = 0.25


def shrink_wavelets(planes: np.ndarray, matrix: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """`thresholds` is (channels, levels, 3), for details across, down and diagonal."""
    levels = thresholds.shape[1]
    scales = (1 / thresholds).astype(np.float32)

    def work(values: np.ndarray, scratch: np.ndarray, above: int) -> None:
        for plane, own, out in zip(values, scales, scratch):
            _denoise(plane, own, above, scratch[len(values) :], out)

    return filter_tiles(planes, matrix, 2**levels - 1, len(planes) + levels + 4, work)


@kernel
def _denoise(
    plane: np.ndarray, scales: np.ndarray, above: int, working: np.ndarray, out: np.ndarray
) -> None:
    """The mean of a level lies at the top left of its square, whose corners are `step` apart."""
    height, stride = plane.shape
    levels = len(scales)
    means, corners = working[:levels], working[levels:]
    for level in range(levels):
        finer, step = means[level - 1] if level else plane, 1 << level
        for at in range(0, (height - SPARE_ROWS - 2 * step + 1) * stride, LANES):
            top = load(finer, at) + load(finer, at + step)
            bottom = load(finer, at + step * stride) + load(finer, at + step * stride + step)
            store(means[level], at, 0.25 * (top + bottom))
    for level in range(levels - 1, -1, -1):
        finer, step = means[level - 1] if level else plane, 1 << level
        coarse = means[level] if level == levels - 1 else out
        run = (above - 2 * step + 1) * stride, (height - above) * stride
        _rebuild(finer, coarse, scales[level], step, run, corners, out)


@helper
def _rebuild(
    finer: np.ndarray,
    coarse: np.ndarray,
    scales: np.ndarray,
    step: int,
    run: tuple[int, int],
    corners: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the shrunken details of `finer` to the denoised means, `coarse`."""
    size, below = finer.size, step * finer.shape[1]
    for at in range(run[0], run[1], LANES):
        a, b = load(finer, at), load(finer, at + step)
        c, d = load(finer, at + below), load(finer, at + below + step)
        across, down, diagonal = _shrunk(
            0.25 * ((a - b) + (c - d)),
            0.25 * ((a + b) - (c + d)),
            0.25 * ((a - b) - (c - d)),
            scales,
        )
        top, bottom = load(coarse, at) + down, load(coarse, at) - down
        store(corners, at, top + (across + diagonal))
        store(corners, size + at, top - (across + diagonal))
        store(corners, 2 * size + at, bottom + (across - diagonal))
        store(corners, 3 * size + at, bottom - (across - diagonal))
    for at in range(run[0] + below, run[1], LANES):
        top = load(corners, at) + load(corners, size + at - step)
        bottom = load(corners, 2 * size + at - below) + load(corners, 3 * size + at - below - step)
        store(out, at, 0.25 * (top + bottom))


@inline
def _shrunk(across: Any, down: Any, diagonal: Any, scales: np.ndarray) -> tuple[Any, Any, Any]:
    """The non-negative garrote: a detail of energy e, in thresholds, keeps 1 - 1 / e."""
    x, y, z = across * scales[0], down * scales[1], diagonal * scales[2]
    x, y, z = x * x, y * y, z * z
    shared = SHARED * (x + y + z)
    return (
        across - across / maximum((1 - SHARED) * x + shared, 1.0),
        down - down / maximum((1 - SHARED) * y + shared, 1.0),
        diagonal - diagonal / maximum((1 - SHARED) * z + shared, 1.0),
    )
