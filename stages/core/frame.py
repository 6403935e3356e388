"""An image on its way through the pipeline."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from noise_models import IspError, NoiseModel
from noise_models.bayer import bayer_order, shifted_order
from noise_models.plausibility import warn_if_absurd
from stages.core.metadata import Camera
from stages.core.region import Region
from stages.core.signal import Encoding, Signal, Space
from stages.core.ycbcr import YCbCrFormat
from stages.noise.tracking import Noise, SourceNoise

#: Roles of the stages that a finished picture has already been through.
DEVELOPED = frozenset(
    {"defects", "shading", "white_balance", "demosaic", "exposure", "color"}
    | {"local_tone", "tone", "logc", "logc_inverse", "gamma"}
)


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """Immutable pixels, with what is known about them.

    `data` is float32, with black at 0 and sensor white at 1. It is (H, W) for a mosaic, whose
    order `cfa` gives, and otherwise (H, W, 3). `noise` is None when the noise is unknown.

    The constructor takes the array over without copying it; `from_mosaic` and `from_rgb` copy.

    Parameters
    ----------
    data
        The pixels.
    cfa
        A mosaic's Bayer order, such as "RGGB", or None.
    camera
        What is known of the camera and the shot.
    space, encoding
        Whose colours the values are, and whether they are linear, gamma-encoded or logarithmic.
    noise
        A model of the noise in the values, or the noise as stages have tracked it.
    balanced
        Whether a white balance has been applied.
    ycbcr
        What the channels are, if they are not R, G and B.
    curve
        The display curve of gamma-encoded values, if it is known: an exponent, or "srgb".
    region
        Its place on the sensor. None stands for all of it; see `place`.
    shading
        What its file's corrections, such as a GainMap, multiplied each value by. A noise model
        describes the values before that. Like `gain`, it is kept only while the frame `is_raw`.
    gain
        What stages have multiplied the values by since. Sensor white lies at the product of the
        two.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame
    >>> Frame.from_mosaic(np.zeros((4, 6)), "BGGR")
    <Frame 6x4 BGGR mosaic, camera colours, linear, noise unknown>
    """

    data: np.ndarray
    cfa: str | None = None
    _: KW_ONLY
    camera: Camera = field(default_factory=Camera)
    space: Space = "camera"
    encoding: Encoding = "linear"
    balanced: bool = False
    noise: Noise | None = None
    ycbcr: YCbCrFormat | None = None
    curve: float | Literal["srgb"] | None = None
    region: Region | None = None
    shading: np.ndarray | None = None
    gain: np.ndarray | float = 1.0

    def __post_init__(self) -> None:
        data = np.ascontiguousarray(self.data, np.float32).view()
        data.flags.writeable = False
        object.__setattr__(self, "data", data)
        if self.cfa is not None:
            object.__setattr__(self, "cfa", bayer_order(self.cfa))
        if data.size == 0 or data.ndim < 2 or data.shape[2:] != (() if self.cfa else (3,)):
            wanted = "a mosaic is (H, W)" if self.cfa else "a frame without a CFA is (H, W, 3)"
            raise IspError(f"{wanted} and not empty, but this array is {data.shape}")
        for name, neutral in (("shading", None), ("gain", 1.0)):
            value = getattr(self, name)
            if value is not neutral and not (self.is_raw and np.shape(value) in ((), data.shape)):
                object.__setattr__(self, name, neutral)
        if isinstance(self.noise, NoiseModel):
            object.__setattr__(self, "noise", SourceNoise(self.noise, self.with_noise(None)))

    @classmethod
    def from_mosaic(
        cls,
        array: ArrayLike,
        cfa: str,
        *,
        white_balance: ArrayLike | None = None,
        color_matrix: ArrayLike | None = None,
        noise: NoiseModel | None = None,
        iso: float | None = None,
    ) -> "Frame":
        """A frame from 0..1 sensor values. `noise` describes noise that is already in them."""
        stated: dict[str, Any] = {"white_balance": white_balance, "color_matrix": color_matrix}
        camera = Camera(iso=iso, **stated)
        return cls(checked_copy(array), bayer_order(cfa), camera=camera).with_noise(noise)

    @classmethod
    def from_rgb(cls, array: ArrayLike, *, noise: NoiseModel | None = None) -> "Frame":
        """A frame from a finished 0..1 sRGB picture, colour or grey."""
        data = checked_copy(array)
        camera = Camera(skips=DEVELOPED, monochrome=data.ndim == 2)
        if camera.monochrome:
            data = np.dstack([data] * 3)
        return cls(data, camera=camera, space="srgb", encoding="gamma", curve="srgb").with_noise(
            noise
        )

    @property
    def height(self) -> int:
        return self.data.shape[0]

    @property
    def width(self) -> int:
        return self.data.shape[1]

    @property
    def signal(self) -> Signal:
        return Signal(
            "mosaic" if self.cfa else "ycbcr" if self.ycbcr else "rgb", self.space, self.encoding
        )

    @property
    def is_raw(self) -> bool:
        """Whether the frame is still the sensor's linear signal, with no white balance."""
        own_colors = self.space == "camera" or self.camera.monochrome
        return self.encoding == "linear" and own_colors and not self.balanced

    @property
    def place(self) -> Region:
        """The part of the sensor that it shows."""
        return self.region or Region.whole(self.height, self.width)

    @property
    def sensor_white(self) -> np.ndarray | float:
        """The level at which the sensor clipped, for each value of a frame that `is_raw`."""
        return self.gain if self.shading is None else self.gain * self.shading

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The y and x of each pixel from the sensor's centre, scaled so that a corner lies at 1.

        They broadcast to (H, W), and hold for a crop and for a turned or resized frame.
        """
        place = self.place
        y, x = place.coordinates(self.height, self.width)
        middle_y, middle_x = (place.sensor_height - 1) / 2, (place.sensor_width - 1) / 2
        corner = max(math.hypot(middle_y, middle_x), 1e-9)
        return (y - middle_y) / corner, (x - middle_x) / corner

    def window(self, x: int, y: int, width: int, height: int) -> "Frame":
        """A crop that remembers its place on the sensor. It shares memory, and has no noise."""
        area = np.s_[y : y + height, x : x + width]
        data = self.data[area]
        rows = y / self.height, (y + data.shape[0]) / self.height
        columns = x / self.width, (x + data.shape[1]) / self.width
        cfa = self.cfa and shifted_order(self.cfa, x, y)
        return self._at(area, cfa=cfa, noise=None, region=self.place.part(rows, columns))

    def thinned(self, down: int, across: int, cell: int = 1) -> "Frame":
        """A sample from all over the frame: one square of `cell` pixels in `down` by `across`.

        A mosaic keeps its order if `cell` is 2, or if it is 1 and both steps are odd.
        """
        rows, columns = (
            np.flatnonzero(np.arange(side) // cell % step == 0)
            for side, step in ((self.height, down), (self.width, across))
        )
        return self._at(np.ix_(rows, columns), region=self.place)

    def _at(self, area: tuple[Any, ...], **changes: Any) -> "Frame":
        """The pixels at an index, each with its own shading and gain."""
        shading = None if self.shading is None else self.shading[area]
        gain = self.gain[area] if isinstance(self.gain, np.ndarray) else self.gain
        return self.with_data(self.data[area], shading=shading, gain=gain, **changes)

    def unshaded(self) -> "Frame":
        """The values as they were before `shading`, with no noise declared."""
        data = self.data if self.shading is None else self.data / self.shading
        return self.with_data(data, shading=None, noise=None)

    def with_data(self, data: np.ndarray, **changes: Any) -> "Frame":
        """This frame with other pixels, and any other fields that are given."""
        if type(self) is not Frame or not changes.keys() <= vars(self).keys():
            return replace(self, data=data, **changes)
        # This equals `replace` in half the time. It runs a dozen times for each strip of a frame.
        frame = object.__new__(Frame)
        vars(frame).update(vars(self), data=data, **changes)
        frame.__post_init__()
        return frame

    def with_camera(self, **changes: Any) -> "Frame":
        """This frame with some of its metadata replaced."""
        return replace(self, camera=replace(self.camera, **changes))

    def with_noise(self, noise: NoiseModel | Noise | None) -> "Frame":
        """This frame, declared to hold the given noise. The pixels stay as they are."""
        if isinstance(noise, NoiseModel):
            warn_if_absurd(noise)
        return self.with_data(self.data, noise=noise)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.data.flags.writeable = False  # Pickling forgets the flag.

    def __repr__(self) -> str:
        kind = f"{self.cfa} mosaic" if self.cfa else "YCbCr" if self.ycbcr else "RGB"
        noise = "unknown" if self.noise is None else self.noise
        size = f"{self.width}x{self.height}"
        return f"<Frame {size} {kind}, {self.space} colours, {self.encoding}, noise {noise}>"

    def _repr_png_(self) -> bytes:
        from stages.preview import preview_png

        return preview_png(self)


def check_image_shape(image: np.ndarray) -> None:
    if image.ndim not in (2, 3) or image.size == 0:
        raise IspError(f"an image is (H, W) or (H, W, C) and not empty, not {image.shape}")


def checked_copy(array: ArrayLike) -> np.ndarray:
    """A copy of `checked_array(array)`."""
    return checked_array(array, copy=True)


def checked_array(array: ArrayLike, *, copy: bool = False) -> np.ndarray:
    """A user's array as float32, refused if it holds counts, NaN or infinity."""
    given = np.asarray(array)
    if given.dtype.kind not in "fiub":
        raise IspError(f"pixels must be numbers, not {given.dtype}")
    if given.dtype.kind in "iu" and given.size and given.max() > 1:
        raise IspError(
            f"pixels must be floats on the 0..1 scale, not {given.dtype} counts; "
            "subtract black and divide by white first"
        )
    with np.errstate(over="ignore"):
        data = np.array(given, np.float32, order="C", copy=copy or None)
    finite = np.isfinite(data)
    if not finite.all():
        first = tuple(int(index) for index in np.unravel_index(finite.argmin(), data.shape))
        raise IspError(
            f"{data.size - finite.sum()} values are NaN or infinite, the first at index {first}; "
            "replace them first"
        )
    return data
