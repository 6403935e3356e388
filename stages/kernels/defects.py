"""Defect correction. Neighbours of the same colour lie `down` rows and `across` values away."""

import numpy as np

from stages.kernels.jit import inline, kernel


@kernel
def repair_outliers(
    values: np.ndarray,
    down: int,
    across: int,
    threshold: float,
    top: int,
    excess: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the rows from `top` on. `excess` is a row of working space."""
    height, width = values.shape
    inner = width - 2 * across
    for y in range(top, top + len(out)):
        up, below = _either_side(y, down, height)
        rows, result = (values[up], values[y], values[below]), out[y - top]
        lefts = rows[0][:inner], rows[1][:inner], rows[2][:inner]
        middles = rows[0][across:], rows[1][across:], rows[2][across:]
        rights = rows[0][2 * across :], rows[1][2 * across :], rows[2][2 * across :]
        inside = excess[across:]
        for x in range(inner):
            inside[x] = _excess(lefts, middles, rights, x, x, x)
        for edge in range(across):
            for x in (edge, width - 1 - edge):
                left, right = _either_side(x, across, width)
                excess[x] = _excess(rows, rows, rows, left, x, right)
        found = False
        for x in range(width):
            result[x] = rows[1][x]
            found |= excess[x] > threshold
        for x in range(width if found else 0):
            if excess[x] > threshold:
                result[x] = _mended(values, y, x, down, across)


@kernel
def repair_places(
    values: np.ndarray, down: int, across: int, places: np.ndarray, out: np.ndarray
) -> None:
    for y, x in places:
        out[y, x] = _mended(values, y, x, down, across)


Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


@inline
def _excess(lefts: Rows, middles: Rows, rights: Rows, left: int, x: int, right: int) -> float:
    """How far a value lies beyond its eight neighbours, less their own range."""
    a, b, c, d = lefts[0][left], lefts[1][left], lefts[2][left], middles[0][x]
    e, f, g, h = rights[0][right], rights[1][right], rights[2][right], middles[2][x]
    high, low, value = max(a, b, c, d, e, f, g, h), min(a, b, c, d, e, f, g, h), middles[1][x]
    return max(value - high, low - value) - (high - low)


@inline
def _mended(values: np.ndarray, y: int, x: int, down: int, across: int) -> float:
    """The mean of the two opposite neighbours that differ least."""
    up, below = _either_side(y, down, values.shape[0])
    left, right = _either_side(x, across, values.shape[1])
    least, mean = np.inf, values[y, x]
    for first, second in (
        (values[y, left], values[y, right]),
        (values[up, x], values[below, x]),
        (values[up, left], values[below, right]),
        (values[up, right], values[below, left]),
    ):
        if abs(first - second) < least:
            least, mean = abs(first - second), (first + second) / np.float32(2)
    return mean


@inline
def _either_side(index: int, step: int, length: int) -> tuple[int, int]:
    """At an edge, the one neighbour stands for both."""
    before, after = index - step, index + step
    return before if before >= 0 else after, after if after < length else before
