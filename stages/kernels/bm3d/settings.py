"""What one pass of BM3D does. Importing this compiles nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

SIDE = 8
AREA = SIDE * SIDE


@dataclass(frozen=True)
class Pass:
    """A first pass thresholds; each later one is a Wiener filter guided by the pass before."""

    #: Spacing of the reference blocks.
    step: int
    #: Width of the search window, which is a disc unless `square`. At most 64.
    window: int
    #: Blocks in a group, a power of two.
    group: int
    #: Multiplies the noise variance. In a first pass it is the square of the threshold.
    shrink: float
    #: Use the bior1.5 wavelet on blocks in place of the DCT.
    wavelet: bool = False
    #: Allow for the noise that the blocks of a group share (Makinen, Azzari and Foi 2020).
    overlap: bool = False
    #: Displacements are multiples of this. On a mosaic, 2 keeps the colours in place.
    period: int = 1
    square: bool = False
    compared: int = 8
    tolerance: float = 1e9

    @property
    def reach(self) -> int:
        return self.window // 2

    @property
    def cells(self) -> int:
        """Blocks are compared over this many cells of one step, each way."""
        return -(-self.compared // self.step)

    @cached_property
    def displacements(self) -> np.ndarray:
        """(y, x) from a reference block to each other candidate."""
        y, x = np.indices((self.window, self.window)) - self.reach
        wanted = (y % self.period == 0) & (x % self.period == 0) & ((y != 0) | (x != 0))
        if not self.square:
            wanted &= np.hypot(y, x) <= self.window / 2
        return np.stack([y[wanted], x[wanted]], axis=1)
