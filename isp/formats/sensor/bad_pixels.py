"""Pixels that a file marks as bad, or does not hold at all."""

import numpy as np

from isp.formats.source import CUT_SHORT, Source
from noise_models import IspError

_SAME_SITE = ((-2, 0), (2, 0), (0, -2), (0, 2))
_DIAGONAL = ((-1, -1), (-1, 1), (1, -1), (1, 1))
_MOST_ROUNDS = 16


def check_complete(source: Source, counts: np.ndarray, *, zero_is_no_value: bool) -> None:
    """Refuse a camera's image that is mostly zeros for want of data, and warn if it ends in them.

    Where black is 0, zeros may also be a scene without light, unless there is nothing else.
    """
    rows = counts[:: max(1, len(counts) // 100)]
    filled = np.count_nonzero(rows.reshape(len(rows), -1), axis=1) / rows[0].size
    if not filled.any() or (zero_is_no_value and filled.mean() < 0.1):
        raise IspError(f"holds no picture, only zeros: {CUT_SHORT}")
    if (missing := np.argmax(filled[::-1] > 0) / len(rows)) > 0.03:
        source.warn(f"the last {100 * missing:.0f} % of its rows are zero, as if cut off", "rows")


def fill_bad_pixels(mosaic: np.ndarray, bad: np.ndarray, green_first: bool) -> None:
    """Give each bad pixel, in place, the mean of its nearest good neighbours of the same colour.

    A patch is filled from its rim inwards.
    """
    bad, (rows, columns) = bad.copy(), np.nonzero(bad)
    height, width = mosaic.shape
    for _ in range(_MOST_ROUNDS):
        is_green = (rows + columns) % 2 != green_first
        total, count = np.zeros(len(rows)), np.zeros(len(rows))
        for straight, diagonal in zip(_SAME_SITE, _DIAGONAL):
            y = rows + np.where(is_green, diagonal[0], straight[0])
            x = columns + np.where(is_green, diagonal[1], straight[1])
            inside = (y >= 0) & (y < height) & (x >= 0) & (x < width)
            y, x = y.clip(0, height - 1), x.clip(0, width - 1)
            good = inside & ~bad[y, x]
            total += np.where(good, mosaic[y, x], 0)
            count += good
        filled = count > 0
        if not filled.any():
            return
        means, at = total[filled] / count[filled], (rows[filled], columns[filled])
        mosaic[at] = means if mosaic.dtype.kind == "f" else means.round()
        bad[at] = False
        rows, columns = rows[~filled], columns[~filled]
