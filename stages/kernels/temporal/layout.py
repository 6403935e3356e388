"""Planes have a mirrored margin of MARGIN on every side of a whole number of tiles."""

import numpy as np

from stages.kernels.simd import loader

TILE, MARGIN = 8, 16
#: The size of the working space, in values.
TWO_TILES = 2 * TILE * TILE
#: Loaded from 0 it picks even lanes, and from 1 odd ones.
ALTERNATE = np.resize(np.array([1, 0], np.float32), TILE + 1)

Array = np.ndarray
f32 = np.float32
load = loader(TILE)
