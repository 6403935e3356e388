"""Scaling down what a denoiser removed, wherever that is more than the noise."""

import numpy as np

from stages.kernels.jit import helper, kernel

f32 = np.float32
#: Evidence is summed over a square of this many pixels each way.
WINDOW = 5
_MARGIN = WINDOW // 2
_TINY = f32(1e-20)


@kernel
def limit_removal(
    noisy: np.ndarray,
    denoised: np.ndarray,
    tables: np.ndarray,
    density: float,
    fine_weights: np.ndarray,
    least_limit: float,
    most_limit: float,
    top: int,
    bottom: int,
    scratch: np.ndarray,
    evidence: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill rows `top` to `bottom`. What was removed is divided by its excess over the limits.

    `tables` holds 1 / sigma for each plane, at levels that lie evenly in the signed square root.
    The limits are for sums over the window. `scratch` is (3, planes + 1, width + WINDOW), and
    `evidence` is (WINDOW, 3, width).
    """
    channels, height, width = noisy.shape
    for row in range(top - _MARGIN, bottom + _MARGIN):
        inside = min(max(row, 0), height - 1)
        _measure(
            noisy, denoised, tables, density, fine_weights, inside, scratch, evidence[row % WINDOW]
        )
        y = row - _MARGIN
        if y < top:
            continue
        for kind in range(3):
            _sum_window(evidence, kind, scratch[kind, 0], scratch[kind, 1])
        fine_removed, fine_given, energy = scratch[0, 1], scratch[1, 1], scratch[2, 1]
        returned = scratch[0, 0]
        for x in range(width):
            taken = max(fine_removed[x], f32(0)) / max(fine_given[x], fine_removed[x], _TINY)
            fine_limit = least_limit + (most_limit - least_limit) * taken
            excess = max(fine_removed[x] / fine_limit, energy[x] / most_limit, f32(1))
            returned[x] = f32(1) - f32(1) / excess
        for channel in range(channels):
            before, after, result = noisy[channel, y], denoised[channel, y], out[channel, y]
            for x in range(width):
                result[x] = after[x] + returned[x] * (before[x] - after[x])


@helper
def _measure(
    noisy: np.ndarray,
    denoised: np.ndarray,
    tables: np.ndarray,
    density: float,
    fine_weights: np.ndarray,
    y: int,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """The three kinds of evidence in row `y`, in units of the noise's variance."""
    channels, _, width = noisy.shape
    middle, last = f32(tables.shape[1] / 2), f32(tables.shape[1] - 1)
    fine_removed, fine_given, energy = out[0], out[1], out[2]
    scale, per_channel = scratch[0, channels], f32(1 / channels)
    for x in range(width):
        fine_removed[x] = fine_given[x] = energy[x] = 0
    for channel in range(channels):
        before, after, table = noisy[channel, y], denoised[channel, y], tables[channel]
        given, removed = scratch[0, channel], scratch[1, channel]
        for x in range(width):
            place = middle + np.copysign(np.sqrt(abs(after[x])), after[x]) * density
            scale[x] = min(place, last) if place > 0 else f32(0)
        for x in range(width):
            scale[x] = table[np.uint32(scale[x])]
        _laplacian(noisy[channel], y, given)
        _laplacian(denoised[channel], y, removed)
        for x in range(width):
            removed[x] = (given[x] - removed[x]) * scale[x]
            given[x] *= scale[x]
        for x in range(width):
            step = (before[x] - after[x]) * scale[x]
            energy[x] += per_channel * step * step
    weighted = scale
    for channel in range(channels):
        for x in range(width):
            weighted[x] = 0
        for other in range(channels):
            given, weight = scratch[0, other], fine_weights[channel, other]
            for x in range(width):
                weighted[x] += weight * given[x]
        given, removed = scratch[0, channel], scratch[1, channel]
        for x in range(width):
            fine_removed[x] += weighted[x] * removed[x]
            fine_given[x] += weighted[x] * given[x]


@helper
def _laplacian(plane: np.ndarray, y: int, out: np.ndarray) -> None:
    height, width = plane.shape
    above, row, below = plane[max(y - 1, 0)], plane[y], plane[min(y + 1, height - 1)]
    for x in range(width):
        out[x] = above[x] + below[x] - f32(4) * row[x]
    inner = out[1:]
    for x in range(width - 2):
        inner[x] += row[x] + row[x + 2]
    out[0] += row[0] + row[min(1, width - 1)]
    if width > 1:
        out[width - 1] += row[width - 2] + row[width - 1]


@helper
def _sum_window(evidence: np.ndarray, kind: int, padded: np.ndarray, out: np.ndarray) -> None:
    width = evidence.shape[2]
    columns = padded[_MARGIN:]
    for x in range(width):
        total = f32(0)
        for row in range(WINDOW):
            total += evidence[row, kind, x]
        columns[x] = total
    for x in range(_MARGIN):
        padded[x], columns[width + x] = columns[0], columns[width - 1]
    for x in range(width):
        total = f32(0)
        for shift in range(WINDOW):
            total += padded[x + shift]
        out[x] = total
