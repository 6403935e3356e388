"""Gradient descent on total variation, many steps to each pass over memory."""

from collections.abc import Sequence

import numpy as np

from stages.core.threads import parallel_map
from stages.kernels.jit import kernel
from stages.kernels.registers import Count, channel_count, registers, shift_in
from stages.kernels.simd import LANES, aligned_zeros, load, select, splat, sqrt, store
from stages.kernels.tiles import Tile, tiles

_STEPS_PER_PASS = 48
_TILE_VALUES = 320_000  # A tile stays in the cache for the whole pass.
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
    differences. If `coupled`, all planes share one |grad u|. Decay needs a source.
    """
    groups = [slice(None)] if coupled else [slice(c, c + 1) for c in range(len(planes))]
    for first in range(0, len(steps), _STEPS_PER_PASS):
        sizes = np.array(steps[first : first + _STEPS_PER_PASS], np.float32)
        keeps = None if source is None else 1 - np.float32(decay) * sizes
        planes = _pass(planes, source, groups, sizes, keeps, epsilon)
    return planes


def curvature(planes: np.ndarray, epsilon: float) -> np.ndarray:
    """The curvature of the level lines of each plane, which lies within -4..4."""
    return descend(planes, [1.0], epsilon, coupled=False, decay=1.0, source=np.zeros_like(planes))


def _pass(
    planes: np.ndarray,
    source: np.ndarray | None,
    groups: list[slice],
    steps: np.ndarray,
    keeps: np.ndarray | None,
    epsilon: float,
) -> np.ndarray:
    result = np.empty(planes.shape, np.float32)
    stacks = [planes] if source is None else [planes, source]
    channels = channel_count(len(planes) // len(groups))

    def work(job: tuple[slice, Tile]) -> None:
        group, tile = job
        buffer = tile.gather([stack[group] for stack in stacks])
        above = aligned_zeros((len(channels), tile.stride))
        core, room = (tile.rows.inner.start, tile.rows.inner.stop), tile.room_to_right()
        _descend(buffer, channels, core, room, above, steps, keeps, np.float32(epsilon))
        tile.scatter(buffer, result[group])

    rows = np.clip(_TILE_VALUES // (_TILE_WIDTH * len(channels) * len(stacks)), 64, 256)
    cut = tiles(planes.shape, (int(rows), _TILE_WIDTH), margin=len(steps))
    parallel_map(work, [(group, tile) for group in groups for tile in cut])
    return result


@kernel
def _descend(
    tile: np.ndarray,
    channels: Count,
    core: tuple[int, int],
    room: np.ndarray,
    above: np.ndarray,
    steps: np.ndarray,
    keeps: np.ndarray | None,
    epsilon: float,
) -> None:
    """Step a gathered tile in place. With `keeps`, the planes after the image are its source.

    `above` holds what flowed down from the row before. Nothing flows out of a row's end or the
    last row, so nothing enters the next row or the next step.
    """
    rows, planes, stride = tile.shape
    row, count = planes * stride, len(channels)
    values, dxs, dys = registers(channels), registers(channels), registers(channels)
    left = registers(channels)
    for index in range(len(steps)):
        step = steps[index]
        reach = len(steps) - index  # Rows further from the core no longer matter to it.
        bottom = min(core[1] + reach, rows - 1)
        for y in range(max(core[0] - reach, 0), bottom):
            below = row if y + 1 < bottom else 0
            for x in range(0, stride, LANES):
                square = splat(epsilon)
                for c in range(count):
                    at = y * row + c * stride + x
                    value = load(tile, at)
                    dx = select(load(room, x) > 0.0, load(tile, at + 1) - value, 0.0)
                    dy = load(tile, at + below) - value
                    square = square + dx * dx + dy * dy
                    if keeps is not None:
                        value = keeps[index] * value + step * load(tile, at + count * stride)
                    store(values, c * LANES, value)
                    store(dxs, c * LANES, dx)
                    store(dys, c * LANES, dy)

                conductance = step / sqrt(square)
                for c in range(count):
                    right = load(dxs, c * LANES) * conductance
                    down = load(dys, c * LANES) * conductance
                    across = right - shift_in(load(left, c * LANES), right)
                    gain = across + (down - load(above, c * stride + x))
                    store(tile, y * row + c * stride + x, load(values, c * LANES) + gain)
                    store(left, c * LANES, right)
                    store(above, c * stride + x, down)
