"""The TIFF tags of a RAW file, for what LibRaw keeps to itself."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from isp.formats.directories import EXIF, Directory, first_directory
from isp.formats.exif import CALIBRATION, MAKE, MODEL
from stages.core.text import printable

CFA, LINEAR_RAW = 32803, 34892
_RATIONALS = (5, 10)
_MOST_PAGES = 16
_SEARCHED_BYTES = 1 << 17
_WANTED = {
    **CALIBRATION,
    45: "PanasonicRawFormat",
    271: "Make",
    272: "Model",
    274: "Orientation",
    280: "PanasonicRawOffset",
    305: "Software",
    33421: "CFARepeatPatternDim",
    33422: "CFAPattern",
    33434: "ExposureTime",
    34855: "ISO",
    50706: "DNGVersion",
    50708: "UniqueCameraModel",
    50710: "CFAPlaneColor",
    50711: "CFALayout",
    50712: "LinearizationTable",
    50713: "BlackLevelRepeatDim",
    50714: "BlackLevel",
    50715: "BlackLevelDeltaH",
    50716: "BlackLevelDeltaV",
    50717: "WhiteLevel",
    50718: "DefaultScale",
    50719: "DefaultCropOrigin",
    50720: "DefaultCropSize",
    50728: "AsShotNeutral",
    50729: "AsShotWhiteXY",
    50730: "BaselineExposure",
    50734: "LinearResponseLimit",
    50829: "ActiveArea",
    50974: "SubTileBlockSize",
    50975: "RowInterleaveFactor",
    51041: "NoiseProfile",
    51109: "BaselineExposureOffset",
    52547: "ColumnInterleaveFactor",
} | {
    code: f"{name}{number}"
    for name, codes in {
        "CalibrationIlluminant": (50778, 50779, 52529),
        "CameraCalibration": (50723, 50724, 52530),
        "ColorMatrix": (50721, 50722, 52531),
        "ForwardMatrix": (50964, 50965, 52532),
        "IlluminantData": (52533, 52534, 52535),
        "OpcodeList": (51008, 51009, 51022),
    }.items()
    for number, code in enumerate(codes, 1)
}


@dataclass
class Tags:
    """The first directory's tags, overlaid with those of the sensor image if there is one."""

    values: dict[str, Any] = field(default_factory=dict)
    #: The codes of all tags, also of those whose values are not read.
    codes: set[int] = field(default_factory=set)
    byte_order: str = "<"
    has_sensor_image: bool = False
    #: Whether the first image is too small to be what the file is about.
    mostly_hidden: bool = False
    width: int = 0
    height: int = 0
    compression: int = 0
    is_mosaic: bool = False
    is_float: bool = False
    samples: int = 1
    bits: int = 16
    #: Whether its samples are interleaved and, if uncompressed, stored in one run of rows.
    is_plainly_stored: bool = True
    #: Where the sensor image starts in the file, and the least length that would hold it.
    start: int = 0
    end: int = 0

    @property
    def is_dng(self) -> bool:
        return "DNGVersion" in self.values

    @property
    def names(self) -> tuple[str, str]:
        """Make and model."""
        return self.text("Make"), self.text("Model") or self.text("UniqueCameraModel")

    def text(self, name: str) -> str:
        value = self.values.get(name)
        return printable(value.split("\0")[0].strip()) if isinstance(value, str) else ""

    def numbers(self, name: str) -> np.ndarray:
        """A tag's numbers; none if it is absent or malformed."""
        value = self.values.get(name, ())
        with suppress(TypeError, ValueError):
            numbers = np.asarray(list(value) if isinstance(value, bytes) else value, float).ravel()
            if np.isfinite(numbers).all():
                return numbers
        return np.empty(0)

    def number(self, name: str, default: float = 0.0) -> float:
        """A tag's first number."""
        return float(next(iter(self.numbers(name)), default))


def read_tags(path: Path) -> Tags:
    """As many tags as can be read. LibRaw is the judge of whether the file is sound."""
    tags = Tags()
    with suppress(Exception), open_tiff(path) as tiff:
        first = tiff.pages.first
        tags.values |= _values(first)
        tags.codes, tags.byte_order = {tag.code for tag in first.tags}, tiff.byteorder
        tags.mostly_hidden = first.nbytes < tiff.filehandle.size / 4
        if (page := sensor_page(tiff)) is not None:
            tags.has_sensor_image = True
            tags.width, tags.height = int(page.imagewidth), int(page.imagelength)
            tags.compression, tags.start = int(page.compression), int(page.dataoffsets[0])
            tags.end = least_length(page)
            tags.values |= _values(page)
            tags.codes |= {tag.code for tag in page.tags}
            tags.is_mosaic, tags.is_float = page.photometric == CFA, page.sampleformat == 3
            tags.samples, tags.bits = int(page.samplesperpixel), int(np.max(page.bitspersample))
            tags.is_plainly_stored = _is_plainly_stored(page)
    return tags


