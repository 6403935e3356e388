"""Denoising a large frame tile by tile, since a method holds several copies of what it is given."""

from collections.abc import Callable
from itertools import product

import numpy as np

from stages.core.frame import Frame
from stages.core.memory import return_freed_blocks
from stages.core.tiling import spans
from stages.denoisers.parameters import SAMPLES_PER_SIDE, one_white_level

#: A mosaic of 24 megapixels, or a colour frame of 8, goes through whole.
_MOST_VALUES = 25_000_000
_TILE = 1320
#: Less than some methods' support radius: what lies further off changes a pixel too little to see.
_MOST_HALO = 120


def needs_tiles(frame: Frame, memory_factor: float) -> bool:
    return memory_factor * frame.data.size > _MOST_VALUES


def by_tiles(denoise: Callable[[Frame], Frame], frame: Frame, radius: int, grid: int) -> np.ndarray:
    """`denoise` must take its strength from the whole frame, and not from the tile."""
    alignment = grid * (2 if frame.cfa else 1)
    halo = min(-(-radius // alignment) * alignment, _MOST_HALO)
    return_freed_blocks()
    result = np.empty_like(frame.data)
    size = _TILE - (_TILE - 2 * halo) % alignment  # Whole steps, or the last tile could be empty.
    sides = (spans(side, size, halo, alignment) for side in (frame.height, frame.width))
    with one_white_level():
        denoise(_thinned(frame))  # Or a tile with a highlight would get other settings.
        for rows, columns in product(*sides):
            (y, bottom), (x, right) = ((s.seen.start, s.seen.stop) for s in (rows, columns))
            tile = frame.window(x, y, right - x, bottom - y).with_noise(frame.noise)
            result[rows.kept, columns.kept] = denoise(tile).data[rows.inner, columns.inner]
    return result


def _thinned(frame: Frame) -> Frame:
    """Pixels from all over it. An odd step keeps the Bayer order."""
    down, across = (side // SAMPLES_PER_SIDE | 1 for side in frame.data.shape[:2])
    return frame.with_data(frame.data[::down, ::across], region=frame.place)
