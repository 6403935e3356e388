"""Moving a frame along a flow, by interpolation."""

from typing import Any

import numpy as np

from stages.kernels.jit import inline, kernel
from stages.kernels.registers import stack_zeros
from stages.kernels.simd import store
from stages.kernels.temporal.layout import ALTERNATE, MARGIN, TILE, TWO_TILES, Array, f32, load

#: Interpolation filters are tabulated for this many positions between two pixels.
_PHASES = 64
_TAPS = 6


def _lanczos() -> np.ndarray:
    """(_PHASES, _TAPS), corrected so that a ramp moves by exactly the fraction that is asked."""
    distance = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
    taps = np.sinc(distance) * np.sinc(distance / (_TAPS // 2))
    for row, offsets in zip(taps, distance):
        moments = np.array([np.ones(_TAPS), offsets])
        row += np.linalg.lstsq(moments, [1, 0] - moments @ row)[0]
    return taps.round(9).astype(np.float32)


_FILTERS = _lanczos()


@inline
def _split(place: float) -> tuple[int, int]:
    """A position as its first tap's sample, and its filter."""
    steps = int(place * _PHASES + f32(0.5))
    return steps // _PHASES - (_TAPS // 2 - 1), steps % _PHASES


@inline
def _filtered(values: Array, start: int, step: int, phase: int) -> Any:
    result = load(values, start) * _FILTERS[phase, 0]
    for tap in range(1, _TAPS):
        result += load(values, start + tap * step) * _FILTERS[phase, tap]
    return result


@inline
def _source(flow: Array, row: int, column: int, shape: tuple[int, ...]) -> tuple[float, float]:
    """Where a tile comes from, held within the margin."""
    near, far = _TAPS + 1.0, TILE + _TAPS + 2.0
    y, x = MARGIN + row * TILE + flow[row, column, 1], MARGIN + column * TILE + flow[row, column, 0]
    y = min(y, shape[0] - far) if y > near else near  # This form clamps NaN too.
    x = min(x, shape[1] - far) if x > near else near
    return y, x


@kernel
def warp(plane: Array, flow: Array, first: int, last: int, out: Array) -> None:
    """Fill rows of tiles of `out` from where `flow` says that they lie in `plane`."""
    width, rows = plane.shape[1], stack_zeros(TWO_TILES)
    for row in range(first, last):
        for column in range(flow.shape[1]):
            y, x = _source(flow, row, column, plane.shape)
            (top, down), (left, across) = _split(y), _split(x)
            for line in range(TILE + _TAPS - 1):
                store(rows, line * TILE, _filtered(plane, (top + line) * width + left, 1, across))
            corner = (MARGIN + row * TILE) * width + MARGIN + column * TILE
            for line in range(TILE):
                store(out, corner + line * width, _filtered(rows, line * TILE, TILE, down))


@kernel
def warp_color(
    mosaic: Array,
    green: Array,
    flow: Array,
    site_y: int,
    site_x: int,
    gains: Array,
    first: int,
    last: int,
    out: Array,
) -> None:
    """Turn the moved green at one site of `out` into that site's colour.

    What is interpolated is the colour less green times the `gains` of the tile that it comes from.
    """
    width, rows = out.shape[1], stack_zeros(TWO_TILES)
    own_columns = load(ALTERNATE, site_x)
    for row in range(first, last):
        for column in range(flow.shape[1]):
            y, x = _source(flow, row, column, out.shape)
            gain = gains[_tile_at(y, gains.shape[0]), _tile_at(x, gains.shape[1])]
            (top, down), (left, across) = _split(y / f32(2)), _split(x / f32(2))
            for line in range(TILE // 2 + _TAPS - 1):
                start = (2 * (top + line) + site_y) * width + 2 * left
                color = _filtered(mosaic, start, 2, across)
                store(rows, line * TILE, color - gain * _filtered(green, start, 2, across))
            corner = (MARGIN + row * TILE + site_y) * width + MARGIN + column * TILE
            for line in range(TILE // 2):
                at = corner + 2 * line * width
                moved, rest = load(out, at), _filtered(rows, line * TILE, TILE, down)
                store(out, at, moved + own_columns * (rest + (gain - f32(1)) * moved))


@inline
def _tile_at(corner: float, count: int) -> int:
    return min(max((int(corner) - MARGIN + TILE // 2) // TILE, 0), count - 1)


@kernel
def fill_green(
    mosaic: Array,
    colors: Array,
    sharpness: Array,
    softness: Array,
    first: int,
    last: int,
    green: Array,
) -> None:
    """Green at every site, but for the outermost tile (Hamilton and Adams, with a soft choice).

    A colour's own curvature counts by its tile's `sharpness`. Steps well under `softness` do not
    decide the direction.
    """
    width, rows, columns = mosaic.shape[1], sharpness.shape[1], sharpness.shape[2]
    for y in range(max(first, 2), min(last, len(mosaic) - 2)):
        site_x = 1 if colors[y & 1, 0] == 1 else 0
        color, missing = colors[y & 1, site_x], load(ALTERNATE, site_x)
        row = min(max((y - MARGIN) // TILE, 0), rows - 1)
        for x in range(0, width, TILE):
            at, column = y * width + x, min(max((x - MARGIN) // TILE, 0), columns - 1)
            centre, share = load(mosaic, at), sharpness[color, row, column] / f32(4)
            left, right = load(mosaic, at - 1), load(mosaic, at + 1)
            above, below = load(mosaic, at - width), load(mosaic, at + width)
            bend_x = share * (centre + centre - load(mosaic, at - 2) - load(mosaic, at + 2))
            bend_y = share * (
                centre + centre - load(mosaic, at - 2 * width) - load(mosaic, at + 2 * width)
            )
            step_x = abs(left - right) + f32(4) * abs(bend_x)
            step_y = abs(above - below) + f32(4) * abs(bend_y)
            doubt_x, doubt_y = (
                step_x * step_x + softness[row, column],
                step_y * step_y + softness[row, column],
            )
            along_x, along_y = (
                f32(0.5) * (left + right) + bend_x,
                f32(0.5) * (above + below) + bend_y,
            )
            between = along_x + doubt_x / (doubt_x + doubt_y) * (along_y - along_x)
            store(green, at, centre + missing * (between - centre))
