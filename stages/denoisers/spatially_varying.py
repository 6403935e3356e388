"""Denoising a frame whose noise differs abruptly from place to place.

Any method can do it: it is run for each of a few levels of noise, and the results are blended.
A level that is rare is run only on the tiles that have it, laid side by side in one picture.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from stages.core.borders import symmetric
from stages.core.tiling import Span, bands

#: The ratio between the variances of neighbouring levels.
_STEP = 2.4
#: The part of that step over which one level gives way to the next.
_FADE = 0.4
_TILE, _HALO = 32, 8
_SIDE = _TILE + 2 * _HALO
#: Tiles that would make a picture larger than this share of the frame are not worth cutting out.
_MOST_CUT_OUT = 0.7
#: A level is skipped in tiles where its weight stays below this.
_LEAST_WEIGHT = 0.25

#: From planes and the share of the noise that is left in them, to results at rising strengths.
Method = Callable[[np.ndarray, float], Iterator[np.ndarray]]


def filter_by_place(method: Method, planes: np.ndarray, shares: np.ndarray) -> Iterator[np.ndarray]:
    """Run `method` for the noise that is left in each place, which `shares` gives."""
    sample = shares[::4, ::4]
    typical = float(np.median(sample))
    steps = np.log(shares / np.float32(typical)) / np.float32(math.log(_STEP))
    main = method(planes, _mean_share(sample, 1.0 * (np.abs(steps[::4, ::4]) <= 0.5), typical))
    others = []
    # Go outwards from the typical level, so that each fades in over the one before it.
    for side in (1, -1):
        for step in range(1, math.ceil((side * steps).max() + 0.5 + _FADE / 2)):
            weight = np.clip((side * steps - np.float32(step - 0.5)) / _FADE + 0.5, 0, 1)
            if weight.max() > _LEAST_WEIGHT:
                own = weight[::4, ::4] * (side * steps[::4, ::4] < step + 0.5)
                share = _mean_share(sample, own, min(typical * _STEP ** (side * step), 1))
                atlas = _Atlas.covering(weight)
                others.append((atlas, weight, method(atlas.cut(planes), share)))
    for result in main:
        result = np.array(result) if others else result
        for atlas, weight, results in others:
            atlas.blend(result, next(results), weight)
        yield result


def _mean_share(shares: np.ndarray, weights: np.ndarray, otherwise: float) -> float:
    return float(np.average(shares, weights=weights)) if weights.any() else otherwise


@dataclass(frozen=True)
class _Atlas:
    """Some tiles of a frame, packed with their halos into one picture."""

    #: The rows and columns of each tile. None stands for the whole frame, which needs no packing.
    tiles: list[tuple[Span, Span]] | None

    @classmethod
    def covering(cls, weight: np.ndarray) -> "_Atlas":
        most = weight
        for axis, side in enumerate(weight.shape):
            most = np.maximum.reduceat(most, np.arange(0, side, _TILE), axis)
        rows, columns = (bands(side, _TILE) for side in weight.shape)
        tiles = [(rows[y], columns[x]) for y, x in np.argwhere(most > _LEAST_WEIGHT).tolist()]
        return cls(tiles if len(tiles) * _SIDE**2 < _MOST_CUT_OUT * weight.size else None)

    def cut(self, planes: np.ndarray) -> np.ndarray:
        if self.tiles is None:
            return planes
        across = math.ceil(math.sqrt(len(self.tiles)))
        filled = self.tiles + self.tiles[: -len(self.tiles) % across]
        rows, columns = (
            symmetric([span.indices(_HALO, _SIDE) for span in spans], side).reshape(
                -1, across, _SIDE
            )
            for spans, side in zip(zip(*filled), planes.shape[1:])
        )
        picture = planes[:, rows.swapaxes(1, 2)[..., None], columns[:, None]]
        return np.ascontiguousarray(picture.reshape(len(planes), -1, across * _SIDE))

    def blend(self, result: np.ndarray, filtered: np.ndarray, weight: np.ndarray) -> None:
        if self.tiles is None:
            result += weight * (filtered - result)
            return
        for index, (rows, columns) in enumerate(self.tiles):
            area = np.s_[..., rows.kept, columns.kept]
            y, x = (_SIDE * each + _HALO for each in divmod(index, filtered.shape[2] // _SIDE))
            tile = filtered[:, y : y + rows.length, x : x + columns.length]
            result[area] += weight[area] * (tile - result[area])
