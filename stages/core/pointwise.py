"""Running a per-pixel loop over a frame."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stages.core.threads import over_rows


def map_values(
    loop: Callable[..., object], data: np.ndarray, *settings: object, out: np.ndarray | None = None
) -> np.ndarray:
    """An array filled by `loop(values, out, *settings)`, on flat strips and in threads.

    `out`, if given, must be contiguous.
    """
    result = np.empty(data.shape, np.float32) if out is None else out

    def fill(top: int, bottom: int) -> None:
        loop(read_only(data[top:bottom].ravel()), result[top:bottom].ravel(), *settings)

    over_rows(fill, data.shape)
    return result


def transform_pixels(
    data: np.ndarray, matrix: ArrayLike, offset: ArrayLike = (0, 0, 0)
) -> np.ndarray:
    """Each pixel of (H, W, 3) multiplied by `matrix`, plus `offset`."""
    from stages.kernels.still import transform_colors

    settings = (np.array(each, np.float32, order="C") for each in (matrix, offset))
    return map_values(transform_colors, data, *settings)


def read_only(array: np.ndarray) -> np.ndarray:
    """A read-only view. numba would compile a kernel once for each kind of array."""
    view = array.view()
    view.flags.writeable = False
    return view
