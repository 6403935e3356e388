"""What the passes of BM3D do. Importing this compiles nothing."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

SIDE = 8
AREA = SIDE * SIDE
PATCH = 4
LEAST_GROUP = 8


@dataclass(frozen=True, kw_only=True)
class Pass:
    """How one pass over the frame finds its groups, and how hard it filters them."""

    #: Spacing of the reference blocks, at most their side in a first pass. A later one leaves a
    #: pixel that is in no group as it was.
    step: int
    #: Width of the search window, which is a disc unless `square`. At most 64.
    window: int
    #: Blocks in a group, a power of two from LEAST_GROUP up.
    group: int
    #: Multiplies the noise variance.
    shrink: float
    #: Displacements are multiples of this. On a mosaic, 2 keeps the colours in place.
    period: int = 1
    square: bool = False
    #: Of each so many candidates, far apart, only the nearest is ranked. Where the candidates are
    #: many times the group, that changes few members and saves most of the sorting.
    rivals: int = 1
    #: Whether blocks are compared at every other pixel only. That will do in a denoised picture;
    #: in a noisy one it leaves a faint chequer.
    sparse: bool = False

    #: The side of a block.
    side: ClassVar[int]
    #: Blocks are compared over a square at least this wide.
    compared: ClassVar[int]

    @property
    def reach(self) -> int:
        return self.window // 2

    @property
    def cells(self) -> int:
        """Blocks are compared over this many cells of one step, each way."""
        return -(-self.compared // self.step)

    @property
    def spill(self) -> int:
        """By how much those cells are wider than a block."""
        return self.cells * self.step - self.side

    @property
    def support_radius(self) -> int:
        """The blocks of one group may lie at opposite ends of the search window."""
        return self.window - 1 + self.side - 1 + -(-self.spill // 2)

    @cached_property
    def displacements(self) -> np.ndarray:
        """(y, x) from a reference block to each other candidate."""
        y, x = np.indices((self.window, self.window)) - self.reach
        wanted = (y % self.period == 0) & (x % self.period == 0) & ((y != 0) | (x != 0))
        if not self.square:
            wanted &= np.hypot(y, x) <= self.window / 2
        return np.stack([y[wanted], x[wanted]], axis=1)

    @cached_property
    def taper(self) -> np.ndarray:
        """The Kaiser window with which blocks are put back, along one axis."""
        return np.kaiser(self.side, 2).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class SpectralPass(Pass):
    """Shrinks the spectrum of a group of 8x8 blocks.

    As a first pass it cuts at a threshold whose square is `shrink`. Later it is a Wiener filter,
    guided by the pass before.
    """

    #: Use the bior1.5 wavelet on blocks in place of the DCT.
    wavelet: bool = False
    #: Allow for the noise that the blocks of a group share.
    overlap: bool = False
    #: In a first pass, let the gain rise from 0 to 1 between half the threshold's square and one
    #: and a half times it. That leaves fewer ripples than a cut.
    firm: bool = False
    #: Put blocks back with no window and all with one weight. Where few overlap, that is as good.
    even: bool = False

    side = compared = SIDE

    @cached_property
    def taper(self) -> np.ndarray:
        return np.ones(SIDE, np.float32) if self.even else super().taper


@dataclass(frozen=True, kw_only=True)
class CovariancePass(Pass):
    """Filters a group of 4x4 patches by the covariance that they have in the pass before."""

    #: How much of a group's mean comes from the pass before, not from the noisy patches.
    trust: float
    #: Above 0, one reference in five always has a group, and the others only if fewer than so many
    #: of those groups' members lie at their place. Common blocks are then filtered less often.
    enough: int = 0
    sparse: bool = True

    side, compared = PATCH, PATCH + 1

    @property
    def support_radius(self) -> int:
        """Whether a reference has a group depends on the groups around it."""
        return super().support_radius + (self.window + self.step if self.enough else 0)
