"""From the sensor's scale to the scene's."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.frame import Frame
from stages.pointwise import map_values
from stages.signal import Signal
from stages.stage import Stage

#: An ALEXA rated at EI 400 puts 18 % grey at 1 % of its 16-bit range (SMPTE RDD 31, 5.5).
_GAIN_PER_EI = 0.18 / 0.01 / 400
_ALEXA_RANGE = 65535


@dataclass(frozen=True)
class Exposure(Stage):
    """Scales linear light so that mid grey is 0.18 (thesis 6.8), then by `stops` more.

    An ARRIRAW frame is scaled for its exposure index, or for `ei`. Other cameras already expose
    for the display, so they are left alone unless `ei` is given. Nothing is clipped.
    """

    stops: float = 0.0
    ei: float | None = None

    role = "exposure"
    accepts = Signal(encoding="linear")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("stops", self.stops, -20, 20)
        if self.ei is not None:
            check_number("ei", self.ei, 1, 1e6)

    @property
    def uniform(self) -> bool:
        return True

    def gain_for(self, frame: Frame) -> float:
        """The factor that this stage applies to `frame`."""
        camera, gain = frame.camera, 2.0**self.stops
        if camera.format != "ARRIRAW":
            return gain * _GAIN_PER_EI * self.ei if self.ei else gain
        span = (camera.white_level or _ALEXA_RANGE) - (camera.black_level or [0])[0]
        return gain * _GAIN_PER_EI * (self.ei or camera.iso or 800) * span / _ALEXA_RANGE

    def apply(self, frame: Frame) -> Frame:
        gain = np.float32(self.gain_for(frame))
        return frame if gain == 1 else frame.with_data(map_values(_scale, frame.data, gain))


def _scale(values: np.ndarray, out: np.ndarray, gain: np.float32) -> None:
    np.multiply(values, gain, out=out)
