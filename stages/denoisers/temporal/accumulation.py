"""The weighted mean of a frame and its aligned neighbours, all at once or frame after frame."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from stages.core.frame import Frame
from stages.core.threads import over_rows
from stages.denoisers.temporal.layers import Layers
from stages.denoisers.temporal.merge_weights import MergeWeigher
from stages.denoisers.temporal.motion import carried, flow_between
from stages.denoisers.temporal.remaining_noise import Averaging, MergedNoise
from stages.kernels.temporal.layout import TILE
from stages.noise.variance_ratio import ShareMap

#: The error that each interpolation adds to the past, as a share of one frame's noise.
_WEAR = 0.1
#: A frame that keeps more than this share of its noise on average is returned as it came.
_UNMERGED = 0.97


@dataclass(frozen=True, eq=False)
class Mean:
    """A frame averaged with others."""

    layers: Layers
    #: For each tile, the share of one frame's noise that is left in it.
    share: np.ndarray
    #: How much interpolation has smoothed the others' noise, on average.
    smoothing: float = 0.0
    #: The share of the noise that the frames had in common.
    common: float = 0.0

    @classmethod
    def alone(cls, layers: Layers) -> "Mean":
        return cls(layers, np.ones(layers.grid, np.float32))

    def as_frame(self, frame: Frame, name: str) -> Frame:
        """`frame` with these pixels, and with the noise that the stage called `name` has left."""
        share = self.common + (1 - self.common) * self.share
        if frame.noise is None or share.mean() > _UNMERGED:
            return frame
        rows, columns = (count * TILE / side for count, side in zip(share.shape, self.layers.size))
        shares = ShareMap(share, frame.place.part((0, rows), (0, columns)))
        stand_in = Averaging(shares, round(2 * min(self.smoothing, 1)) / 2, name=name)
        data = self.layers.data(frame)
        if frame.is_raw:
            _keep_clipped(frame, data)
        return frame.with_data(data, noise=MergedNoise(frame.noise, stand_in))


def merged(frame: Frame, own: Layers, others: Iterable[Layers], strength: float) -> Mean:
    """Average a frame, whose layers are `own`, with `others` wherever they agree with it."""
    weigher, mean = MergeWeigher(frame, own, strength), own
    total, squares = np.ones((2, *own.grid), np.float32)
    smoothing = common = weights = 0.0
    for other in others:
        flow = flow_between(own, other)
        moved = other.warped(flow)
        del other  # Free it before the next one is read.
        weighed = weigher.weigh(moved, flow)
        if weighed.common == 1:
            continue
        total, squares = total + weighed.weight, squares + weighed.weight**2
        mean = mean.blended(moved, weighed.weight / total)
        weights += float(weighed.weight.sum())
        smoothing += float((weighed.weight * weighed.smoothing).sum())
        common += float(weighed.weight.sum()) * weighed.common
    weights = max(weights, 1e-9)
    return Mean(mean, _spread(squares / total**2), smoothing / weights, common / weights)


def continued(past: Mean, frame: Frame, own: Layers, strength: float, most: int) -> Mean:
    """The mean of a frame and the `past`, which counts for fewer than `most` frames.

    It is a Kalman filter: each counts by the inverse of its variance.
    """
    flow = flow_between(own, past.layers)
    moved, share = past.layers.warped(flow, with_green=True), carried(past.share, flow)
    weighed = MergeWeigher(frame, own, strength).weigh(moved, flow, share)
    if weighed.common == 1:
        return Mean.alone(own)
    weight = weighed.weight * np.minimum(1 / (share + _WEAR * weighed.smoothing), most - 1)
    kept = weight / (1 + weight)
    mean = own.blended(moved, kept).mirrored()
    if mean.known_green:
        mean.known_green.mirrored()
    kept = _spread(kept)
    share = (1 - kept) ** 2 + kept**2 * share
    return Mean(mean, share, float(weighed.smoothing.mean()), weighed.common)


def _keep_clipped(frame: Frame, data: np.ndarray) -> None:
    """Restore the clipped values, so that white balance still finds where the sensor clipped."""
    white = np.broadcast_to(np.asarray(frame.sensor_white, np.float32), data.shape)

    def restore(top: int, bottom: int) -> None:
        clipped = frame.data[top:bottom] == white[top:bottom]
        if clipped.any():
            np.copyto(data[top:bottom], white[top:bottom], where=clipped)

    over_rows(restore, data.shape)


def _spread(grid: np.ndarray) -> np.ndarray:
    """Blur a grid in the way that blending spreads each tile's weight over its neighbours."""
    return cv2.GaussianBlur(grid, (3, 3), 0).clip(max=1)
