"""Gradient-corrected linear demosaicing."""

from dataclasses import dataclass

import numpy as np

from stages.core.metadata import Camera
from stages.core.planes import mirrored_strip
from stages.core.threads import over_rows
from stages.demosaic.base import Demosaic


@dataclass(frozen=True)
class Malvar(Demosaic):
    """Linear 5x5 filters that correct each colour by the gradient of another.

    References
    ----------
    Malvar, He and Cutler, "High-quality linear interpolation for demosaicing of Bayer-patterned
    color images", ICASSP 2004. https://doi.org/10.1109/ICASSP.2004.1326587

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, Malvar
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> Malvar()(flat).data.shape
    (8, 8, 3)
    """

    on_calling_thread = True

    def reach(self, camera: Camera) -> int | None:
        return 2 if camera.orientation == 1 else None

    def interpolate(self, mosaic: np.ndarray, cfa: str) -> np.ndarray:
        from stages.kernels.malvar import interpolate

        rgb = np.empty((*mosaic.shape, 3), np.float32)
        red_row, red_column = divmod(cfa.index("R"), 2)

        def fill(top: int, bottom: int) -> None:
            rows = rgb[top:bottom].reshape(bottom - top, -1)
            interpolate(mirrored_strip(mosaic, top, bottom, 2), red_row, red_column, rows)

        over_rows(fill, rgb.shape)
        return rgb
