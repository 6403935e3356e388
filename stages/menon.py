"""Edge-directed demosaicing."""

from dataclasses import dataclass

import numpy as np

from stages.demosaic import Demosaic
from stages.planes import mirrored_strip
from stages.threads import parallel_map, strips

_STRIP_ROWS = 96


@dataclass(frozen=True)
class Menon(Demosaic):
    """Menon, Andriani and Calvagno, "Demosaicing with directional filtering and a posteriori
    decision", IEEE Transactions on Image Processing 16(1), 2007. `refine` adds its last step.
    """

    refine: bool = True

    def interpolate(self, mosaic: np.ndarray, cfa: str) -> np.ndarray:
        from stages.kernels.menon import MARGIN, interpolate

        rgb = np.empty((*mosaic.shape, 3), np.float32)
        red_row, red_column = divmod(cfa.index("R"), 2)

        def fill(strip: tuple[int, int]) -> None:
            top, bottom = strip
            padded = mirrored_strip(mosaic, top, bottom, MARGIN)
            interpolate(padded, red_row, red_column, bool(self.refine), rgb[top:bottom])

        parallel_map(fill, strips(len(mosaic), _STRIP_ROWS))
        return rgb
