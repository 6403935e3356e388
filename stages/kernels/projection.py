"""Chambolle's dual projection (2004), in the vectorial form of Bresson and Chan (2008).

It minimises |u - f|^2 / (2 weight) + TV(u). The solution is u = f + div(dual), where the dual is
a field of vectors no longer than `weight`: for C planes, C horizontal parts and then C vertical.

All the iterations of a pass run down a tile as one wave, each a row behind the one before. The
rows within the wave live in a ring that fits the cache, so the frame is read and written once.
"""

import numpy as np

from stages.core.pointwise import read_only
from stages.core.threads import parallel_map
from stages.kernels.jit import helper, inline, kernel
from stages.kernels.registers import Count, channel_count, registers, shift_in
from stages.kernels.simd import LANES, load, rsqrt, select, splat, store
from stages.kernels.tiles import Tile, tiles, workspace

_TAU = np.float32(0.248)  # It converges up to 1/4.
_TINY = 1e-30  # Keeps a flat area from dividing by zero.
_ITERATIONS_PER_PASS = 100
_TILE = (512, 400)
_LEAST_TILE_IN_MARGINS = 7


def project(planes: np.ndarray, weight: float, iterations: int) -> np.ndarray:
    """The solution after so many iterations."""
    dual = None
    while iterations > _ITERATIONS_PER_PASS:
        _, dual = resume(planes, dual, weight, _ITERATIONS_PER_PASS)
        iterations -= _ITERATIONS_PER_PASS
    return _pass(planes, dual, weight, iterations, len(planes))


def resume(
    planes: np.ndarray, dual: np.ndarray | None, weight: float, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """The solution and its dual after a few more iterations from `dual`, or from zero."""
    both = _pass(planes, dual, weight, iterations, 3 * len(planes))
    return both[: len(planes)], both[len(planes) :]


def _pass(
    planes: np.ndarray, dual: np.ndarray | None, weight: float, iterations: int, wanted: int
) -> np.ndarray:
    """The first `wanted` planes of the solution followed by its dual."""
    data = read_only(np.ascontiguousarray(planes, np.float32))
    start = data[:0] if dual is None else read_only(dual)
    result = np.empty((wanted, *planes.shape[1:]), np.float32)
    channels = channel_count(len(planes))

    def work(tile: Tile) -> None:
        ring = workspace((iterations + 3, 4 * len(planes), tile.stride))
        bounds = tuple(
            (span.seen.start, span.kept.start, span.kept.stop, span.seen.stop)
            for span in (tile.rows, tile.columns)
        )
        _wave(data, start, result, bounds, ring, channels, tile.room_to_right(), np.float32(weight))

    least = _LEAST_TILE_IN_MARGINS * iterations
    size = max(_TILE[0], least), max(_TILE[1], least)
    parallel_map(work, tiles(planes.shape, size, margin=iterations + 1))
    return result


@kernel
def _wave(
    data: np.ndarray,
    dual: np.ndarray,
    result: np.ndarray,
    bounds: tuple[tuple[int, ...], ...],
    ring: np.ndarray,
    channels: Count,
    room: np.ndarray,
    weight: float,
) -> None:
    """A row of `ring` holds the solution, the horizontal dual, the vertical dual and the data."""
    (top, first_row, last_row, bottom), (left, first_column, last_column, right) = bounds
    slots, count = len(ring), len(channels)
    iterations = slots - 3
    for front in range(top, last_row + iterations):
        if front < bottom:
            entering = ring[front % slots]
            for plane in range(2 * count):
                if len(dual):
                    _copy(dual[plane, front, left:right], entering[count + plane])
                else:
                    for x in range(0, ring.shape[2], LANES):
                        store(entering[count + plane], x, splat(0))
            for c in range(count):
                _copy(data[c, front, left:right], entering[3 * count + c])

        # The last of these takes no step, and only brings the solution up to date.
        for lag in range(max(0, front - bottom), min(iterations, front - top) + 1):
            # Only what can still reach the core is worth computing.
            y, reach = front - lag - 1, iterations - lag + 1
            if y < first_row - reach:
                continue
            start = max(first_column - reach - left, 0) // LANES * LANES
            span = (start, min(last_column + reach, right) - left)
            tau = _TAU if lag < iterations else np.float32(0)
            has_below = top <= y < bottom - 1
            _advance(ring, y % slots, (y + 1) % slots, span, has_below, channels, room, weight, tau)

        done = front - iterations
        if done >= first_row:
            for plane in range(len(result)):
                core = ring[done % slots, plane, first_column - left : last_column - left]
                _copy(core, result[plane, done, first_column:last_column])


@helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Copy a row. This is vectorised by hand, because a plain loop doubles the compile time."""
    whole = len(source) - len(source) % LANES
    for x in range(0, whole, LANES):
        store(target, x, load(source, x))
    for x in range(LANES):
        if whole + x < len(source):
            target[whole + x] = source[whole + x]


@inline
def _advance(
    ring: np.ndarray,
    row: int,
    next_row: int,
    span: tuple[int, int],
    has_below: bool,
    channels: Count,
    room: np.ndarray,
    weight: float,
    tau: float,
) -> None:
    """Set u = f + div(dual) in the next row, and then in this one
    dual = (dual + tau grad u) / (1 + tau |grad u| / weight).
    """
    _, planes, stride = ring.shape
    part = len(channels) * stride
    inside = splat(1.0 if has_below else 0.0) > 0.0
    acrosses, downs, left = registers(channels), registers(channels), registers(channels)
    for x in range(span[0], span[1], LANES):
        square, not_last = splat(_TINY), load(room, x) > 0.0
        for c in range(len(channels)):
            at = (row * planes + c) * stride + x
            under = (next_row * planes + c) * stride + x
            value, down = load(ring, at), load(ring, at + 2 * part)
            across_under = load(ring, under + part)
            below = load(ring, under + 3 * part) + (load(ring, under + 2 * part) - down)
            below += across_under - shift_in(load(left, c * LANES), across_under)
            dx = select(not_last, load(ring, at + 1) - value, 0.0)
            dy = select(inside, below - value, 0.0)
            square = square + dx * dx + dy * dy
            store(left, c * LANES, across_under)
            store(acrosses, c * LANES, load(ring, at + part) + tau * dx)
            store(downs, c * LANES, down + tau * dy)
            store(ring, under, below)

        inverse_length = rsqrt(square)
        shrink = inverse_length / (inverse_length + tau / weight)
        for c in range(len(channels)):
            at = (row * planes + c) * stride + x
            store(ring, at + part, load(acrosses, c * LANES) * shrink)
            store(ring, at + 2 * part, load(downs, c * LANES) * shrink)
