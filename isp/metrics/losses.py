"""Scores that are a mean over pixels, and so can be added up from parts of a picture.

A loss is 0 for equal pictures: the squared error, 1 - SSIM, delta E or FLIP.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isp.metrics._flip import flip, flip_map
from isp.metrics.catalog import Metric
from isp.metrics.color_difference import delta_e, delta_e_map
from isp.metrics.fidelity import psnr, ssim, ssim_map
from noise_models import IspError
from stages.core.threads import while_wanted
from stages.core.tiling import Span

Area = tuple[slice, slice]


class _Loss(NamedTuple):
    #: From two (H, W, C) pictures, the loss of each pixel and channel but those of the `border`.
    of_pixels: Callable[[np.ndarray, np.ndarray], np.ndarray]
    score: Callable[[float], float] = float
    #: How far a pixel's loss looks, and how many pixels at the picture's edge have none.
    reach: int = 0
    border: int = 0


_LOSSES: dict[object, _Loss] = {
    psnr: _Loss(
        lambda first, second: np.square(first - second),
        lambda loss: -10 * math.log10(loss) if loss > 0 else math.inf,
    ),
    ssim: _Loss(lambda *pair: 1 - ssim_map(*pair), lambda loss: 1 - loss, reach=5, border=5),
    delta_e: _Loss(delta_e_map),
    flip: _Loss(flip_map, reach=10),
}


def adds_up(measure: Metric) -> bool:
    """Whether it has a loss. SSIMULACRA 2 and users' functions need the whole picture."""
    return any(measure.function is function for function in _LOSSES)


def score_of(measure: Metric, loss: float) -> float:
    """The score of a picture that has this mean loss."""
    return min(_LOSSES[measure.function].score(loss), measure.ceiling)


def cell_losses(
    measure: Metric,
    reference: np.ndarray,
    picture: np.ndarray,
    area: Area,
    side: int,
    whole: tuple[int, ...],
) -> np.ndarray:
    """What each square of `side` pixels in `area` adds to the mean loss of a whole picture.

    `whole` is its shape. The two arrays are parts of it, and hold what lies around `area` too.
    """
    loss, (height, width) = _LOSSES[measure.function], picture.shape[:2]
    columns = Span.around(area[1].start, area[1].stop, loss.reach, width)
    starts = range(0, area[1].stop - area[1].start, side)
    tops = range(area[0].start, area[0].stop, side)
    if reference.shape != picture.shape:
        raise IspError(f"the images differ in shape: {reference.shape} and {picture.shape}")
    sums = np.zeros((len(tops), len(starts)))
    for top, own in zip(while_wanted(tops), sums):
        rows = Span.around(top, min(top + side, area[0].stop), loss.reach, height)
        if min(rows.length, columns.length) > 2 * loss.border:
            pair = (np.atleast_3d(each[rows.seen, columns.seen]) for each in (reference, picture))
            values = loss.of_pixels(*pair)
            kept = slice(max(rows.inner.start - loss.border, 0), rows.inner.stop - loss.border)
            by_column = np.zeros(columns.length)
            by_column[loss.border : columns.length - loss.border] = values[kept].sum(0).mean(1)
            own[:] = np.add.reduceat(by_column[columns.inner], starts)
    return sums / math.prod(length - 2 * loss.border for length in whole[:2])
