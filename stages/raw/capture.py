"""The sensor."""

from dataclasses import dataclass

from noise_models import IspError, NoiseModel
from noise_models.errors import check_number
from noise_models.plausibility import warn_if_absurd
from stages.core.frame import Frame
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.noise.injection import add_noise
from stages.raw.sensor_limits import SensorLimits


@dataclass(frozen=True)
class Capture(Stage):
    """Adds a sensor's noise to a clean frame (thesis 6.2.2); with no model it adds none.

    `clip` cuts values off at sensor white and at code zero, which lies below black if the
    camera has a black level. `bits` rounds them to that many bits between black and white.

    Parameters
    ----------
    model
        The noise to add; see `isp.noise_model`. It is added before any shading that the frame's
        file has had.
    seed
        One seed gives one draw, on any number of threads.
    clip
        Whether to cut values off as a converter does.
    bits
        The converter's depth, or None for no rounding.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> from stages import Capture, Frame
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> noisy = Capture(isp.noise_model("a=0.01,b=0"))(flat)
    >>> print(f"{noisy.noise.sigma([0.25])[0]:.2f}")
    0.05
    """

    model: NoiseModel | None = None
    seed: int = 0
    clip: bool = False
    bits: int | None = None

    role = "capture"
    states_gain = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model is not None and not isinstance(self.model, NoiseModel):
            raise IspError(
                f"Capture takes a noise model, not {self.model!r}; make one with isp.noise_model"
            )
        if self.model is not None:
            warn_if_absurd(self.model)
        check_number("seed", self.seed, 0, whole=True)
        check_number("bits", self.bits, 1, 24, whole=True, optional=True)

    def adds_noise(self) -> bool:
        return self.model is not None

    def without_noise(self) -> "Capture":
        return self.changed(model=None)

    def check(self, signal: Signal) -> Signal:
        if self.model is not None and signal.encoding not in (None, "linear"):
            raise IspError(
                "Capture needs linear light to add sensor noise to; put it first, and take a "
                "finished picture back to a mosaic with isp.to_mosaic"
            )
        return signal

    def apply(self, frame: Frame) -> Frame:
        limits = SensorLimits(self.clip, self.bits)
        if self.model is None:
            return limits(frame)
        model = self.model.with_headroom(frame.camera.baseline_exposure)
        noisy = add_noise(frame, model, int(self.seed), limits.floor(frame.camera))
        if frame.noise is None:
            return limits(noisy)
        return limits(noisy.with_noise(None))  # The older noise is followed through all of this.
