"""From the sensor's scale to the scene's."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.pointwise import map_values
from stages.core.signal import Signal
from stages.core.stage import Stage


def alexa_gain(ei: float) -> float:
    """Rated at EI 400, an ALEXA puts 18 % grey at 1 % of its range (SMPTE RDD 31, 5.5)."""
    return 0.18 / 0.01 * ei / 400


@dataclass(frozen=True)
class Exposure(Stage):
    """Scales linear light so that mid grey is 0.18 (thesis 6.8), then by `stops` more.

    The scale is the file's own: an ARRIRAW frame's exposure index, a DNG's BaselineExposure, or
    none. `ei` rates the frame as an ALEXA's at that index instead. The file's scale is applied
    once, however many of these stages there are. Nothing is clipped.

    Parameters
    ----------
    stops
        Each doubles the light.
    ei
        An ALEXA's exposure index, or None for the file's own scale.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Exposure, Frame
    >>> pixel = Frame(np.full((1, 1, 3), 0.18))
    >>> print(f"{Exposure(stops=1)(pixel).data[0, 0, 0]:.3f}")
    0.360
    """

    stops: float = 0.0
    ei: float | None = None

    role = "exposure"
    accepts = Signal(encoding="linear")
    states_gain = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("stops", self.stops, -20, 20)
        check_number("ei", self.ei, 1, 1e6, optional=True)

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        camera = frame.camera
        gain = 2.0 ** (self.stops + camera.baseline_exposure)
        if self.ei and camera.format == "ARRIRAW" and camera.iso:
            gain *= self.ei / camera.iso
        elif self.ei:
            gain = 2.0**self.stops * alexa_gain(self.ei)
        if gain == 1 and not camera.baseline_exposure:
            return frame
        return exposed(frame, gain)


def exposed(frame: Frame, gain: float) -> Frame:
    """`frame` times `gain`, in which the file's own scale is included."""
    stops = frame.camera.applied_stops + math.log2(gain)
    camera = replace(frame.camera, baseline_exposure=0.0, applied_stops=stops)
    data = frame.data if gain == 1 else map_values(_scale, frame.data, np.float32(gain))
    return frame.with_data(data, gain=frame.gain * gain, camera=camera)


def _scale(values: np.ndarray, out: np.ndarray, gain: np.float32) -> None:
    np.multiply(values, gain, out=out)
