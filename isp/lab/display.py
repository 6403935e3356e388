"""Converting a pipeline's last frame to display light, and display light back to scene light."""

from collections.abc import Sequence

import numpy as np

from noise_models import IspError
from stages.color.color_correction import ColorCorrection
from stages.color.logc import InverseLogC
from stages.color.ycbcr import ToRGB
from stages.core.frame import Frame
from stages.core.srgb import linear_light
from stages.demosaic.malvar import Malvar
from stages.raw.white_balance import WhiteBalance

_KNOTS = 2048


def displayed_light(frame: Frame) -> np.ndarray:
    """Finish developing the frame, and return linear sRGB from 0 to 1."""
    frame = frame.with_noise(None)
    if frame.ycbcr:
        frame = ToRGB()(frame)
    if frame.encoding == "log":
        frame = InverseLogC()(frame)
    if frame.is_raw and frame.space == "camera":
        frame = WhiteBalance()(frame)
    if frame.cfa:
        frame = Malvar()(frame)
    if frame.encoding == "linear" and frame.space == "camera":
        frame = ColorCorrection()(frame)
    if not np.isfinite(frame.data).all():
        raise IspError("the pipeline's picture holds NaN or infinity; check its own stages")
    values = frame.data.clip(0, 1)
    if frame.encoding == "linear":
        return values
    return linear_light(values) if frame.curve in (None, "srgb") else values ** float(frame.curve)


class ToneResponse:
    """The pipeline's tone curve (its OECF), fitted to the grey steps that stay distinct."""

    def __init__(self, scene: Sequence[float], shown: Sequence[float]) -> None:
        points = [(0.0, 0.0)]
        for light, level in zip(shown, scene):
            if points[-1][0] * 1.01 + 1e-7 < light < 0.999:
                points.append((light, level))
        if len(points) < 4:
            raise IspError(
                "the chart's grey steps do not come out in rising order; "
                "check the pipeline's exposure and curves"
            )
        # Between cube roots the usual curves are nearly straight.
        across, up = np.cbrt(points).T
        self._scene = _monotone_cubic(np.arange(_KNOTS + 2) / _KNOTS, across, up)

    def undo(self, light: np.ndarray) -> np.ndarray:
        """The scene's light, channel by channel."""
        place = np.cbrt(light.clip(0, 1)) * _KNOTS
        knot = place.astype(np.intp)
        root = self._scene[knot] + (place - knot) * np.diff(self._scene)[knot]
        return root * root * root


def _monotone_cubic(at: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """PCHIP through rising points, continued as a straight line beyond the last."""
    from scipy.interpolate import PchipInterpolator

    curve = PchipInterpolator(x, y)
    return curve(at.clip(max=x[-1])) + (at - x[-1]).clip(0) * curve(x[-1], 1)
