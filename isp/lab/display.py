"""From a pipeline's last frame to the light of a display, and from that back to the scene's."""

from collections.abc import Sequence

import numpy as np

from isp.metrics.pairs import linear_light
from noise_models import IspError
from stages.color.color_correction import ColorCorrection
from stages.color.logc import InverseLogC
from stages.color.ycbcr import ToRGB
from stages.core.frame import Frame
from stages.demosaic.malvar import Malvar
from stages.raw.white_balance import WhiteBalance

_KNOTS = 2048


def displayed_light(frame: Frame) -> np.ndarray:
    """Linear sRGB from 0 to 1, after whatever developing the frame still lacks."""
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


def srgb_codes(light: np.ndarray) -> np.ndarray:
    """The 0..1 values at which an sRGB display gives this light."""
    light = light.clip(0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


class ToneResponse:
    """The pipeline's tone curve (its OECF), through the grey steps that it keeps apart."""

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
        self._scene = monotone_cubic(np.arange(_KNOTS + 2) / _KNOTS, across, up)

    def undo(self, light: np.ndarray) -> np.ndarray:
        """The scene's light, channel by channel."""
        place = np.cbrt(light.clip(0, 1)) * _KNOTS
        knot = place.astype(np.intp)
        root = self._scene[knot] + (place - knot) * np.diff(self._scene)[knot]
        return root * root * root


def monotone_cubic(at: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """PCHIP through rising points (Fritsch and Butland 1984), and straight beyond the last.

    Importing SciPy's would add half a second to every study.
    """
    widths = np.diff(x)
    chords = np.diff(y) / widths
    before, after = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    inner = (before + after) / (before / chords[:-1] + after / chords[1:])
    first, last = (
        max(chords[a] + (chords[a] - chords[b]) * widths[a] / (widths[a] + widths[b]), 0)
        for a, b in ((0, 1), (-1, -2))
    )
    slopes = np.array([first, *inner, last])

    piece = (np.searchsorted(x, at) - 1).clip(0, len(widths) - 1)
    t = np.minimum((at - x[piece]) / widths[piece], 1)
    chord = chords[piece]
    bend = (1 - t) * ((1 - t) * (slopes[piece] - chord) - t * (slopes[piece + 1] - chord))
    return y[piece] + widths[piece] * t * (chord + bend) + (at - x[-1]).clip(0) * last
