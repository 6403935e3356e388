"""Another number of pixels."""

from dataclasses import dataclass

from noise_models.errors import IspError, check_known, check_number
from stages.core.frame import Frame
from stages.core.signal import Signal
from stages.core.stage import Stage

_METHODS = ("auto", "area", "linear", "cubic", "lanczos")
_MOST_PIXELS = 500_000_000


@dataclass(frozen=True)
class Resize(Stage):
    """Resamples the picture, by a `scale` or to a size.

    Parameters
    ----------
    scale
        Multiplies both sides.
    width, height
        In pixels. Given one alone, the other keeps the picture's shape.
    method
        "area" averages, and so does not alias. "linear", "cubic" and "lanczos" interpolate, and
        alias if they shrink, as cheap scalers do. "auto" is area to shrink and cubic to enlarge.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, Resize
    >>> Resize(width=30)(Frame.from_rgb(np.zeros((40, 60)))).data.shape
    (20, 30, 3)
    """

    scale: float | None = None
    width: int | None = None
    height: int | None = None
    method: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.scale is None) == (self.width is None and self.height is None):
            raise IspError("Resize takes a scale, or else a width, a height or both")
        check_number("scale", self.scale, 0.001, 64, optional=True)
        for side in ("width", "height"):
            check_number(side, getattr(self, side), 1, 1e5, whole=True, optional=True)
        check_known("resizing method", [self.method], _METHODS)

    def check(self, signal: Signal) -> Signal:
        if signal.layout == "mosaic":
            raise IspError("Resize would mix a mosaic's colours; put it after a demosaic stage")
        return signal

    def apply(self, frame: Frame) -> Frame:
        import cv2

        scale = self.scale or (self.width or 0) / frame.width or (self.height or 0) / frame.height
        width = int(self.width or max(round(frame.width * scale), 1))
        height = int(self.height or max(round(frame.height * scale), 1))
        if width * height > _MOST_PIXELS:
            raise IspError(f"{width}x{height} is over the limit of 500 MP; choose a smaller size")
        method = self.method
        if method == "auto":
            method = "area" if width * height < frame.width * frame.height else "cubic"
        flag = (
            cv2.INTER_LANCZOS4 if method == "lanczos" else getattr(cv2, f"INTER_{method.upper()}")
        )
        data = cv2.resize(frame.data, (width, height), interpolation=flag)
        return frame.with_data(data, region=frame.place)
