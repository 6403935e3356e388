"""Patchwise non-local means, one displacement at a time over a whole tile.

A tile is a flat run of values, so a displacement is one number and every step is a plain loop.
The weights of a displacement also serve its opposite. A first sweep over the displacements finds
each patch's total weight, and a second averages.

Sums along a row run in registers and trail their centre by half a patch. So weights are stored
half a patch to the right of their place, and means a whole one.
"""

from typing import Any

import numpy as np

from stages.core.borders import symmetric
from stages.core.threads import parallel_map
from stages.kernels.jit import helper, inline, kernel
from stages.kernels.registers import Count, channel_count, registers, shift_in
from stages.kernels.simd import LANES, aligned_zeros, exp, load, maximum, minimum, splat, store
from stages.kernels.tiles import Tile, tiles

_TILE = (64, 200)
_LONGEST_PATCH = 16
#: Weights level off at e ** -60, well above the numbers that slow a processor down.
_LEAST_EXPONENT = -60.0
#: A patch counts itself as much as its best match, or this much: one like no other stays as it is.
_LEAST_OWN_WEIGHT = 1e-8


def non_local_means(
    planes: np.ndarray, guide: np.ndarray, sigma: float, h: float, patch: int, search: int
) -> np.ndarray:
    """Average the patches of `planes`, weighted by how alike the patches of `guide` are."""
    result = np.empty(planes.shape, np.float32)
    radius = search // 2
    margin = radius + 2 * (patch // 2)
    # The weight is exp(-max(mean squared difference - 2 sigma^2, 0) / h^2).
    slope, offset = -1 / (len(guide) * patch**2 * h**2), 2 * sigma**2 / h**2
    taps = tuple(range(patch))
    channels = channel_count(len(planes))

    def work(tile: Tile) -> None:
        height, width = tile.rows.length, tile.columns.length
        stride = -(-(width + 2 * margin) // LANES) * LANES
        top = margin + 4  # Runs start and end on whole vectors, and so may overshoot.
        rows = symmetric(tile.rows.indices(top, height + 2 * top), planes.shape[1])
        columns = symmetric(tile.columns.indices(margin, stride), planes.shape[2])
        values = _gather(planes, rows, columns)
        likeness = values if guide is planes else _gather(guide, rows, columns)
        shifts = np.add.outer(np.arange(radius + 1) * stride, np.arange(-radius, radius + 1))
        means, scratch = aligned_zeros(values.shape), aligned_zeros((4, *values.shape[1:]))
        run = (top * stride, (top + height) * stride)
        curve = (np.float32(slope), np.float32(offset))
        _average(values, likeness, channels, taps, shifts[shifts > 0], run, curve, scratch, means)
        left = margin + patch - 1
        core = means[:, top : top + height, left : left + width]
        np.divide(core, patch**2, out=result[:, tile.rows.kept, tile.columns.kept])

    parallel_map(work, tiles(planes.shape, _TILE, margin=0))
    return result


def _gather(planes: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    buffer = aligned_zeros((len(planes), len(rows), len(columns)))
    left = columns.min()
    buffer[:] = planes[:, rows, left : columns.max() + 1].take(columns - left, axis=2)
    return buffer


@kernel
def _average(
    values: np.ndarray,
    guide: np.ndarray,
    channels: Count,
    taps: Count,
    shifts: np.ndarray,
    run: tuple[int, int],
    curve: tuple[float, float],
    scratch: np.ndarray,
    means: np.ndarray,
) -> None:
    """Add to `means`, over a `run` of rows, the estimates of all patches that cover each pixel."""
    sums, weight, share, best = scratch[0], scratch[1], scratch[2], scratch[3]
    reach = len(taps) // 2 * values.shape[2] + LANES
    start, stop = run[0] - reach, run[1] + reach

    for shift in shifts:
        _weigh(guide, channels, taps, shift, start, stop, curve, sums, weight)
        for at in range(start, stop, LANES):
            ahead, behind = load(weight, at), load(weight, at - shift)
            store(share, at, load(share, at) + (ahead + behind))
            store(best, at, maximum(load(best, at), maximum(ahead, behind)))

    # A patch's own weight is spread at no displacement: half as ahead, and half as behind.
    for at in range(start, stop, LANES):
        own = maximum(load(best, at), _LEAST_OWN_WEIGHT)
        store(share, at, 1.0 / (load(share, at) + own))
        store(best, at, own * 0.5)
    _spread(values, channels, taps, np.intp(0), run, best, share, means)

    for shift in shifts:
        _weigh(guide, channels, taps, shift, start, stop, curve, sums, weight)
        _spread(values, channels, taps, shift, run, weight, share, means)


@helper
def _weigh(
    guide: np.ndarray,
    channels: Count,
    taps: Count,
    shift: int,
    start: int,
    stop: int,
    curve: tuple[float, float],
    sums: np.ndarray,
    weight: np.ndarray,
) -> None:
    """The weight between each patch and the one `shift` on, where either lies in start..stop."""
    _, height, stride = guide.shape
    reach = len(taps) // 2 * stride
    start = (start - shift) // LANES * LANES
    recent = registers(taps)
    for at in range(start - reach - _LONGEST_PATCH, stop + reach, LANES):
        square = splat(0.0)
        for c in range(len(channels)):
            here = c * height * stride + at
            difference = load(guide, here) - load(guide, here + shift)
            square += difference * difference
        store(sums, at, _trailing_sum(square, recent, taps))

    slope, offset = curve
    for at in range(start, stop, LANES):
        distance = load(sums, at - reach)
        for tap in range(1, len(taps)):
            distance += load(sums, at - reach + tap * stride)
        exponent = minimum(distance * slope + offset, 0.0)
        store(weight, at, exp(maximum(exponent, _LEAST_EXPONENT)))


@helper
def _spread(
    values: np.ndarray,
    channels: Count,
    taps: Count,
    shift: int,
    run: tuple[int, int],
    weight: np.ndarray,
    share: np.ndarray,
    means: np.ndarray,
) -> None:
    """Add the pixels `shift` ahead and behind, by their shares in the patches around."""
    _, height, stride = values.shape
    half = len(taps) // 2
    recent_ahead, recent_behind = registers(taps), registers(taps)
    for at in range(run[0], run[1], LANES):
        ahead = behind = splat(0.0)
        for tap in range(len(taps)):
            patch = at + (tap - half) * stride
            ahead += load(weight, patch) * load(share, patch)
            behind += load(weight, patch - shift) * load(share, patch)
        ahead = _trailing_sum(ahead, recent_ahead, taps)
        behind = _trailing_sum(behind, recent_behind, taps)
        for c in range(len(channels)):
            here = c * height * stride + at
            pixel = here - 2 * half
            mean = load(means, here) + ahead * load(values, pixel + shift)
            store(means, here, mean + behind * load(values, pixel - shift))


@inline
def _trailing_sum(vector: Any, recent: np.ndarray, taps: Count) -> Any:
    """Each value plus those before it in a patch's width; `recent` carries those along."""
    total = vector
    for tap in range(1, len(taps)):
        before = load(recent, tap * LANES)
        store(recent, tap * LANES, vector)
        vector = shift_in(before, vector)
        total += vector
    return total
