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
from noise_models.errors import IspError, check_number
from stages.color.ycbcr import ToRGB
from stages.core.frame import Frame
from stages.core.text import blaming, printable
from stages.core.threads import over_rows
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
    path: PathLike, frame: Frame | ArrayLike, *, bits: int | None = None, quality: int = 95
) -> Callable[[Drafts], None]:
    """Prepare the file's pixels, and return a function that writes their draft."""
    target = Path(path)
    suffix = check_output(target, bits=bits, quality=quality)
    with blaming(target):
        if not isinstance(frame, Frame):
            frame = Frame.from_rgb(frame)
        _check_frame(frame, suffix)
    if frame.camera.source:
        refuse_overwrite(target, [frame.camera.source])
    store: Callable[[Path], None]
    if suffix == ".dng":
        store = partial(write_dng, frame=frame)
    elif suffix == ".npy":
        store = partial(_write_array, data=frame.data)
    else:
        frame = ToRGB()(frame) if frame.ycbcr else frame
        pixels = _as_depth(_as_shown(frame), bits or _default_depth(frame, suffix))
        store = encoder(suffix, pixels, frame, int(quality))

    def finish(drafts: Drafts) -> None:
        with drafts.path(target) as draft:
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


def _check_frame(frame: Frame, suffix: str) -> None:
    def is_finite(top: int, bottom: int) -> bool:
        return bool(np.isfinite(frame.data[top:bottom]).all())

    if not all(over_rows(is_finite, frame.data.shape)):
        count = frame.data.size - np.isfinite(frame.data).sum()
        raise IspError(f"not written, as {count} values are NaN or infinite; check the stages")
    if suffix == ".dng":
        check_dng(frame)
    widest = max(frame.height, frame.width) * max(
        frame.camera.pixel_aspect, 1 / frame.camera.pixel_aspect
    )
    if suffix in (".jpg", ".jpeg") and widest > LONGEST_SIDE:
        raise IspError(f"JPEG holds {LONGEST_SIDE} pixels a side at most; write PNG or TIFF")


def _default_depth(frame: Frame, suffix: str) -> int:
    if suffix == ".png":
        return 8 if _on_8_bit_grid(frame.data) else 16
    return DEPTHS[suffix][0]


def _on_8_bit_grid(data: np.ndarray) -> bool:
    def on_grid(top: int, bottom: int) -> bool:
        codes = data[top:bottom] * 255
        return bool(np.abs(codes - codes.round()).max() < 1e-3)

    return on_grid(0, 1) and all(over_rows(on_grid, data.shape))


def _as_shown(frame: Frame) -> np.ndarray:
    """The pixels made square, and as one channel if the picture is grey."""
    data, aspect = frame.data, frame.camera.pixel_aspect
    if frame.cfa:
        return data
    if frame.camera.monochrome and (data == data[..., :1]).all():
        data = data[..., 0]
    size = round(frame.width * max(aspect, 1)), round(frame.height / min(aspect, 1))
    if size == (frame.width, frame.height):
        return data
    import cv2

    return cv2.resize(data, size, interpolation=cv2.INTER_CUBIC)


def _as_depth(data: np.ndarray, bits: int) -> np.ndarray:
    if bits == 32:
        return data
    codes = np.empty(data.shape, np.uint8 if bits == 8 else np.uint16)

    def convert(top: int, bottom: int) -> None:
        strip = data[top:bottom].clip(0, 1)  # Overshoot would wrap round, as coloured specks.
        strip *= np.float32(2**bits - 1)
        codes[top:bottom] = np.rint(strip, out=strip)

    over_rows(convert, data.shape)
    return codes


def _write_array(path: Path, data: np.ndarray) -> None:
    header = repr(np.lib.format.header_data_from_array_1_0(data)).encode()
    with path.open("wb") as file:
        file.write((NPY_START + header).ljust(NPY_HEADER_BYTES - 1) + b"\n")
        file.write(data.data)
