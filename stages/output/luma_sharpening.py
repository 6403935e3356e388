"""Sharpening as cameras do it: on luma alone, and sparing the noise."""

import math
from dataclasses import dataclass

import numpy as np

from noise_models.errors import IspError, check_number
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.planes import mirrored_strip, mix
from stages.core.pointwise import map_values, read_only
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.threads import over_rows
from stages.core.ycbcr import LUMA_WEIGHTS
from stages.noise.curve import NoiseCurve
from stages.noise.probe import Probe

#: The table of coring thresholds has this many knots to a unit of luma, from -1 to 2.
_DENSITY = 64


@dataclass(frozen=True)
class Sharpen(Stage):
    """An unsharp mask on luma, whose coring follows the frame's noise. Chroma stays as it is.

    Parameters
    ----------
    amount
        How much of the detail is added again. Above 1, edges get visible halos.
    radius
        The standard deviation of the Gaussian blur, in pixels.
    coring
        Detail is first shrunk by this many standard deviations of its own noise, at that level and
        place. So after a denoiser more is sharpened, and where the noise is unknown, all.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, Sharpen
    >>> edge = Frame.from_rgb(np.repeat([[0.2, 0.6]], 8, axis=1))
    >>> print(f"{Sharpen(amount=1)(edge).data.max():.2f}")
    0.72
    """

    amount: float = 0.7
    radius: float = 1.0
    coring: float = 1.5

    role = "sharpen"
    uses_noise = True
    on_calling_thread = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("amount", self.amount, 0, 100)
        check_number("radius", self.radius, 0.1, 20)
        check_number("coring", self.coring, 0, 100)

    def reach(self, camera: Camera) -> int | None:
        return self._margin

    def check(self, signal: Signal) -> Signal:
        if signal.layout == "mosaic":
            raise IspError("Sharpen needs luma; put it after a demosaic stage")
        return signal

    def apply(self, frame: Frame) -> Frame:
        from stages.kernels.sharpening import add_detail, weigh_channels

        weights = np.array((1, 0, 0) if frame.ycbcr else LUMA_WEIGHTS["bt709"], np.float32)
        luma = np.empty(frame.data.shape[:2], np.float32)
        weigh_channels(read_only(frame.data.ravel()), luma.ravel(), weights)
        level = self._blurred(luma)
        detail = np.subtract(luma, level, out=luma)
        if frame.noise is not None and self.coring:
            from stages.kernels.tables import look_up

            gain = frame.noise.gain_at(frame, level.shape)
            probe = frame.noise.even_probe  # Every strip of a frame asks it for the same table.
            noise = probe.derived(
                ("detail", self.radius), lambda: self._noise_table(probe, weights)
            )
            table = noise * np.float32(self.coring)
            level /= gain
            limit = map_values(look_up, level, table, np.float32(-1), np.float32(_DENSITY))
            limit *= gain * frame.noise.scale_at(frame, level.shape)
            detail -= np.maximum(np.minimum(detail, limit), -limit, out=limit)
        result = np.empty_like(frame.data)
        gains = np.float32(self.amount) * (weights > 0)
        add_detail(read_only(frame.data.ravel()), result.ravel(), detail.ravel(), gains)
        return frame.with_data(result)

    @property
    def _margin(self) -> int:
        return math.ceil(3 * self.radius)

    def _blurred(self, luma: np.ndarray) -> np.ndarray:
        from stages.kernels.sharpening import blur

        taps = np.exp(-((np.arange(-self._margin, self._margin + 1) / self.radius) ** 2) / 2)
        taps = (taps / taps.sum()).astype(np.float32)
        result = np.empty(luma.shape, np.float32)

        def fill(top: int, bottom: int) -> None:
            strip = mirrored_strip(luma, top, bottom, self._margin)
            blur(strip, taps, np.empty_like(strip[0]), result[top:bottom])

        over_rows(fill, luma.shape)
        return result

    def _noise_table(self, probe: Probe, weights: np.ndarray) -> np.ndarray:
        """The standard deviation of the noise in the detail, by level."""
        noise = [mix(weights[None], shot)[0] for shot in probe.deviations]
        variance = np.mean([(each - self._blurred(each)) ** 2 for each in noise], axis=0)
        curve = NoiseCurve.measure(mix(weights[None], probe.scene), variance)
        return np.sqrt(curve(np.linspace(-1, 2, 3 * _DENSITY + 1)))
