"""Gradient descent on total variation, many steps to each pass over memory."""

from collections.abc import Sequence

import numpy as np

from stages.kernels.jit import kernel
from stages.kernels.shift import shift_in
from stages.kernels.simd import LANES, aligned_zeros, load, rsqrt, splat, store
from stages.kernels.tiles import Tile, tiles
from stages.threads import parallel_map

_STEPS_PER_PASS = 16
_TILE_VALUES = 144_000  # With its margins, a tile fits a level-2 cache.
_TILE_WIDTH = 400


def descend(
    planes: np.ndarray,
    steps: Sequence[float],
    epsilon: float,
    *,
    coupled: bool,
    decay: float = 0.0,
    source: np.ndarray | None = None,
) -> np.ndarray:
    """Take a time step of each size in `steps` along du/dt = curvature(u) - decay u + source.

    The curvature is div(grad u / sqrt(|grad u|^2 + epsilon)), by forward and then backward
    differences. If `coupled`, all planes share one |grad u|.
    """
    groups = [slice(None)] if coupled else [slice(c, c + 1) for c in range(len(planes))]
    for first in range(0, len(steps), _STEPS_PER_PASS):
        sizes = np.array(steps[first : first + _STEPS_PER_PASS], np.float32)
        planes = _pass(planes, source, groups, sizes, np.float32(1 - decay * sizes), epsilon)
    return planes


def curvature(planes: np.ndarray, epsilon: float) -> np.ndarray:
    """The curvature of the level lines of each plane, which lies within -4..4."""
    return descend(planes, [1.0], epsilon, coupled=False, decay=1.0)


def _pass(
    planes: np.ndarray,
    source: np.ndarray | None,
    groups: list[slice],
    steps: np.ndarray,
    keeps: np.ndarray,
    epsilon: float,
) -> np.ndarray:
    result = np.empty(planes.shape, np.float32)
    stacks = [planes] if source is None else [planes, source]
    channels = len(planes) // len(groups)

    def work(job: tuple[slice, Tile]) -> None:
        group, tile = job
        buffer = tile.gather(*(stack[group] for stack in stacks))
        flows = aligned_zeros((channels, buffer.shape[2] + LANES))
        inside = tile.has_right_neighbour()
        _descend(buffer, inside, flows, steps, keeps, np.float32(epsilon))
        tile.scatter(buffer, result[group])

    rows = np.clip(_TILE_VALUES // (_TILE_WIDTH * channels * len(stacks)), 64, 256)
    cut = tiles(planes.shape, (int(rows), _TILE_WIDTH), margin=len(steps))
    parallel_map(work, [(group, tile) for group in groups for tile in cut])
    return result


@kernel
def _descend(
    tile: np.ndarray,
    inside: np.ndarray,
    flows: np.ndarray,
    steps: np.ndarray,
    keeps: np.ndarray,
    epsilon: float,
) -> None:
    """Step a gathered tile in place. Planes after the image's own are its source.

    For each channel `flows` holds what flowed down from the row above and, in one more vector,
    what flowed right from the vector before.
    """
    height, planes, stride = tile.shape
    channels, flow_stride = flows.shape
    for index in range(len(steps)):
        step, keep = steps[index], keeps[index]
        for y in range(height):
            below = planes * stride if y + 1 < height else 0
            for x in range(0, stride, LANES):
                start, not_last = y * planes * stride + x, load(inside, x)

                square = splat(epsilon)
                for c in range(channels):
                    at = start + c * stride
                    dx = (load(tile, at + 1) - load(tile, at)) * not_last
                    dy = load(tile, at + below) - load(tile, at)
                    square += dx * dx + dy * dy
                conductance = rsqrt(square)

                for c in range(channels):
                    at, above, left = (
                        start + c * stride,
                        c * flow_stride + x,
                        c * flow_stride + stride,
                    )
                    value = load(tile, at)
                    right = (load(tile, at + 1) - value) * not_last * conductance
                    down = (load(tile, at + below) - value) * conductance
                    # Nothing flows out of a row's end or the last row, so none enters the next.
                    rate = right - shift_in(load(flows, left), right) + down - load(flows, above)
                    if planes > channels:
                        rate += load(tile, at + channels * stride)
                    store(tile, at, keep * value + step * rate)
                    store(flows, left, right)
                    store(flows, above, down)
