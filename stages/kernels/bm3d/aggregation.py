"""The total weight of the blocks that cover each pixel.

A block's weight is added at its corner alone. One convolution then does for all blocks what
adding a window for each would.
"""

import numpy as np

from stages.kernels.jit import inline, kernel
from stages.kernels.simd import LANES, load, select, splat, store


@inline
def position(members: np.ndarray, group: int, member: int) -> tuple[int, int]:
    index = np.uintp(member)  # Unsigned, so that numba does not test it for being negative.
    return members[group, index, 0], members[group, index, 1]


@inline
def corner(members: np.ndarray, group: int, member: int, pitch: int) -> int:
    """Where a block starts in a plane whose rows are `pitch` apart."""
    y, x = position(members, group, member)
    return y * pitch + x


@kernel
def add_at_corners(
    members: np.ndarray,
    sizes: np.ndarray,
    weights: np.ndarray,
    top: int,
    pitch: int,
    values: np.ndarray,
) -> None:
    """`values` is a flat plane, whose first row is the frame's row `top`."""
    for group in range(len(sizes)):
        for member in range(sizes[group]):
            values[np.uintp(corner(members, group, member, pitch) - top * pitch)] += weights[group]


@kernel
def spread_corners(plane: np.ndarray, taper: np.ndarray) -> None:
    """Convolve in place, down and then along. Going backwards reads nothing already written."""
    for stride in (plane.shape[1], 1):
        for at in range(plane.size - LANES, -1, -LANES):
            result = splat(0)
            for tap in range(len(taper)):
                if at >= tap * stride:
                    result += load(plane, at - tap * stride) * taper[tap]
            store(plane, at, result)


@kernel
def divide_where_covered(sums: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """`out` keeps its values where there is no weight."""
    for at in range(0, out.size, LANES):
        weight = load(weights, at)
        store(out, at, select(weight > 0, load(sums, at) / weight, load(out, at)))
