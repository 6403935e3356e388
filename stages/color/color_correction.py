"""From the camera's colours to sRGB."""

from dataclasses import dataclass

from stages.core.frame import Frame
from stages.core.metadata import Camera, Matrix, as_matrix
from stages.core.pointwise import transform_pixels
from stages.core.signal import Signal
from stages.core.stage import Stage


@dataclass(frozen=True)
class ColorCorrection(Stage):
    """Multiplies each pixel by `matrix`, or else by the camera's. Nothing is clipped.

    With neither, the camera's colours are taken for sRGB.

    Parameters
    ----------
    matrix
        3x3, from white-balanced camera RGB to linear sRGB. Rows that sum to 1 keep grey.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import ColorCorrection, Frame
    >>> pixel = Frame(np.full((1, 1, 3), 0.18))
    >>> print(f"{ColorCorrection(2 * np.eye(3))(pixel).data[0, 0, 0]:.3f}")
    0.360
    """

    matrix: Matrix | None = None

    role = "color"
    accepts = Signal("rgb", "camera", "linear")
    produces = Signal(space="srgb")
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.matrix is not None:
            object.__setattr__(self, "matrix", as_matrix(self.matrix))

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        matrix = self.matrix or frame.camera.color_matrix
        if matrix is None:
            return frame.with_data(frame.data)
        return frame.with_data(transform_pixels(frame.data, matrix))
