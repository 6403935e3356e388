"""The guided filter. The first channel guides itself; each other has it and itself as guides."""

import numpy as np

from stages.kernels.jit import helper, kernel
from stages.kernels.local.padded import filter_tiles
from stages.kernels.simd import LANES, load, maximum, minimum, store

_WORKING_PLANES = 6


def guided(planes: np.ndarray, matrix: np.ndarray, radius: int, chroma_radius: int) -> np.ndarray:
    """After `matrix`, the regularisation of each channel is 1."""
    margin = 2 * (max(radius, chroma_radius) if len(planes) > 1 else radius)

    def work(values: np.ndarray, scratch: np.ndarray, _: int) -> None:
        working = scratch[len(values) :]
        _self_guided(values[0], radius, working, scratch[0])
        for chroma, out in zip(values[1:], scratch[1:]):
            _luma_guided(values[0], chroma, chroma_radius, working, out)

    return filter_tiles(planes, matrix, margin, len(planes) + _WORKING_PLANES, work)


@kernel
def _self_guided(luma: np.ndarray, radius: int, working: np.ndarray, out: np.ndarray) -> None:
    offset, slope, spare = working[0], working[1], working[2]
    for at in range(0, luma.size, LANES):
        store(offset, at, load(luma, at))
        store(slope, at, load(luma, at) * load(luma, at))
    _box_means(working[:2], radius, spare)
    for at in range(0, luma.size, LANES):
        mean = load(offset, at)
        variance = maximum(load(slope, at) - mean * mean, 0.0)
        kept = variance / (variance + 1.0)
        store(slope, at, kept)
        store(offset, at, mean - kept * mean)
    _box_means(working[:2], radius, spare)
    for at in range(0, luma.size, LANES):
        store(out, at, load(slope, at) * load(luma, at) + load(offset, at))


@kernel
def _luma_guided(
    luma: np.ndarray, chroma: np.ndarray, radius: int, working: np.ndarray, out: np.ndarray
) -> None:
    size, spare = luma.size, working[5]
    for at in range(0, size, LANES):
        y, c = load(luma, at), load(chroma, at)
        for index, moment in enumerate((y, c, y * y, c * c, y * c)):
            store(working, index * size + at, moment)
    _box_means(working[:5], radius, spare)
    for at in range(0, size, LANES):
        y, c = load(working, at), load(working, size + at)
        of_luma = maximum(load(working, 2 * size + at) - y * y, 0.0)
        of_chroma = maximum(load(working, 3 * size + at) - c * c, 0.0)
        together = load(working, 4 * size + at) - y * c
        # Chroma keeps more of itself where luma explains less of its variance.
        by_luma = together / (of_luma + 1.0)
        unexplained = of_chroma - minimum(by_luma * together, of_chroma)
        smoothed = 1.0 / (unexplained + 1.0)
        store(working, at, smoothed * by_luma)
        store(working, size + at, 1.0 - smoothed)
        store(working, 2 * size + at, smoothed * (c - by_luma * y))
    _box_means(working[:3], radius, spare)
    for at in range(0, size, LANES):
        fitted = load(working, at) * load(luma, at) + load(working, size + at) * load(chroma, at)
        store(out, at, fitted + load(working, 2 * size + at))


@helper
def _box_means(planes: np.ndarray, radius: int, spare: np.ndarray) -> None:
    """In place, but for `radius` rows at either end."""
    stride = planes.shape[2]
    start, stop = (radius + 1) * stride, spare.size - (radius + 1) * stride
    share = np.float32(1 / (2 * radius + 1) ** 2)
    for index in range(len(planes)):
        plane = planes[index]
        for at in range(start, stop, LANES):
            total = load(plane, at)
            for step in range(1, radius + 1):
                total += load(plane, at - step * stride) + load(plane, at + step * stride)
            store(spare, at, total)
        for at in range(start, stop, LANES):
            total = load(spare, at)
            for step in range(1, radius + 1):
                total += load(spare, at - step) + load(spare, at + step)
            store(plane, at, total * share)
