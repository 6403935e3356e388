"""Denoising a frame whose noise differs abruptly from place to place.

Any method can do it: it is run for each of a few levels of noise, and the results are blended.
A level that is rare is run only on the tiles that have it, laid side by side in one picture.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from stages.core.borders import symmetric

#: From one level's variance to the next.
_STEP = 2.4
#: The part of that step over which one level gives way to the next.
_FADE = 0.4
_TILE, _HALO = 32, 8
#: Tiles that would make a picture larger than this share of the frame are not worth cutting out.
_MOST_CUT_OUT = 0.7
#: A place that gives a level less weight than this does without it.
_LEAST_WEIGHT = 0.25

#: From planes and the share of the noise that is left in them, to results at rising strengths.
Method = Callable[[np.ndarray, float], Iterator[np.ndarray]]


def filter_by_place(method: Method, planes: np.ndarray, shares: np.ndarray) -> Iterator[np.ndarray]:
    """The results of `method`, told in each place of about the share that `shares` has there."""
    sample = shares[::4, ::4]
    typical = float(np.median(sample))
    steps = np.log(shares / np.float32(typical)) / np.float32(math.log(_STEP))
    main = method(planes, _mean_share(sample, 1.0 * (np.abs(steps[::4, ::4]) <= 0.5), typical))
    others = []
    # Outwards from the typical level, so that each fades in over the one before it.
    for side in (1, -1):
        for step in range(1, math.ceil((side * steps).max() + 0.5 + _FADE / 2)):
            weight = np.clip((side * steps - np.float32(step - 0.5)) / _FADE + 0.5, 0, 1)
            if weight.max() > _LEAST_WEIGHT:
                own = weight[::4, ::4] * (side * steps[::4, ::4] < step + 0.5)
                share = _mean_share(sample, own, min(typical * _STEP ** (side * step), 1))
                tiles = _Tiles.covering(weight)
                others.append((tiles, weight, method(tiles.cut(planes), share)))
    for result in main:
        result = np.array(result) if others else result
        for tiles, weight, results in others:
            tiles.blend(result, next(results), weight)
        yield result


def _mean_share(shares: np.ndarray, weights: np.ndarray, otherwise: float) -> float:
    return float(np.average(shares, weights=weights)) if weights.any() else otherwise


@dataclass(frozen=True)
class _Tiles:
    """Tiles of a frame by their first row and column, or None for all of it."""

    corners: list[list[int]] | None

    @classmethod
    def covering(cls, weight: np.ndarray) -> "_Tiles":
        most = weight
        for axis, side in enumerate(weight.shape):
            most = np.maximum.reduceat(most, np.arange(0, side, _TILE), axis)
        corners = np.argwhere(most > _LEAST_WEIGHT) * _TILE
        few = len(corners) * (_TILE + 2 * _HALO) ** 2 < _MOST_CUT_OUT * weight.size
        return cls(corners.tolist() if few else None)

    def cut(self, planes: np.ndarray) -> np.ndarray:
        if self.corners is None:
            return planes
        across = math.ceil(math.sqrt(len(self.corners)))
        spare = -len(self.corners) % across
        span = np.arange(-_HALO, _TILE + _HALO)
        tops, lefts = np.array(self.corners + self.corners[:spare]).T.reshape(2, -1, 1, across, 1)
        y, x = symmetric(tops + span[:, None, None], planes.shape[1]), lefts + span
        tiles = planes[:, y, symmetric(x, planes.shape[2])]
        return np.ascontiguousarray(tiles.reshape(len(planes), -1, across * len(span)))

    def blend(self, result: np.ndarray, filtered: np.ndarray, weight: np.ndarray) -> None:
        if self.corners is None:
            result += weight * (filtered - result)
            return
        side = _TILE + 2 * _HALO
        for index, (top, left) in enumerate(self.corners):
            area = np.s_[..., top : top + _TILE, left : left + _TILE]
            y, x = (side * each + _HALO for each in divmod(index, filtered.shape[2] // side))
            height, width = weight[area].shape
            result[area] += weight[area] * (
                filtered[:, y : y + height, x : x + width] - result[area]
            )
