"""Noise from files taken one by one: estimated from the picture, or read from a DNG's tag."""

from dataclasses import dataclass, field

import numpy as np

from isp.calibration.counts import counts_of
from isp.calibration.identity import frame_name
from isp.calibration.result import Calibration
from isp.calibration.sources import estimate_noise
from isp.calibration.specs import why_no_tag
from noise_models import Companded, IspError, PoissonGaussian
from noise_models.plausibility import assumed_dark_variance
from stages.core.frame import Frame


@dataclass
class SingleShots:
    """Collects a model from each shot at one ISO; the result is their median."""

    method: str  #: "photograph" or "tag"
    _models: list[PoissonGaussian] = field(default_factory=list)

    def add(self, frame: Frame) -> None:
        is_tag = self.method == "tag"
        model = frame.camera.noise_profile if is_tag else estimate_noise(frame)
        if isinstance(model, Companded):  # A profile holds the noise from before the curve.
            model = model.model
        if not isinstance(model, PoissonGaussian):
            cause = f"{why_no_tag(frame.camera)}; use --method photograph"
            if not is_tag:
                cause = "is a finished picture, and a profile is of a sensor; give a RAW file"
            raise IspError(f"{frame_name(frame)}: {cause}")
        self._models.append(model)

    def result(self, frame: Frame) -> Calibration:
        a, b = np.median([(model.a, model.b) for model in self._models], axis=0)
        if self.method != "tag":
            counts = counts_of(frame.camera)
            b = np.where(b > 0, b, [assumed_dark_variance(slope, counts) for slope in a])
        notes = ("fine texture passes for noise, so a chart or repeated shots are more exact",)
        return Calibration(
            PoissonGaussian(a, b), self.method, frame, notes=() if self.method == "tag" else notes
        )
