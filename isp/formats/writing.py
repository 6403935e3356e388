"""`isp.write`: a frame as a picture, an array or a DNG."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from isp.files import Drafts, PathLike, refuse_overwrite
from isp.formats.dng.writer import check_dng, write_dng
from isp.formats.ownership import NPY_HEADER_BYTES, NPY_START
from isp.formats.pictures.encoders import encoder
from isp.formats.pixels import Pixels, count_not_finite, refuse_not_finite
from noise_models.errors import IspError, check_number
from stages.color.ycbcr import ToRGB
from stages.core.frame import Frame
from stages.core.strips import Strips
from stages.core.text import blaming, printable
from stages.output.jpeg import LONGEST_SIDE

#: The depths that each suffix can hold; 32 means float.
DEPTHS = {
    ".png": (8, 16),
    ".jpg": (8,),
    ".jpeg": (8,),
    ".tif": (16, 8, 32),
    ".tiff": (16, 8, 32),
    ".dng": (16,),
    ".npy": (32,),
}


def write(
    path: PathLike, frame: Frame | ArrayLike, *, bits: int | None = None, quality: int = 95
) -> Path:
    """Write a frame, or a 0..1 array, in the format that the path's suffix names.

    No curve is applied. A picture carries a colour profile for the curve that the frame has, linear
    light included, and the camera's EXIF. The file appears whole or not at all, and never in place
    of the frame's own source.

    Parameters
    ----------
    path
        Ends in .png, .jpg, .tif, .npy, or .dng for sensor data. Missing folders are made.
    frame
        An array is taken as an sRGB picture, colour or grey.
    bits
        8, 16, or 32 for floats, which alone keep values outside 0..1. By default PNG has 8 if that
        loses nothing and otherwise 16, and TIFF has 16.
    quality
        Of a JPEG, from 1 to 100.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> picture = isp.develop(isp.to_mosaic(np.full((8, 8, 3), 0.5)))
    >>> isp.read(isp.write("grey.png", picture)).curve
    2.2
    """
    with Drafts() as drafts:
        prepared(path, frame, bits=bits, quality=quality)(drafts)
        drafts.commit()
    return Path(path)


def prepared(
    path: PathLike,
    frame: Frame | ArrayLike | Strips,
    *,
    bits: int | None = None,
    quality: int = 95,
    late: bool = False,
) -> Callable[[Drafts], None]:
    """Prepare the file's pixels, and return a function that writes their draft.

    With `late`, a TIFF's strips are made only as they are written, and so are never held together.
    """
    target = Path(path)
    suffix = check_output(target, bits=bits, quality=quality)
    store: Callable[[Path], None]
    with blaming(target):
        if not isinstance(frame, Strips):
            frame = Strips.of(frame if isinstance(frame, Frame) else Frame.from_rgb(frame))
        if suffix in (".dng", ".npy"):
            store = _sensor_writer(frame.whole(), suffix)
        else:
            top, pixels = _pixels(frame, suffix, bits, late)
            store = encoder(suffix, pixels, top, int(quality))
    if source := frame.top.camera.source:
        refuse_overwrite(target, [source])

    def finish(drafts: Drafts) -> None:
        with blaming(target), drafts.path(target) as draft:
            store(draft)

    return finish


def check_output(path: PathLike, *, bits: int | None = None, quality: int = 95) -> str:
    """Refuse, before any work is done, what `write` would refuse. Returns the suffix."""
    suffix = Path(path).suffix.lower()
    with blaming(path):
        if "\0" in str(path) or suffix not in DEPTHS:
            given = printable(suffix) or "a name with no suffix"
            raise IspError(f"cannot write {given}; end the name in one of {', '.join(DEPTHS)}")
        if bits is not None and bits not in DEPTHS[suffix]:
            depths = " or ".join(map(str, sorted(DEPTHS[suffix])))
            raise IspError(f"{suffix} holds {depths} bits, not {bits!r}; TIFF holds 8, 16 or 32")
        check_number("quality", quality, 1, 100, whole=True)
    return suffix


def _sensor_writer(frame: Frame, suffix: str) -> Callable[[Path], None]:
    """For the formats that hold a frame as it is."""
    refuse_not_finite(count_not_finite(frame.data))
    if suffix == ".npy":
        return partial(_write_array, data=frame.data)
    check_dng(frame)
    return partial(write_dng, frame=frame)


def _pixels(picture: Strips, suffix: str, bits: int | None, late: bool) -> tuple[Frame, Pixels]:
    """A few rows that describe the picture, and the numbers for its file."""
    top, off_grid = _in_rgb(picture.top), []
    aspect = top.camera.pixel_aspect
    widest = max(picture.height, top.width) * max(aspect, 1 / aspect)
    if suffix in (".jpg", ".jpeg") and widest > LONGEST_SIDE:
        raise IspError(f"JPEG holds {LONGEST_SIDE} pixels a side at most; write PNG or TIFF")
    is_grey = False
    if not top.cfa and (top.camera.monochrome or aspect != 1):
        whole = _in_rgb(picture.whole())
        is_grey = top.camera.monochrome and bool((whole.data == whole.data[..., :1]).all())
        picture = Strips.of(_with_square_pixels(whole))

    def shown(strip: Frame) -> np.ndarray:
        data = _in_rgb(strip).data
        return data[..., 0] if is_grey else data

    def checked(strip: Frame) -> np.ndarray:
        off_grid.append(not _on_8_bit_grid(data := shown(strip)))
        return data

    if bits is None and suffix == ".png" and _on_8_bit_grid(top.data):
        codes = Pixels.at_depth(picture, 8, checked).array()
        if not any(off_grid):
            return top, Pixels.of(codes)
    pixels = Pixels.at_depth(
        picture, bits or (16 if suffix == ".png" else DEPTHS[suffix][0]), shown
    )
    return top, pixels if late and suffix in (".tif", ".tiff") else Pixels.of(pixels.array())


def _in_rgb(frame: Frame) -> Frame:
    return ToRGB()(frame) if frame.ycbcr else frame


def _on_8_bit_grid(data: np.ndarray) -> bool:
    codes = data * 255
    with np.errstate(invalid="ignore"):
        codes -= codes.round()
    return bool(np.abs(codes, out=codes).max() < 1e-3)


def _with_square_pixels(frame: Frame) -> Frame:
    aspect = frame.camera.pixel_aspect
    size = round(frame.width * max(aspect, 1)), round(frame.height / min(aspect, 1))
    if size == (frame.width, frame.height):
        return frame
    import cv2

    return frame.with_data(cv2.resize(frame.data, size, interpolation=cv2.INTER_CUBIC))


def _write_array(path: Path, data: np.ndarray) -> None:
    header = repr(np.lib.format.header_data_from_array_1_0(data)).encode()
    with path.open("wb") as file:
        file.write((NPY_START + header).ljust(NPY_HEADER_BYTES - 1) + b"\n")
        file.write(data.data)
