"""Noticing when a clip's scene changes, so that what was measured in it is measured again."""

import numpy as np

from stages.color.metering import coarse_luminance
from stages.core.attributes import alike
from stages.core.frame import Frame
from stages.noise.memo import Memo
from stages.noise.smoothing import box_mean

_CELLS, _BLUR = 32, 2
#: A change this large is a cut if it is also so many times the recent ones; the last always is.
_LEAST_CUT, _SUDDEN, _SURE_CUT = 0.1, 2.5, 0.35
#: The change in the spread of levels after which the noise is probed again.
_MOST_DRIFT = 0.12


class SceneWatch:
    """Looks at each frame of a clip in turn, and holds only thumbnails."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None
        self._recent_change = 0.0
        self._memo, self._probed = Memo(), np.zeros(0)
        self._settings: object = None

    def starts_scene(self, frame: Frame) -> bool:
        """Whether `frame` is the first, or the first after a cut."""
        last, self._last = self._last, box_mean(coarse_luminance(frame, _CELLS), _BLUR)
        change = _SURE_CUT if last is None else _change(last, self._last)
        is_cut = change >= min(max(_LEAST_CUT, _SUDDEN * self._recent_change), _SURE_CUT)
        if last is not None:
            self._recent_change += 0.3 * (change - self._recent_change)
        if is_cut:
            self._settings = None
        return is_cut

    def with_known_probes(self, frame: Frame) -> Frame:
        """The frame that was last looked at, or a later state of it, with earlier frames' probes.

        A probe depends on the noise model, the camera's settings and the levels that occur, but
        not on where things are.
        """
        if frame.noise is None or self._last is None:
            return frame
        camera, levels = frame.camera, np.sort(self._last, axis=None)
        settings = (
            (frame.noise.model, frame.noise.history, frame.place, frame.shading is None),
            (camera.white_balance, camera.color_matrix, camera.baseline_exposure),
            (camera.orientation, camera.lens_shading, camera.skips),
        )
        if not alike(settings, self._settings) or _change(levels, self._probed) > _MOST_DRIFT:
            self._memo, self._probed, self._settings = Memo(), levels, settings
        return frame.with_noise(frame.noise.remembering(self._memo))


def _change(one: np.ndarray, other: np.ndarray) -> float:
    """From 0 for equal thumbnails to 1."""
    return float(np.abs(one - other).sum() / (np.abs(one).sum() + np.abs(other).sum() + 1e-12))
