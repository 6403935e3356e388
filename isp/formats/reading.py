"""`isp.read`: any supported file as a frame."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isp.files import PathLike
from isp.formats import detect as kinds
from isp.formats.arrays.containers import read_mat, read_npy, read_npz
from isp.formats.arrays.fits import read_fits
from isp.formats.arrays.ser import read_ser
from isp.formats.arri.reader import read_arriraw
from isp.formats.exif import read_exif
from isp.formats.libraw.reader import read_camera_file
from isp.formats.libraw.session import libraw_knows
from isp.formats.options import Options
from isp.formats.pictures.decoders import decode
from isp.formats.pictures.reader import picture_frame
from isp.formats.sensor.dump import read_dump
from isp.formats.sensor.patterns import mosaic_kind
from isp.formats.source import Source, Warnings
from isp.formats.tags import Tags, read_tags
from isp.formats.video.reader import read_video
from noise_models.errors import IspError, warn
from stages.core.frame import Frame
from stages.core.text import blaming, file_size, printable
from stages.demosaic.base import upright

_READERS: dict[str | None, Callable[[Source], Frame]] = {
    "ARRIRAW": read_arriraw,
    "FITS": read_fits,
    "SER": read_ser,
    "MAT": read_mat,
    "NPY": read_npy,
    "NPZ": read_npz,
    "video": read_video,
}
_DUMP_LAYOUT = ("size", "packing", "byte_order", "stride", "offset")


def read(
    path: PathLike,
    *,
    size: str | Sequence[int] | None = None,
    bits: int | str | None = None,
    cfa: str | None = None,
    black: ArrayLike | None = None,
    white: float | str | None = None,
    white_balance: ArrayLike | None = None,
    color_matrix: ArrayLike | None = None,
    byte_order: str | None = None,
    packing: str | None = None,
    stride: int | str | None = None,
    offset: int | str | None = None,
    gain_map: bool | None = None,
    frame: int | str | None = None,
    decompand: ArrayLike | Mapping[float, float] | None = None,
) -> Frame:
    """Read a camera RAW file, an ARRIRAW frame, a sensor dump, an array, a picture or a video.

    The keywords supply what a file does not state, and overrule its levels and colour. Each also
    takes the command line's text. What is stated is checked against the pixels, and a mismatch is
    raised as an `IspWarning`.

    Parameters
    ----------
    path
        The file. Its content decides how it is read, and its name only helps.
    size
        (width, height) of a dump, or of the image in an array of bytes.
    bits
        The depth of a dump, an array or a mosaic in an image file. Without it the least usual
        depth that holds the values is assumed, which is too low for a dark frame.
    cfa
        "RGGB", "GRBG", "GBRG", "BGGR" or "mono". It marks a grey picture as sensor data.
    black, white
        Levels in counts. Black is one number, or four for R, G, G, B.
    white_balance
        Gains for R, G, B, or "as_shot", "daylight", "grey_world" or "none".
    color_matrix
        3x3, from white-balanced camera RGB to linear sRGB.
    byte_order
        "little" or "big", for 16-bit words.
    packing
        Such as "uint16", "mipi10", "packed12" or "gige12"; or a pixel format such as "BayerRG12p"
        or "SRGGB10_CSI2P", which also gives `bits` and `cfa`. By default the pixels decide.
    stride, offset
        Bytes from one row of a dump to the next, and before the first.
    gain_map
        False leaves out the gains that a file holds against shading, as noise measurements need.
    frame
        Which frame of a file of many, counted from 0.
    decompand
        The curve of an HDR sensor, which starts at 0:0: "CODE:LINEAR,..." or such pairs. `black`
        and `white` are then codes.

    Returns
    -------
    Frame
        Black is 0 and white is 1. Whatever had to be assumed is in `frame.camera.notes`.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> np.full((4, 6), 544, np.uint16).tofile("grey.raw")
    >>> mosaic = isp.read("grey.raw", size="6x4", bits=10, cfa="RGGB", black=65)
    >>> mosaic.cfa, float(mosaic.data.mean())
    ('RGGB', 0.5)
    """
    keywords = {key: value for key, value in locals().items() if key != "path"}
    image, warnings = read_quietly(path, keywords)
    warn(*warnings)
    return image


def read_quietly(
    path: PathLike, options: Mapping[str, Any] | None = None
) -> tuple[Frame, list[str]]:
    """`read`, with the warnings returned and not given."""
    found: Warnings = {}
    return read_source(open_source(path, options or {}), path, found), list(found.values())


def open_source(path: PathLike, options: Mapping[str, Any], **more: Any) -> Source:
    """A file that is ready to be read. `more` are further fields of the `Source`."""
    if not isinstance(path, str | os.PathLike):
        raise IspError(f"read takes a path, not {type(path).__name__}; for arrays, see isp.Frame")
    with blaming(path):
        return Source(Path(path), file_size(path), Options.parse(options), **more)


def read_source(source: Source, path: PathLike, found: Warnings) -> Frame:
    """The upright frame with its notes. Its warnings are added to `found`."""
    with blaming(path):
        frame = decoded(source)
    collect_warnings(source, path, found)
    return finished(frame, source, path)


def collect_warnings(source: Source, path: PathLike, found: Warnings) -> None:
    """Add the warnings, under the name `path`, on topics that `found` does not have yet."""
    for topic, text in source.warnings.items():
        found.setdefault(topic, f"{printable(path)}: {text}")


def finished(frame: Frame, source: Source, path: PathLike) -> Frame:
    frame = frame.with_camera(
        source=os.fspath(path),
        exif=b"" if frame.camera.format == "video" else read_exif(source.path),
        notes=tuple(source.notes.values()),
        assumed=frozenset(source.assumed),
        note_topics=tuple((topic, note) for topic, note in source.notes.items() if topic != note),
        details=tuple(source.details),
        default_crop=source.default_crop,
    )
    return frame if frame.cfa else upright(frame, frame.data)  # A mosaic waits for demosaicing.


def decoded(source: Source) -> Frame:
    """The frame as its reader gives it."""
    frame = _by_kind(source)
    if source.frames is None:
        source.choose_frame(1)
    if source.options.gain_map and frame.camera.format not in ("DNG", "IIQ"):
        source.ignore("gain_map")
    return frame


def kind_of(path: Path) -> str | None:
    with path.open("rb") as file:
        return kinds.identify(file.read(64), path.suffix.lower())


def _by_kind(source: Source) -> Frame:
    suffix, kind = source.path.suffix.lower(), kind_of(source.path)
    if _is_dump(source, kind, suffix):
        return read_dump(source)
    if kind in kinds.REFUSALS:
        raise IspError(kinds.REFUSALS[kind])
    if kind in _READERS:
        return _READERS[kind](source)
    if kind in kinds.CAMERA_KINDS:
        return read_camera_file(source, read_tags(source.path), kind)
    if kind is None:
        return _read_unsigned(source, suffix)
    if kind == "TIFF":
        return _read_tiff(source, suffix)
    if suffix in kinds.CAMERA_SUFFIXES | kinds.CINEMA_SUFFIXES:
        raise IspError(f"is a {kind} picture, not a RAW file; rename it to read it as one")
    return _read_picture(source, kind)


def _read_tiff(source: Source, suffix: str) -> Frame:
    """Most RAW files are TIFFs whose first image is a preview, which must not pass for them."""
    tags = read_tags(source.path)
    from_camera = bool(tags.text("Make"))
    if tags.is_dng or suffix in kinds.CAMERA_SUFFIXES or (from_camera and tags.has_sensor_image):
        return read_camera_file(source, tags, "TIFF")
    if from_camera and tags.mostly_hidden and libraw_knows(source):  # Some cameras wrote .TIF.
        return read_camera_file(source, tags, "TIFF")
    return _read_picture(source, "TIFF")


def _read_picture(source: Source, kind: str) -> Frame:
    """Read a picture. A grey one is read as a mosaic if the profile describes one that fits."""
    picture, defaults = decode(source, kind), source.defaults
    pixels = np.atleast_3d(picture.pixels)
    if defaults.cfa and pixels.shape[2:] == (1,) and kind in ("PNG", "TIFF", "PNM"):
        deep = pixels.itemsize > 1 or (defaults.bits or 16) <= 8
        if not picture.icc_profile and (deep or mosaic_kind(pixels[..., 0])):
            source.consult_sidecar(shared=True)
            source.consult_name("cfa")
            source.fall_back("cfa")
    return picture_frame(source, picture, kind)


def _read_unsigned(source: Source, suffix: str) -> Frame:
    """LibRaw guesses a camera from a file's length alone, so it sees only likely names."""
    if suffix in kinds.HEADERLESS_SUFFIXES and libraw_knows(source):
        source.warn(
            "has no header, and was read as the camera that LibRaw knows by this length; "
            "for another sensor's dump, give --size"
        )
        return read_camera_file(source, Tags(), "RAW")
    if suffix in kinds.DUMP_SUFFIXES:
        return read_dump(source)  # Which asks for the size.
    raise IspError(
        "is not a RAW file or picture of a known kind; for a bare sensor dump give --size"
    )


def _is_dump(source: Source, kind: str | None, suffix: str) -> bool:
    named_as_dump = suffix in kinds.DUMP_SUFFIXES
    if kind is not None and not (named_as_dump and kind in kinds.WEAK_KINDS):
        return False
    if named_as_dump or suffix not in kinds.IMAGE_SUFFIXES:
        source.consult_sidecar(shared=True)
        source.consult_name("size", "bits", "cfa", "packing")
        options, defaults = source.options, source.defaults
        # A profile's layout is that of its own size and depth.
        same_size = options.size is None or defaults.size in (None, options.size)
        if options.bits is None or defaults.bits in (None, options.bits):
            if same_size and kind is None:
                source.fall_back(*_DUMP_LAYOUT)
            if source.options.size is not None:
                source.fall_back("bits")
    return source.options.size is not None
