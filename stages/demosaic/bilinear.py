"""The simplest demosaicing."""

from dataclasses import dataclass

import numpy as np

from noise_models.bayer import sites
from stages.core.planes import mirrored_strip
from stages.core.threads import over_rows
from stages.demosaic.base import Demosaic


@dataclass(frozen=True)
class Bilinear(Demosaic):
    """Each missing value is the mean of the nearest two or four of its colour.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Bilinear, Frame
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> Bilinear()(flat).data.shape
    (8, 8, 3)
    """

    on_calling_thread = True

    def support_radius(self, mosaic: bool = True) -> int:
        """How many rows up and down a pixel's result depends on."""
        return 1

    def interpolate(self, mosaic: np.ndarray, cfa: str) -> np.ndarray:
        rgb = np.empty((*mosaic.shape, 3), np.float32)
        red, beside_red, beside_blue, blue = (site for _, site in sites(cfa))

        def fill(top: int, bottom: int) -> None:
            padded = mirrored_strip(mosaic, top, bottom, 1)
            pairs = (padded[:, :-2] + padded[:, 2:]) / 2
            own, across = padded[1:-1, 1:-1], pairs[1:-1]
            down = (padded[:-2, 1:-1] + padded[2:, 1:-1]) / 2
            cross, diagonal = (across + down) / 2, (pairs[:-2] + pairs[2:]) / 2
            for site, colours in (
                (red, (own, cross, diagonal)),
                (beside_red, (across, own, down)),
                (beside_blue, (down, own, across)),
                (blue, (diagonal, cross, own)),
            ):
                for channel, values in enumerate(colours):
                    rgb[top:bottom, :, channel][site] = values[site]

        over_rows(fill, mosaic.shape)
        return rgb
