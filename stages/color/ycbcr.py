"""To luma and chroma, and back."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import unknown
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.pointwise import transform_pixels
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.ycbcr import LUMA_WEIGHTS, YCbCrFormat

#: The axes along which each scheme halves chroma.
_HALVED_AXES = {"4:4:4": (), "4:2:2": (1,), "4:2:0": (1, 0)}


@dataclass(frozen=True)
class ToYCbCr(Stage):
    """From gamma-encoded RGB to Y, Cb and Cr, as 8-bit codes over 255. Nothing is rounded.

    Parameters
    ----------
    standard
        "bt709", or "bt601" as in JPEG.
    full_range
        If false, luma runs from 16 to 235 and chroma from 16 to 240, as in video.
    subsampling
        "4:4:4", "4:2:2" or "4:2:0". Chroma is averaged in pairs and interpolated again, as JPEG
        sites it, so the frame keeps its size and bears the loss.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, ToYCbCr
    >>> red = Frame.from_rgb(np.array([[[1.0, 0, 0]]]))
    >>> (ToYCbCr("bt601", full_range=False)(red).data * 255).round().tolist()
    [[[81.0, 90.0, 240.0]]]
    """

    standard: str = "bt709"
    full_range: bool = True
    subsampling: str = "4:4:4"

    role = "ycbcr"
    accepts = Signal("rgb", encoding="gamma")
    produces = Signal("ycbcr")
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        standard = "bt" + "".join(filter(str.isdigit, str(self.standard)))
        if standard not in LUMA_WEIGHTS:
            raise unknown("YCbCr standard", self.standard, LUMA_WEIGHTS)
        subsampling = ":".join(str(self.subsampling).replace(":", ""))
        if subsampling not in _HALVED_AXES:
            raise unknown("chroma subsampling", self.subsampling, _HALVED_AXES)
        object.__setattr__(self, "standard", standard)
        object.__setattr__(self, "subsampling", subsampling)

    def reach(self, camera: Camera) -> int | None:
        return 2 if self.subsampling == "4:2:0" else 0

    def apply(self, frame: Frame) -> Frame:
        format = YCbCrFormat(self.standard, bool(self.full_range))
        data = transform_pixels(frame.data, *format.from_rgb())
        for axis in _HALVED_AXES[self.subsampling]:
            for channel in (1, 2):
                _subsample(np.moveaxis(data[..., channel], axis, 0))
        return frame.with_data(data, ycbcr=format)


@dataclass(frozen=True)
class ToRGB(Stage):
    """From YCbCr back to RGB, by the standard and range that the frame states.

    Examples
    --------
    >>> from stages import Frame, ToRGB, ToYCbCr
    >>> ToRGB()(ToYCbCr()(Frame.from_rgb([[0.5]]))).signal.layout
    'rgb'
    """

    role = "rgb"
    accepts = Signal("ycbcr")
    produces = Signal("rgb")
    uniform = True

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        assert frame.ycbcr is not None
        data = transform_pixels(frame.data, *frame.ycbcr.to_rgb())
        if frame.camera.monochrome:  # Rounding must not tell its three copies apart.
            data[..., 0] = data[..., 2] = data[..., 1]
        return frame.with_data(data, ycbcr=None)


def _subsample(plane: np.ndarray) -> None:
    """In place, along the first axis."""
    even, odd = plane[::2], plane[1::2]
    means = even.copy(order="K")
    means[: len(odd)] = (means[: len(odd)] + odd) / 2
    padded = np.concatenate([means[:1], means, means[-1:]])
    even[:] = 0.75 * means + 0.25 * padded[:-2]
    odd[:] = (0.75 * means + 0.25 * padded[2:])[: len(odd)]
