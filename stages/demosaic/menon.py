"""Edge-directed demosaicing."""

from dataclasses import dataclass

import numpy as np

from stages.core.planes import mirrored_strip
from stages.core.threads import parallel_map, strips
from stages.demosaic.base import Demosaic

_STRIP_ROWS = 96
#: Where compression sets in. Below zero it is a straight line, so that no noise is cut off.
_KNEE = 0.01


@dataclass(frozen=True)
class Menon(Demosaic):
    """Interpolates along edges, and decides on their direction afterwards.

    The method takes colour differences to be smooth, which holds better for display values than
    for linear light. `compress` therefore interpolates cube roots.

    Parameters
    ----------
    refine
        Whether to run the paper's last step, which restores fine detail.
    compress
        Whether to interpolate cube roots. That fringes less, but tints small, sharp lights.

    References
    ----------
    Menon, Andriani and Calvagno, "Demosaicing with directional filtering and a posteriori
    decision", IEEE Transactions on Image Processing 16(1), 2007.
    https://doi.org/10.1109/TIP.2006.884928

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, Menon
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> Menon()(flat).data.shape
    (8, 8, 3)
    """

    refine: bool = True
    compress: bool = False

    on_calling_thread = True

    def support_radius(self, mosaic: bool = True) -> int:
        """How many rows up and down a pixel's result depends on."""
        from stages.kernels.menon import MARGIN

        return MARGIN

    def interpolate(self, mosaic: np.ndarray, cfa: str) -> np.ndarray:
        from stages.kernels.menon import MARGIN, interpolate

        rgb = np.empty((*mosaic.shape, 3), np.float32)
        red_row, red_column = divmod(cfa.index("R"), 2)

        def fill(strip: tuple[int, int]) -> None:
            top, bottom = strip
            padded = mirrored_strip(mosaic, top, bottom, MARGIN)
            if self.compress:
                padded = _compressed(padded)
            interpolate(padded, red_row, red_column, bool(self.refine), rgb[top:bottom])
            if self.compress:
                rgb[top:bottom] = _expanded(rgb[top:bottom])

        parallel_map(fill, strips(len(mosaic), _STRIP_ROWS))
        return rgb


def _compressed(light: np.ndarray) -> np.ndarray:
    relative = light / _KNEE
    return np.cbrt(1 + np.maximum(relative, 0)) + np.minimum(relative, 0) / 3


def _expanded(roots: np.ndarray) -> np.ndarray:
    above = np.maximum(roots, 1)
    return _KNEE * (above * above * above - 1 + 3 * (roots - above))
