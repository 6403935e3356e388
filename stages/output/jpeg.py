"""The loss that JPEG compression causes."""

import io
from dataclasses import dataclass

import numpy as np

from noise_models.errors import IspError, check_known, check_number
from stages.core.frame import Frame
from stages.core.signal import Signal
from stages.core.stage import Stage

SUBSAMPLINGS = ("4:2:0", "4:2:2", "4:4:4")
LONGEST_SIDE = 65500


@dataclass(frozen=True)
class JpegRoundTrip(Stage):
    """Clips to 8 bits, encodes as JPEG at `quality` and decodes again.

    Parameters
    ----------
    quality
        From 1 to 100, as libjpeg counts it.
    subsampling
        Of chroma: "4:2:0", "4:2:2" or "4:4:4".

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, JpegRoundTrip
    >>> grey = Frame.from_rgb(np.full((64, 64), 0.5))
    >>> round(255 * float(JpegRoundTrip(75)(grey).data.mean()))
    128
    """

    quality: int = 90
    subsampling: str = "4:2:0"

    role = "jpeg"
    accepts = Signal("rgb")
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("quality", self.quality, 1, 100, whole=True)
        check_known("chroma subsampling", [self.subsampling], SUBSAMPLINGS)

    def apply(self, frame: Frame) -> Frame:
        from PIL import Image, JpegImagePlugin

        if max(frame.width, frame.height) > LONGEST_SIDE:
            raise IspError(f"JPEG holds {LONGEST_SIDE} pixels a side at most; crop the frame first")
        codes, stream = np.rint(frame.data.clip(0, 1) * 255).astype(np.uint8), io.BytesIO()
        picture = Image.fromarray(codes)
        picture.save(stream, "JPEG", quality=int(self.quality), subsampling=self.subsampling)
        stream.seek(0)
        with JpegImagePlugin.JpegImageFile(stream) as decoded:
            return frame.with_data(np.divide(np.asarray(decoded), 255, dtype=np.float32))
