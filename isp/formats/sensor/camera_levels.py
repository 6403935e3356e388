"""Black and white of a camera file."""

import numpy as np

from isp.formats.sensor.clipping import LOWEST_CLIP, clip_point
from isp.formats.source import Source
from noise_models.bayer import BAYER_ORDERS, sites
from stages.core.metadata import Camera


def by_color(black: np.ndarray, cfa: str | None) -> tuple[float, ...]:
    """A 2x2 tile of levels in the order R, G, G, B. Without a CFA they are in it already."""
    if cfa in BAYER_ORDERS:
        return tuple(black[site].item() for _, site in sites(str(cfa)))
    return tuple(black.ravel().tolist())


def real_white(
    source: Source, counts: np.ndarray, cfa: str, camera: Camera, linear_limit: float
) -> float:
    """The stated white, lowered to the maker's linearity limit or to where the sensor clips."""
    stated = white = camera.white_level or 0.0
    if LOWEST_CLIP * stated < linear_limit < stated:
        white = linear_limit
    # A DNG's white level is meant to be the clip point, so it takes more to overrule it.
    strict, gains = camera.format == "DNG", camera.white_balance or (2, 1, 2)
    can_pile_up = stated >= 255 and min(counts.shape) >= 2
    if can_pile_up and (not strict or max(gains) > 1.1 * min(gains)):
        black = max(camera.black_level or [0])
        white = min(white, clip_point(counts, cfa, black, stated, strict))
    if white < stated:
        source.assume(
            "white",
            f"took white as {white:g}, where the sensor clips, not {stated:g}; set --white",
            warn=False,
        )
    return white
