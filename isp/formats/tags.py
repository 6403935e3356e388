"""The TIFF tags of a RAW file, for what LibRaw keeps to itself."""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from isp.text import printable

CFA, LINEAR_RAW = 32803, 34892
_RATIONALS = (5, 10)
_MOST_PAGES = 16
_SEARCHED_BYTES = 1 << 17
_WANTED = {
    271: "Make",
    272: "Model",
    305: "Software",
    339: "SampleFormat",
    34855: "ISO",
    50706: "DNGVersion",
    50708: "UniqueCameraModel",
    50713: "BlackLevelRepeatDim",
    50714: "BlackLevel",
    50715: "BlackLevelDeltaH",
    50716: "BlackLevelDeltaV",
    50730: "BaselineExposure",
    50829: "ActiveArea",
    51008: "OpcodeList1",
    51009: "OpcodeList2",
    51022: "OpcodeList3",
    51041: "NoiseProfile",
}


@dataclass
class Tags:
    """The first directory's tags, overlaid with those of the sensor image if there is one."""

    values: dict[str, Any] = field(default_factory=dict)
    has_sensor_image: bool = False
    #: Whether the first image is too small to be what the file is about.
    mostly_hidden: bool = False
    width: int = 0
    height: int = 0
    compression: int = 0
    #: Where the sensor image starts in the file, and the least length that would hold it.
    start: int = 0
    end: int = 0

    @property
    def is_dng(self) -> bool:
        return "DNGVersion" in self.values

    def text(self, name: str) -> str:
        value = self.values.get(name)
        return printable(value.split("\0")[0].strip()) if isinstance(value, str) else ""

    def numbers(self, name: str) -> np.ndarray:
        """A tag's numbers; none if it is absent or malformed."""
        with suppress(TypeError, ValueError):
            numbers = np.asarray(self.values.get(name, ()), float).ravel()
            if np.isfinite(numbers).all():
                return numbers
        return np.empty(0)


def read_tags(path: Path) -> Tags:
    """As many tags as can be read. LibRaw is the judge of whether the file is sound."""
    tags = Tags()
    with suppress(Exception), open_tiff(path) as tiff:
        tags.values |= _values(tiff.pages.first)
        tags.mostly_hidden = tiff.pages.first.nbytes < tiff.filehandle.size / 4
        for page in _pages(tiff):
            if page.photometric in (CFA, LINEAR_RAW) and not page.subfiletype:
                tags.has_sensor_image = True
                tags.width, tags.height = int(page.imagewidth), int(page.imagelength)
                tags.compression, tags.start = int(page.compression), int(page.dataoffsets[0])
                tags.end = least_length(page)
                tags.values |= _values(page)
                break
    return tags


def embedded_names(path: Path) -> tuple[str, str]:
    """Make and model of a file that is no TIFF.

    CR3, RAF and MRW hold a TIFF block near their start; CRW has the two strings near its end.
    LibRaw's preview is no help here: its input is gone once the pixels are unpacked.
    """
    from PIL import Image

    with path.open("rb") as file:
        head = file.read(_SEARCHED_BYTES)
        file.seek(max(path.stat().st_size - _SEARCHED_BYTES, 0))
        tail = file.read()
    if b"HEAPCCDR" in head[:16] and (model := re.search(rb"Canon\0(Canon [ -~]+)", tail)):
        return "Canon", model[1].decode()
    exif = Image.Exif()
    if block := re.search(rb"II\*\0|MM\0\*", head):
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            exif.load(head[block.start() :])
            tags = Tags({"Make": exif.get(271), "Model": exif.get(272)})
            return tags.text("Make"), tags.text("Model")
    return "", ""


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


def _values(page: Any) -> dict[str, Any]:
    values = {}
    for tag in page.tags:
        if tag.code in _WANTED:
            with suppress(Exception):
                values[_WANTED[tag.code]] = (
                    _fractions(tag) if tag.dtype in _RATIONALS else tag.value
                )
    return values


def _fractions(tag: Any) -> np.ndarray:
    # Read afresh, because tifffile returns only half of a long list of rationals.
    file = tag.parent.filehandle
    file.seek(tag.valueoffset)
    kind = tag.parent.byteorder + ("u4" if tag.dtype == 5 else "i4")
    pairs = np.frombuffer(file.read(8 * min(tag.count, 1 << 16)), kind).reshape(-1, 2)
    with np.errstate(all="ignore"):
        return pairs[:, 0] / pairs[:, 1]
