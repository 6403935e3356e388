"""Refining the flow of each tile."""

from typing import Any

from stages.kernels.jit import inline, kernel
from stages.kernels.registers import stack_zeros
from stages.kernels.simd import store, total
from stages.kernels.temporal.layout import TILE, TWO_TILES, Array, f32, load

_STEPS = 2
_NEARBY = ((-2, 0), (2, 0), (0, -2), (0, 2))


@inline
def _patch_difference(
    guide: Array, other: Array, top: int, left: int, u: float, v: float, slopes: Array
) -> tuple[Any, Any, Any]:
    """Of a patch from that (u, v) further on in `other`, their means aside: the sum of its squares,
    and its products with the `slopes` across and down."""
    width, y, x = other.shape[1], int(top + v), int(left + u)
    down, across = f32(top + v - y), f32(left + u - x)
    at, corner = y * width + x, top * width + left
    first = load(other, at)
    above = first + across * (load(other, at + 1) - first)
    sums = squares = with_x = with_y = first * f32(0)
    for line in range(TILE):
        first = load(other, at + (line + 1) * width)
        below = first + across * (load(other, at + (line + 1) * width + 1) - first)
        difference = above + down * (below - above) - load(guide, corner + line * width)
        sums, squares, above = sums + difference, squares + difference * difference, below
        with_x += difference * load(slopes, line * TILE)
        with_y += difference * load(slopes, (TILE + line) * TILE)
    return total(squares) - total(sums) ** 2 / f32(TILE * TILE), total(with_x), total(with_y)


@inline
def _slopes(guide: Array, corner: int, slopes: Array) -> tuple[Any, Any, Any]:
    """Fill in a patch's gradients, less their means, and give their products xx, xy and yy."""
    width = guide.shape[1]
    sum_x = sum_y = xx = xy = yy = load(guide, corner) * f32(0)
    for line in range(TILE):
        at = corner + line * width
        sum_x += load(guide, at + 1) - load(guide, at - 1)
        sum_y += load(guide, at + width) - load(guide, at - width)
    mean_x, mean_y = total(sum_x) / f32(TILE * TILE), total(sum_y) / f32(TILE * TILE)
    for line in range(TILE):
        at = corner + line * width
        x = f32(0.5) * (load(guide, at + 1) - load(guide, at - 1) - mean_x)
        y = f32(0.5) * (load(guide, at + width) - load(guide, at - width) - mean_y)
        store(slopes, line * TILE, x)
        store(slopes, (TILE + line) * TILE, y)
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    return total(xx), total(xy), total(yy)


@inline
def _fits(shape: tuple[int, ...], y: float, x: float) -> bool:
    """Whether a patch at (y, x) lies within an image."""
    return 0 <= y <= shape[0] - TILE - 1 and 0 <= x <= shape[1] - TILE - 1


@inline
def _best_nearby(
    guide: Array,
    other: Array,
    flow: Array,
    row: int,
    column: int,
    top: int,
    left: int,
    slopes: Array,
) -> tuple[Any, ...]:
    """The flow that suits a patch best, its own or a neighbour's, and its `_patch_difference`."""
    u, v = flow[row, column, 0], flow[row, column, 1]
    best = _patch_difference(guide, other, top, left, u, v, slopes)
    for down, across in _NEARBY:
        y, x = (
            min(max(row + down, 0), len(flow) - 1),
            min(max(column + across, 0), len(flow[0]) - 1),
        )
        near_u, near_v = flow[y, x, 0], flow[y, x, 1]
        if abs(near_u - u) + abs(near_v - v) > 0.5 and _fits(
            other.shape, top + near_v, left + near_u
        ):
            found = _patch_difference(guide, other, top, left, near_u, near_v, slopes)
            if found[0] < f32(0.9) * best[0]:
                best, u, v = found, near_u, near_v
    return u, v, best


@kernel
def refine_flow(
    guide: Array, other: Array, flow: Array, first: int, last: int, equations: Array
) -> None:
    """Lucas-Kanade on patches of TILE that lie half of that apart, from the best of nearby flows.

    `equations` gets each patch's xx, xy, yy and its two right-hand sides, over its squared error,
    so that those of several patches can be added. They are 0 for a patch that has left the frame.
    """
    slopes = stack_zeros(TWO_TILES)
    for row in range(first, last):
        top = min(max(row * TILE // 2 - TILE // 4, 1), guide.shape[0] - TILE - 2)
        for column in range(flow.shape[1]):
            left = min(max(column * TILE // 2 - TILE // 4, 1), guide.shape[1] - TILE - 2)
            if not _fits(other.shape, top + flow[row, column, 1], left + flow[row, column, 0]):
                equations[:, row, column] = 0
                continue
            xx, xy, yy = _slopes(guide, top * guide.shape[1] + left, slopes)
            u, v, (error, with_x, with_y) = _best_nearby(
                guide, other, flow, row, column, top, left, slopes
            )
            damping = f32(0.03) * (xx + yy) + f32(1e-12)
            xx, yy = xx + damping, yy + damping
            scale = f32(1) / (xx * yy - xy * xy)
            for step in range(_STEPS):
                du = min(max(scale * (xy * with_y - yy * with_x), f32(-1)), f32(1))
                dv = min(max(scale * (xy * with_x - xx * with_y), f32(-1)), f32(1))
                u, v = u + du, v + dv
                done = step == _STEPS - 1 or abs(du) + abs(dv) < 0.05
                if done or not _fits(other.shape, top + v, left + u):
                    break
                error, with_x, with_y = _patch_difference(guide, other, top, left, u, v, slopes)
            trust = f32(1) / (error + f32(1e-4) * (xx + yy) + f32(1e-12))
            for index, value in enumerate((xx, xy, yy, xx * u + xy * v, xy * u + yy * v)):
                equations[index, row, column] = trust * value
