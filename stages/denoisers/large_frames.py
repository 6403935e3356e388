"""Denoising a large frame tile by tile, since a method holds several copies of what it is given."""

from collections.abc import Callable
from itertools import product

import numpy as np

from stages.core.frame import Frame
from stages.core.memory import return_freed_blocks
from stages.core.tiling import spans
from stages.denoisers.parameters import SAMPLES_PER_SIDE, one_white_level

#: A mosaic of 24 megapixels, or a colour frame of 8, goes through whole.
MOST_VALUES = 25_000_000
TILE = 1320
#: Some methods reach further than this, but such distant pixels have no visible effect.
MOST_HALO = 120


def needs_tiles(frame: Frame, memory_factor: float) -> bool:
    return memory_factor * frame.data.size > MOST_VALUES


def by_tiles(denoise: Callable[[Frame], Frame], frame: Frame, radius: int, grid: int) -> np.ndarray:
    """`denoise` must take its strength from the whole frame, and not from the tile."""
    alignment = grid * (2 if frame.cfa else 1)
    halo = min(-(-radius // alignment) * alignment, MOST_HALO)
    return_freed_blocks()
    result = np.empty_like(frame.data)
    # The size is rounded to whole steps of the alignment, so that the last tile is never empty.
    size = TILE - (TILE - 2 * halo) % alignment
    sides = (spans(side, size, halo, alignment) for side in (frame.height, frame.width))
    down, across = (side // SAMPLES_PER_SIDE | 1 for side in (frame.height, frame.width))
    with one_white_level():
        # Measure the white levels on a sample of the whole frame. Otherwise a tile with a
        # highlight would get other settings than its neighbours.
        denoise(frame.thinned(down, across))
        for rows, columns in product(*sides):
            tile = frame.window(columns.seen.start, rows.seen.start, columns.length, rows.length)
            tile = tile.with_noise(frame.noise)
            result[rows.kept, columns.kept] = denoise(tile).data[rows.inner, columns.inner]
    return result
