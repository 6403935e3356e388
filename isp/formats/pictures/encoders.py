"""Ordinary image files, written with a colour profile and the camera's EXIF."""

import io
import struct
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from isp.formats import png_chunks as png
from isp.formats.directories import EXIF, RATIONAL, SHORT, UNDEFINED, Directory, Entry
from isp.formats.exif import COLOR_SPACE, tags_for
from isp.formats.pictures import icc
from isp.formats.pixels import Pixels
from isp.formats.tiff_writer import write_tiff
from stages.core.frame import Frame

_ICC_PROFILE, _COMPONENTS, _FLASHPIX_VERSION, _WIDTH, _HEIGHT = 34675, 37121, 40960, 40962, 40963
_SRGB, _UNCALIBRATED = 1, 0xFFFF
#: EXIF requires these of a JPEG: 72 pixels to the inch where that is unknown, and centred chroma.
_JPEG_DEFAULTS = {
    **dict.fromkeys((282, 283), Entry.of(RATIONAL, 72)),
    296: Entry.of(SHORT, 2),
    531: Entry.of(SHORT, 1),
}


def encoder(suffix: str, pixels: Pixels, frame: Frame, quality: int) -> Callable[[Path], None]:
    """What stores `pixels`, with the tags that describe the `frame` that they come from."""
    curve, tags = _curve(frame), tags_for(frame.camera)
    profile = b"" if curve is None else icc.our_profile(curve, grey=len(pixels.shape) == 2)
    if shot := tags.child(EXIF):
        shot[COLOR_SPACE] = Entry.of(SHORT, _SRGB if curve == "srgb" else _UNCALIBRATED)
        shot[_FLASHPIX_VERSION] = Entry(UNDEFINED, b"0100")
    if suffix == ".png":
        return lambda path: _png(path, pixels.array(), tags, profile, curve)
    if suffix in (".tif", ".tiff"):
        return lambda path: _tiff(path, pixels, tags, profile)
    return lambda path: _jpeg(path, pixels.array(), tags, profile, quality)


def _curve(frame: Frame) -> icc.Curve | None:
    """None for what no profile describes: a mosaic, log values or an unknown curve."""
    if frame.cfa or frame.encoding == "log":
        return None
    return 1.0 if frame.encoding == "linear" else frame.curve


def _png(
    path: Path, pixels: np.ndarray, tags: Directory, profile: bytes, curve: icc.Curve | None
) -> None:
    import imagecodecs

    added = {}
    if curve is not None:  # gAMA and cHRM are for programs that know no profiles.
        added[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
        added[b"gAMA"] = struct.pack(">I", round(1e5 / (2.2 if curve == "srgb" else curve)))
        added[b"cHRM"] = struct.pack(">8I", *(round(1e5 * value) for value in icc.SRGB))
    added[b"eXIf"] = tags.as_block()
    options = imagecodecs.PNG
    data = imagecodecs.png_encode(
        pixels, level=1, strategy=options.STRATEGY.RLE, filter=options.FILTER.PAETH
    )
    with path.open("wb") as file:
        file.writelines(png.with_chunks(bytes(data), added))


def _jpeg(path: Path, pixels: np.ndarray, tags: Directory, profile: bytes, quality: int) -> None:
    from PIL import Image

    tags.update(_JPEG_DEFAULTS)
    if shot := tags.child(EXIF):
        shot[_COMPONENTS] = Entry(UNDEFINED, b"\1\2\3\0" if pixels.ndim == 3 else b"\1\0\0\0")
        shot[_HEIGHT], shot[_WIDTH] = (Entry.of(SHORT, length) for length in pixels.shape[:2])
    labels = {"icc_profile": profile, "exif": b"Exif\0\0" + tags.as_block()}
    encoded = io.BytesIO()  # Given a path, Pillow does not notice a short write.
    Image.fromarray(pixels).save(encoded, "JPEG", quality=quality, subsampling="4:4:4", **labels)
    path.write_bytes(encoded.getbuffer())


def _tiff(path: Path, pixels: Pixels, tags: Directory, profile: bytes) -> None:
    extra = [(_ICC_PROFILE, UNDEFINED, len(profile), profile, True)] if profile else []
    write_tiff(path, pixels, tags, extra)
