"""What all demosaic stages share."""

from dataclasses import dataclass, replace

import numpy as np

from stages.frame import Frame
from stages.signal import Signal
from stages.stage import Stage


@dataclass(frozen=True)
class Demosaic(Stage):
    """Fills in the two missing colours of each pixel, then turns the picture upright.

    A subclass defines `interpolate`.
    """

    role = "demosaic"
    accepts = Signal("mosaic")
    produces = Signal("rgb")

    @property
    def uniform(self) -> bool:
        return True

    def interpolate(self, mosaic: np.ndarray, cfa: str) -> np.ndarray:
        """(H, W, 3) from (H, W), unclipped."""
        raise NotImplementedError(f"{type(self).__name__} must define interpolate(mosaic, cfa)")

    def apply(self, frame: Frame) -> Frame:
        assert frame.cfa is not None
        camera = frame.camera
        rgb = upright(self.interpolate(frame.data, frame.cfa), camera.orientation)
        if camera.orientation != 1:
            aspect = camera.pixel_aspect if camera.orientation < 5 else 1 / camera.pixel_aspect
            camera = replace(camera, orientation=1, pixel_aspect=aspect)
        return frame.with_data(rgb, cfa=None, camera=camera)


def upright(image: np.ndarray, orientation: int) -> np.ndarray:
    """A view of `image` as its EXIF orientation code says that it should be shown."""
    if orientation in (3, 4, 6, 7):
        image = image[::-1]
    if orientation in (2, 3, 7, 8):
        image = image[:, ::-1]
    return image.swapaxes(0, 1) if orientation >= 5 else image
