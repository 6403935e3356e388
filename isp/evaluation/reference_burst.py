"""The mean of a burst as the truth for a noisy shot (thesis 6.7.2), aligned to it if need be."""

import copy
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from isp.evaluation.windows import choose_windows
from noise_models.clipping import clipped_means
from noise_models.model import channel_indices
from stages.core.frame import Frame
from stages.denoisers.temporal.alignment import align

#: In pixels. Less is not worth the softening that interpolation brings.
_LEAST_MOTION = 0.2
#: Noise alone also yields some flow. Motion shows in that following it cuts the coarse
#: difference between two frames to less than this share of its power. It is chosen.
_EXPLAINED = 0.7
_COARSE = 4


class ReferenceBurst:
    """`frames` gives them anew at each call. Only their mean and a window of each are held."""

    def __init__(self, frames: Callable[[], Iterator[Frame]]) -> None:
        self._frames, self._windows = frames, []
        total = np.zeros(())
        for index, frame in enumerate(frames()):
            if not index:
                first, self._box = frame, choose_windows(frame.data)["detail"]
            total = total + frame.data.astype(np.float64)
            self._windows.append(copy.deepcopy(frame.window(*self._box)))
        self._mean = first.with_data(total / len(self._windows), noise=None)

    def truth_for(self, shot: Frame) -> tuple[Frame, float | None]:
        """The mean and, if the frames were aligned for it, how far the furthest had moved."""
        mean = self._mean
        if len(self._windows) == 1:
            return mean, None
        if (shot.data.shape, shot.cfa, shot.signal) != (mean.data.shape, mean.cfa, mean.signal):
            shot = next(self._frames())
        window = shot.window(*self._box)
        if not any(_has_moved(other, window) for other in self._windows):
            return mean, None
        total, count, furthest = np.zeros(mean.data.shape), np.zeros(mean.data.shape), 0.0
        for frame in self._frames():
            moved = align(frame, shot)
            covered = moved.covered if shot.cfa else moved.covered[..., None]
            total += np.where(covered, moved.frame.data, 0)
            count += covered
            furthest = max(furthest, moved.distance)
        # A rim that no frame saw must not be filled from the shot, whose noise would count as true.
        return mean.with_data(np.where(count, total / count.clip(1), mean.data)), furthest


def without_lift(mean: Frame, shot: Frame) -> Frame:
    """Noise that is cut off at black lifts a mean. Denoisers undo that, and so must their truth."""
    noise = shot.noise
    if noise is None or noise.floor is None or noise.history or mean.data.shape != shot.data.shape:
        return mean
    data = mean.unshaded().data.copy()
    for channel, index in channel_indices(data, mean.cfa):
        variance = partial(noise.model.channel_variance, channel=channel)
        true, recorded = clipped_means(variance, noise.floor)
        data[index] += np.interp(data[index], recorded, true - recorded)
    return mean.with_data(data if mean.shading is None else data * mean.shading)


def _has_moved(frame: Frame, shot: Frame) -> bool:
    import cv2

    def coarse_power(other: Frame) -> float:
        difference = cv2.blur(other.data - shot.data, (_COARSE, _COARSE))
        return float(difference[moved.covered].var())

    moved = align(frame, shot)
    if moved.distance < _LEAST_MOTION or not moved.covered.any():
        return False
    return coarse_power(moved.frame) < _EXPLAINED * coarse_power(frame)
