"""Tracking noise through a merge, without the frames that were merged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.denoisers.temporal.interpolation import PHASE_SHIFTS
from stages.denoisers.temporal.layers import Layers
from stages.noise.memo import Memo
from stages.noise.tracking import MEAN_DRAW, Noise, TrackedNoise
from stages.noise.variance_ratio import ShareMap, halvings

#: Keeps the neighbours' draws apart from the frame's own, at every depth of a pipeline.
_OTHER_DRAWS = 100


@dataclass(frozen=True)
class Averaging(Stage):
    """Models a merge for noise tracking: it leaves `share` of a shot's noise variance.

    A mean of n frames holds 1/n of the frame's own noise, and the rest comes from neighbours,
    smoothed by their interpolation. One more shot stands for all of those.
    """

    share: ShareMap | float
    #: From 0 for neighbours that were not interpolated, to 1 for shifts of every size.
    smoothing: float

    uniform = True

    def mixed(self, mean: Frame, own: Frame, other: Frame, draw: int) -> np.ndarray:
        if isinstance(self.share, ShareMap):
            grid = self.share.at(own.place, own.data.shape[:2]).clip(max=1)
            share = grid if own.cfa else grid[..., None]
        else:
            share = np.array(self.share, np.float32)
        theirs = other.data - mean.data
        if self.smoothing:
            plain = own.with_data(theirs, ycbcr=None)
            shift = np.multiply(PHASE_SHIFTS[draw % len(PHASE_SHIFTS)], self.smoothing)
            theirs = Layers.of(plain).shifted(shift, Layers.of(mean)).data(plain)
        return mean.data + share * (own.data - mean.data) + np.sqrt(share - share**2) * theirs


class MergedNoise(TrackedNoise):
    """The noise after a merge, which `stage` models."""

    _stage: Averaging

    def __init__(self, before: Noise, stage: Averaging) -> None:
        super().__init__(before, stage)
        share = stage.share
        if isinstance(share, ShareMap):
            earlier = before.shares.at(share.area, share.grid.shape) if before.shares else 1
            self.shares = ShareMap(share.grid * earlier, share.area)

    def evened(self, steps: int) -> Noise:
        if self.shares and steps not in self._evened:
            before, stage = self._before, self._stage
            earlier = min(halvings(before.shares.typical), steps) if before.shares else 0
            even = Averaging(0.5 ** (steps - earlier), stage.smoothing, name=stage.name)
            self._evened[steps] = MergedNoise(before.evened(earlier), even)
        return self._evened.get(steps, self)

    def remembering(self, memo: Memo) -> Noise:
        return self

    def shot(self, draw: int | None, whole: bool) -> Frame:
        own = self._before.shot(draw, whole)
        if draw is None or draw == MEAN_DRAW or self._stage.share == 1:
            return own.with_noise(self)
        other = self._before.shot(draw + _OTHER_DRAWS * 2 ** len(self.history), whole)
        return own.with_data(self._stage.mixed(self._mean(whole), own, other, draw), noise=self)

    def _memo_after(self, memo: Memo) -> Memo | None:
        return None if isinstance(self._stage.share, ShareMap) else memo.after(self._stage)

    def _mean(self, whole: bool) -> Frame:
        if whole not in self._means:
            self._means[whole] = self._before.shot(None if self.floor is None else MEAN_DRAW, whole)
        return self._means[whole]

    @cached_property
    def _means(self) -> dict[bool, Frame]:
        return {}
