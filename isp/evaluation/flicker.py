"""How much a result's error changes from frame to frame, following the scene as it moves."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stages.core.ycbcr import LUMA_WEIGHTS

#: Where the references' own luma differs by more after the motion, something came into view.
_SAME_THING = 0.1
#: The optical flow takes nothing smaller.
_LEAST_SIDE = 32
_LUMA = np.array(LUMA_WEIGHTS["bt709"], np.float32)


@dataclass(frozen=True)
class Tracks:
    """For each frame but the first: each pixel's index in the frame before, or -1."""

    origins: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, references: Sequence[np.ndarray]) -> "Tracks":
        return cls(tuple(_origins(*pair) for pair in pairwise(map(_luma, references))))

    def flicker(
        self, references: Sequence[np.ndarray], pictures: Sequence[np.ndarray]
    ) -> float | None:
        """In 8-bit codes of luma, scaled so that independent noise gives its standard deviation."""
        errors = (_luma(picture - own).ravel() for own, picture in zip(references, pictures))
        total, count = 0.0, 0
        for (before, now), origins in zip(pairwise(errors), self.origins):
            change = (now - before[origins])[origins >= 0]
            total, count = total + np.square(change).sum(dtype=float), count + change.size
        return 255 * float(np.sqrt(total / count / 2)) if count else None


def _luma(picture: np.ndarray) -> np.ndarray:
    return picture @ _LUMA if picture.ndim == 3 else picture


def _origins(before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """To the nearest pixel, since interpolation would smooth the very noise that is measured."""
    import cv2

    y, x = np.indices(now.shape)
    if min(now.shape) >= _LEAST_SIDE:
        codes = (cv2.convertScaleAbs(each, alpha=255) for each in (now, before))
        flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM).calc(*codes, None)
        across, down = np.moveaxis(np.rint(flow).astype(int), -1, 0)
        x, y = x + across, y + down
    inside = (x >= 0) & (x < now.shape[1]) & (y >= 0) & (y < now.shape[0])
    origins = np.where(inside, y * now.shape[1] + x, 0)
    seen = inside & (np.abs(before.ravel()[origins] - now) < _SAME_THING)
    return np.where(seen, origins, -1).astype(np.int32).ravel()
