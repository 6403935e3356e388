"""The global curve that gives a picture its contrast."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.color.range_compression import compressed_range
from stages.core.frame import Frame
from stages.core.metadata import Camera, companded_stops
from stages.core.pointwise import map_values
from stages.core.signal import Signal
from stages.core.stage import Stage

MID_GREY = 0.18
#: The shoulder takes in sensor white up to this level. Beyond it, highlights would look dull.
_MOST_WHITE = 4.0


@dataclass(frozen=True)
class ToneCurve(Stage):
    """An S-curve on each channel, from scene light to display light: y = x^p / (a x^p + b).

    It takes 0.18 to `grey` and `white` to 1. It is mirrored below zero, and nothing is clipped.

    Parameters
    ----------
    contrast
        The power p. Camera JPEGs have about 1.2 to 1.5; more also deepens colours.
    grey
        Where mid grey lands, in linear display light.
    white
        The level that becomes display white. By default it is sensor white, as far as exposure
        stages have lifted that, up to 4. The range of a decompanded frame is compressed to that.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, ToneCurve
    >>> ToneCurve()(Frame(np.array([[[0, 0.18, 1]]]))).data.round(2).tolist()  # doctest: +ELLIPSIS
    [[[0.0, 0.2..., 1.0]]]
    """

    contrast: float = 1.3
    grey: float = 0.21
    white: float | None = None

    role = "tone"
    accepts = Signal(encoding="linear")
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("contrast", self.contrast, 1, 3)
        check_number("grey", self.grey, MID_GREY, 0.9)
        check_number("white", self.white, 1, 1e4, optional=True)

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        from stages.kernels.power import s_curve

        data, sensor_white = frame.data, max(2.0**frame.camera.applied_stops, 1)
        white = self.white or min(sensor_white, _MOST_WHITE)
        if companded_stops(frame.camera) and self.white is None and sensor_white > white:
            data = compressed_range(data, MID_GREY, sensor_white, white)
        # 1 / y is a straight line in 1 / x^p, through the two given points.
        at_grey, at_white = MID_GREY**-self.contrast, white**-self.contrast
        b = (1 / self.grey - 1) / (at_grey - at_white)
        shape = np.array([self.contrast, 1 - b * at_white, b], np.float32)
        return frame.with_data(map_values(s_curve, data, shape))
