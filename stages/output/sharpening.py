"""Sharpening."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.signal import Signal
from stages.core.stage import Stage


@dataclass(frozen=True)
class UnsharpMask(Stage):
    """Adds `amount` times the difference from a Gaussian blur, in each channel.

    `Sharpen` works on luma alone, and sets its coring by the noise.

    Parameters
    ----------
    amount
        Above 1, edges get visible halos.
    radius
        The blur's standard deviation, in pixels.
    threshold
        Differences are first shrunk by this much (coring), which spares faint noise.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, UnsharpMask
    >>> edge = Frame.from_rgb(np.repeat([[0.2, 0.6]], 8, axis=1))
    >>> print(f"{UnsharpMask(amount=1)(edge).data.max():.2f}")
    0.72
    """

    amount: float = 0.5
    radius: float = 1.0
    threshold: float = 0.0

    accepts = Signal("rgb")
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("amount", self.amount, 0, 100)
        check_number("radius", self.radius, 0.1, 100)
        check_number("threshold", self.threshold, 0, 1)

    def apply(self, frame: Frame) -> Frame:
        import cv2

        side = 2 * round(4 * self.radius) + 1
        detail = cv2.GaussianBlur(
            frame.data, (side, side), self.radius, borderType=cv2.BORDER_REFLECT
        )
        np.subtract(frame.data, detail, out=detail)
        if self.threshold:
            detail -= detail.clip(-self.threshold, self.threshold)
        detail *= self.amount
        detail += frame.data
        return frame.with_data(detail)