def sensor_page(tiff: tifffile.TiffFile) -> Any:
    """The directory of the full-size sensor image, or None."""
    pages = (page for page in _pages(tiff) if page.photometric in (CFA, LINEAR_RAW))
    return next((page for page in pages if not page.subfiletype), None)


def embedded_names(path: Path) -> tuple[str, str]:
    """Make and model of a file that is no TIFF.

    CR3, RAF and MRW hold a TIFF block near their start; CRW has the two strings near its end.
    LibRaw's preview is no help here: its input is gone once the pixels are unpacked.
    """
    with path.open("rb") as file:
        head = file.read(_SEARCHED_BYTES)
        file.seek(max(path.stat().st_size - _SEARCHED_BYTES, 0))
        tail = file.read()
    if b"HEAPCCDR" in head[:16] and (model := re.search(rb"Canon\0(Canon [ -~]+)", tail)):
        return "Canon", model[1].decode()
    block = re.search(rb"II\*\0|MM\0\*", head)
    tags = first_directory(head, block.start()) if block else Directory()
    return printable(tags.text(MAKE)), printable(tags.text(MODEL))


@contextmanager
def open_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    with unlogged("tifffile"), path.open("rb") as file, tifffile.TiffFile(file) as tiff:
        yield tiff


@contextmanager
def unlogged(library: str) -> Iterator[None]:
    """Drop what a library logs in this thread, such as remarks on makers' private tags."""
    thread, logger = threading.get_ident(), logging.getLogger(library)

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        logger.removeFilter(from_elsewhere)


def least_length(page: Any) -> int:
    """The shortest file that could hold a page's pixels."""
    samples = int(page.imagewidth) * int(page.imagelength) * int(page.samplesperpixel)
    # Uncompressed; lossless JPEG, which spends a bit at least; and any other scheme.
    least_bits = {1: float(np.min(page.bitspersample)), 7: 1.0}.get(page.compression, 0.0)
    if page.compression == 7 and page.photometric != CFA:
        least_bits = 0.0
    ends = (int(at) + int(count) for at, count in zip(page.dataoffsets, page.databytecounts))
    return max(int(samples * max(least_bits, 1e-4) / 8), *ends)


def _pages(tiff: tifffile.TiffFile) -> Iterator[Any]:
    for page in islice(tiff.pages, _MOST_PAGES):
        yield page
        yield from islice(page.pages or (), _MOST_PAGES)


def _is_plainly_stored(page: Any) -> bool:
    if page.samplesperpixel > 1 and page.planarconfig != 1:
        return False
    runs = zip(page.dataoffsets, page.databytecounts, page.dataoffsets[1:])
    in_one_run = not page.is_tiled and all(at + count == then for at, count, then in runs)
    return page.compression != 1 or in_one_run


def _values(page: Any) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for tag in page.tags:
        if tag.code == EXIF:
            with suppress(Exception):
                values |= _exif_values(tag.value)
        elif tag.code in _WANTED:
            with suppress(Exception):
                values[_WANTED[tag.code]] = (
                    _fractions(tag) if tag.dtype in _RATIONALS else tag.value
                )
    return values


def _exif_values(exif: dict[str, Any]) -> dict[str, Any]:
    values = {"ISO": exif["ISOSpeedRatings"]} if "ISOSpeedRatings" in exif else {}
    for name in ("ExposureTime", "FNumber", "FocalLength"):
        with suppress(KeyError, TypeError, IndexError, ZeroDivisionError):
            values[name] = exif[name][0] / exif[name][1]
    return values


def _fractions(tag: Any) -> np.ndarray:
    # Read afresh, because tifffile returns only half of a long list of rationals.
    file = tag.parent.filehandle
    file.seek(tag.valueoffset)
    kind = tag.parent.byteorder + ("u4" if tag.dtype == 5 else "i4")
    pairs = np.frombuffer(file.read(8 * min(tag.count, 1 << 16)), kind).reshape(-1, 2)
    with np.errstate(all="ignore"):
        return pairs[:, 0] / pairs[:, 1]
