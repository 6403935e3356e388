"""What all demosaic stages share."""

from dataclasses import dataclass, replace

import numpy as np

import stages
from stages.core.frame import Frame
from stages.core.planes import spread_color
from stages.core.signal import Signal
from stages.core.stage import Stage


@dataclass(frozen=True)
class Demosaic(Stage):
    """Fills in the two missing colours of each pixel, then turns the picture upright.

    A subclass defines `interpolate`.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Demosaic, Frame
    >>> class Grey(Demosaic):
    ...     def interpolate(self, mosaic, cfa):
    ...         return np.dstack([mosaic] * 3)
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> Grey()(flat).data.shape
    (8, 8, 3)
    """

    role = "demosaic"
    accepts = Signal("mosaic")
    produces = Signal("rgb")
    states_gain = True
    uniform = True

    def interpolate(self, mosaic: np.ndarray, cfa: str) -> np.ndarray:
        """(H, W, 3) from (H, W), unclipped."""
        raise NotImplementedError(f"{type(self).__name__} must define interpolate(mosaic, cfa)")

    def denoises(self) -> bool:
        return self.uses_noise

    def without_noise(self) -> Stage:
        return self

    def without_denoising(self) -> Stage:
        return stages.Malvar(name=self.name) if self.denoises() else self

    def apply(self, frame: Frame) -> Frame:
        assert frame.cfa is not None
        return upright(frame, self.interpolate(frame.data, frame.cfa))


def upright(frame: Frame, rgb: np.ndarray) -> Frame:
    """`frame` with the pixels `rgb`, turned as its EXIF orientation code says."""
    camera = frame.camera
    flips = camera.orientation in (3, 4, 6, 7), camera.orientation in (2, 3, 7, 8)
    transposed = camera.orientation >= 5

    def turned(values: np.ndarray) -> np.ndarray:
        if values.ndim == 2 and frame.cfa:
            values = np.dstack([spread_color(values, frame.cfa, channel) for channel in range(3)])
        values = values[:: -1 if flips[0] else 1, :: -1 if flips[1] else 1]
        return values.swapaxes(0, 1) if transposed else values

    region = frame.region
    if camera.orientation != 1:
        aspect = 1 / camera.pixel_aspect if transposed else camera.pixel_aspect
        camera = replace(camera, orientation=1, pixel_aspect=aspect)
        region = frame.place.turned(*flips, transposed)
    return frame.with_data(
        turned(rgb),
        cfa=None,
        camera=camera,
        region=region,
        shading=None if frame.shading is None else turned(frame.shading),
        gain=turned(frame.gain) if isinstance(frame.gain, np.ndarray) else frame.gain,
    )
