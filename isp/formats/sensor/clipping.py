"""Finding the level at which a sensor really clips."""

import numpy as np

from noise_models.bayer import sites

#: No camera clips below this share of the white level that it states.
LOWEST_CLIP = 0.7
#: Clipped values spread over this share of the range, as columns differ in offset.
_PLATEAU_WIDTH = 0.004
_LEAST_PIXELS = 24


def clip_point(counts: np.ndarray, cfa: str, black: float, white: float, strict: bool) -> float:
    """The level at which the greens pile up, if that is under `white`; otherwise `white`.

    Left at too high a white, clipped green falls short of red and blue, and highlights turn
    pink. If `strict`, red or blue must pile up near the same level too.
    """
    span = white - black
    floor = int(black + LOWEST_CLIP * span)
    planes = [counts[site] for _, site in sites(cfa)]
    greens = [_plateau(plane, floor, span) for plane in planes[1:3]]
    if None in greens:
        return white
    level = min(filter(None, greens))
    others = filter(None, (_plateau(plane, floor, span) for plane in planes[::3]))
    alike = [other for other in others if abs(other - level) < 0.05 * span]
    if (strict and not alike) or level > white - _PLATEAU_WIDTH * span:
        return white
    return float(min([level, *alike]))


def _plateau(plane: np.ndarray, floor: int, span: float) -> int | None:
    """The foot of a heap of values at the very top of a plane's histogram."""
    if plane.max() <= floor:
        return None
    bright = np.sort(plane[plane > floor], kind="stable")
    if len(bright) < _LEAST_PIXELS:
        return None
    # Counting down a few pixels steps over hot ones.
    top, width = int(bright[-_LEAST_PIXELS // 3]), max(1, round(_PLATEAU_WIDTH * span))
    below, start, stop = np.searchsorted(bright, [top - 4 * width, top - width, top + width])
    heap = stop - start
    if heap < max(_LEAST_PIXELS, 2 * (start - below)) or heap > 0.95 * plane.size:
        return None
    if top - 4 * width <= floor:
        return None
    return int(bright[start + heap // 20])
