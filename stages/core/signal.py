"""The kind of values in a frame, which is all that is needed to check a pipeline's order."""

from dataclasses import dataclass
from typing import Literal

Layout = Literal["mosaic", "rgb", "ycbcr"]
Space = Literal["camera", "srgb"]
Encoding = Literal["linear", "gamma", "log"]

_NEEDS = {
    "mosaic": "a mosaic; put it before the demosaic stage",
    "rgb": "RGB; put it after a demosaic stage",
    "ycbcr": "YCbCr; put it after a ToYCbCr stage",
    "camera": "camera colours; put it before colour correction",
    "srgb": "sRGB colours; put it after colour correction",
    "linear": "linear light; put it before the gamma or log stage",
    "gamma": "gamma-encoded values; put it after a gamma stage",
    "log": "log-encoded values; put it after a LogC stage",
}
_NOT_YCBCR = "RGB, not YCbCr; put it before the ToYCbCr stage or after a ToRGB stage"


@dataclass(frozen=True)
class Signal:
    """Layout, colour space and encoding. None stands for any.

    Parameters
    ----------
    layout
        "mosaic", "rgb" or "ycbcr".
    space
        "camera" or "srgb".
    encoding
        "linear", "gamma" or "log".

    Examples
    --------
    >>> from stages import Signal
    >>> Signal("mosaic").unmet(Signal("rgb"))
    'RGB; put it after a demosaic stage'
    """

    layout: Layout | None = None
    space: Space | None = None
    encoding: Encoding | None = None

    def updated(self, changes: "Signal") -> "Signal":
        """This signal with whatever `changes` states."""
        return Signal(
            changes.layout or self.layout,
            changes.space or self.space,
            changes.encoding or self.encoding,
        )

    def unmet(self, needed: "Signal") -> str | None:
        """Describe the first `needed` property that this signal is known to lack, if any."""
        for have, need in zip(vars(self).values(), vars(needed).values()):
            if have and need and have != need:
                return _NOT_YCBCR if (have, need) == ("ycbcr", "rgb") else _NEEDS[need]
        return None
