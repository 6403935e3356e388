"""Following a clip's noise through changes of ISO, scene and light."""

from contextlib import suppress

import numpy as np

from isp.calibration.reader import Reader
from isp.calibration.specs import Spec
from isp.sequence_scenes import SceneWatch
from noise_models import IspError, NoiseModel
from stages.core.frame import Frame

#: The noise is chosen again once the ISO or the roughness has changed by this factor.
_ISO_CHANGE, _ROUGHNESS_CHANGE = 1.1, 1.2
#: A model whose standard deviation is within this share of the present one's does not replace it.
_SAME_NOISE = 0.04
_SAMPLED_ROWS = 64


class NoiseFollower:
    """Gives each frame of a clip a noise model, starting from the first frame's.

    Estimating a model and tracking it through a pipeline are slow, so one model serves for as
    long as it holds.
    """

    def __init__(self, reader: Reader, profile: Spec | None, first: Frame, model: NoiseModel):
        self._reader, self._profile, self.model = reader, profile, model
        #: What to tell the user, once the model has changed.
        self.notes: tuple[str, ...] = ()
        self._scenes, self._index, self._changes = SceneWatch(), 0, 0
        self._scenes.starts_scene(first)
        self._chosen_for = self._recent = _signs(first)
        self._tag = first.camera.noise_profile

    def follow(self, frame: Frame) -> None:
        """Bring `model` up to date for the next frame."""
        self._index += 1
        signs = _signs(frame)
        # A codec leaves more noise in some frames than in others, so one frame counts for half.
        self._recent = np.array([signs[0], (signs[1] + self._recent[1]) / 2])
        has_drifted = abs(self._recent - self._chosen_for) > np.log(
            [_ISO_CHANGE, _ROUGHNESS_CHANGE]
        )
        is_cut, tag = self._scenes.starts_scene(frame), frame.camera.noise_profile
        if not (is_cut or has_drifted.any() or tag != self._tag):
            return
        self._chosen_for, self._recent, self._tag = signs, signs, tag
        with suppress(IspError):  # If this frame cannot be measured, the last model is the best.
            model, _ = self._reader.choose_noise(frame, self._profile)
            if _differ(model, self.model, frame):
                self.model, self._changes = model, self._changes + 1
                times = "once," if self._changes == 1 else f"{self._changes} times, last"
                self.notes = (f"the noise changed {times} at frame {self._index}, to {model}",)


def _signs(frame: Frame) -> np.ndarray:
    """The logarithms of the ISO and of the roughness, which is a quick stand-in for the noise."""
    step = max(frame.height // _SAMPLED_ROWS, 1) | 1
    # Pixels two apart have the same colour in a mosaic too.
    down = frame.data[2::step] - frame.data[:-2:step]
    roughness = np.abs(down[:, 2:] - down[:, :-2]).mean() if down[:, 2:].size else 0
    return np.log([frame.camera.iso or 1, roughness + 1e-6])


def _differ(one: NoiseModel, other: NoiseModel, frame: Frame) -> bool:
    sample = frame.thinned(frame.height // _SAMPLED_ROWS | 1, frame.width // _SAMPLED_ROWS | 1)
    ours, theirs = (model.sigma(sample.data, sample.cfa) for model in (one, other))
    return bool(np.abs(ours - theirs).sum() > _SAME_NOISE * theirs.sum())
