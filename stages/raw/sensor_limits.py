"""What a sensor's converter does to a value."""

from dataclasses import dataclass

import numpy as np

from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.stage import Stage


@dataclass(frozen=True)
class SensorLimits(Stage):
    """Clipping and rounding; the second half of `Capture`, which describes the fields."""

    clip: bool
    bits: int | None

    states_gain = True
    uniform = True

    def floor(self, camera: Camera) -> float | None:
        """The level of code zero, if values are cut off there."""
        black = min(camera.black_level or (0,))
        lowest = -black / (camera.white_level - black) if camera.white_level else 0.0
        return lowest if self.clip else None

    def apply(self, frame: Frame) -> Frame:
        if self.bits is None and not self.clip:
            return frame
        data, gain = frame.unshaded().data, frame.gain
        if self.bits is not None:
            steps = np.float32(2**self.bits - 1)
            data = np.rint(data * steps) / steps
        if self.clip:
            data = np.clip(data, self.floor(frame.camera), 1)
            gain = np.minimum(gain, 1) if isinstance(gain, np.ndarray) else min(gain, 1.0)
        return frame.with_data(data if frame.shading is None else data * frame.shading, gain=gain)
