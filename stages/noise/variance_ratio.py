"""Noise that a stage has lowered in some places more than in others, as merging frames does."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stages.core.grids import sample_grid
from stages.core.region import Region


@dataclass(frozen=True, eq=False)
class ShareMap:
    """The share of the noise's variance that is left, on a coarse grid over part of the sensor.

    Unlike a `GainField` it may change abruptly, and the picture has not changed with it. So it
    cannot be divided out: a denoiser must work at another strength in each place.
    """

    grid: np.ndarray
    area: Region

    @cached_property
    def typical(self) -> float:
        return float(np.median(self.grid))

    def at(self, place: Region, shape: tuple[int, ...]) -> np.ndarray:
        """The share on a grid of `shape` over `place`, however that is cropped or turned."""
        grid, area = self.grid, self.area
        if area.transposed != place.transposed:
            grid, area = grid.T, area.turned(False, False, True)
        cells = Region.whole(*grid.shape).part(*area.fractions(place))
        return sample_grid(grid, *cells.coordinates(*shape[-2:]))


def halvings(share: float) -> int:
    """The n for which 2 ** -n is nearest to `share`. Rounding to these lets probes be reused."""
    return max(round(-math.log2(share)), 0)
