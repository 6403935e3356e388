"""Planes with the margin and the row pitch that the BM3D kernels need."""

from functools import lru_cache

import numpy as np

from stages.core.borders import reflected
from stages.kernels.bm3d.settings import SIDE
from stages.kernels.simd import aligned_zeros


class PaddedPlanes:
    """(C, H, W) planes with a margin below and to the right, for blocks that cross the edge."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        channels, height, width = shape
        # A row is an odd number of cache lines, so that a block's rows do not evict each other.
        pitch = (-(-(width + SIDE) // 16) | 1) * 16
        self.padded = aligned_zeros((channels, height + SIDE, pitch))
        self.planes = self.padded[:, :height, :width]

    def mirror(self) -> None:
        """Fill the margin. Mirroring about the last pixel keeps a mosaic's order."""
        _, height, width = self.planes.shape
        rows, columns = _margin(height), _margin(width)
        self.padded[:, :height, width : width + SIDE] = self.planes[:, :, columns]
        self.padded[:, height:] = self.padded[:, rows]


@lru_cache
def _margin(length: int) -> np.ndarray:
    return reflected(length + np.arange(SIDE), length)
