"""Curves given as tables, interpolated linearly and carried on past their ends."""

import numpy as np

from stages.kernels.jit import kernel

f32 = np.float32


@kernel
def look_up(
    values: np.ndarray, out: np.ndarray, table: np.ndarray, start: float, density: float
) -> None:
    """Knots lie evenly from `start`, `density` of them to a unit."""
    last = f32(len(table) - 2)
    for index in range(len(values)):
        place = (values[index] - start) * density
        knot = np.uint32(min(max(place, f32(0)), last))
        low, high = table[knot], table[knot + np.uint32(1)]
        out[index] = low + (place - f32(knot)) * (high - low)


@kernel
def look_up_by_root(values: np.ndarray, out: np.ndarray, lines: np.ndarray, density: float) -> None:
    """Knots lie evenly in the signed square root, about zero. `lines` holds offsets and slopes."""
    middle, last = f32(lines.shape[1] // 2), f32(lines.shape[1] - 1)
    offsets, slopes = lines[0], lines[1]
    for index in range(len(values)):
        value = values[index]
        place = middle + np.copysign(np.sqrt(abs(value)), value) * density
        knot = np.uint32(min(max(place, f32(0)), last))
        out[index] = offsets[knot] + slopes[knot] * value
