"""Coarse grids of values, spread over a frame."""

import numpy as np


def sample_grid(grid: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Interpolate bilinearly, and repeat the edges. `y` and `x` are a column and a row."""
    if y.shape[1] > 1 or x.shape[0] > 1:
        grid, y, x = grid.T, x, y
    return _along(_along(grid, x.ravel(), axis=1), y.ravel(), axis=0)


def _along(grid: np.ndarray, places: np.ndarray, axis: int) -> np.ndarray:
    places = places.clip(0, grid.shape[axis] - 1)
    before = places.astype(int)
    weight = np.expand_dims((places - before).astype(np.float32), 1 - axis)
    low, high = (grid.take(before + step, axis, mode="clip") for step in (0, 1))
    return low + weight * (high - low)
