"""FITS images and cubes, with the keywords that astronomical cameras add."""

import math
import re
from contextlib import suppress
from typing import BinaryIO

import numpy as np

from isp.formats.options import MONO, NOT_BAYER, Options, other_pattern
from isp.formats.sensor.counts import bare_frame
from isp.formats.sensor.layout import rows_of_other_frames
from isp.formats.sensor.patterns import mosaic_kind
from isp.formats.source import CUT_SHORT, Source, check_held, check_pixels
from noise_models import IspError
from noise_models.bayer import BAYER_ORDERS, shifted_order
from stages.core.frame import Frame

_BLOCK, _CARD = 2880, 80
_MOST_HEADER_BLOCKS = 1000
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_VALUE = re.compile(r"\s*(?:'((?:[^']|'')*)'|([^/]*))")
_DAMAGED = "its FITS header is damaged; copy or save it again"


class FitsHeader(dict[str, str]):
    def number(self, *keys: str, default: float = 0.0) -> float:
        """The first of the keys that holds a number."""
        for key in keys:
            with suppress(KeyError, ValueError):
                if math.isfinite(value := float(self[key].upper().replace("D", "E"))):
                    return value
        return default

    @property
    def shape(self) -> tuple[int, ...]:
        axes = range(min(int(self.number("NAXIS")), 999), 0, -1)
        return tuple(int(self.number(f"NAXIS{axis}")) for axis in axes)


def read_fits(source: Source) -> Frame:
    source.consult_sidecar(shared=False)
    source.ignore("size", "byte_order", "packing", "stride", "offset")
    header, start = _first_image(source)
    *_, height, width = shape = header.shape
    check_pixels(width, height)
    kind = np.dtype(_TYPES[int(header.number("BITPIX"))])
    check_held(start + math.prod(shape) * kind.itemsize, source)
    stack = np.asarray(np.memmap(source.path, kind, "r", start, shape)).reshape(-1, height, width)
    # BAYERPAT describes the sensor from its top row, whichever way the rows are stored.
    if header.get("ROWORDER", "").upper() == "BOTTOM-UP":
        stack = stack[:, ::-1]
    is_declared = source.options.cfa is not None or "BAYERPAT" in header
    if len(stack) == 3 and not is_declared and not mosaic_kind(_physical(stack[0], header)[0]):
        source.note("took the three planes as linear R, G and B; for three frames, give --cfa")
        stack = np.moveaxis(stack, 0, -1)[None]
    else:
        _settle_order(source, header)
    source.adopt(_levels(header))
    counts, undefined = _physical(stack[source.choose_frame(len(stack))], header)
    if undefined == counts.size:
        raise IspError("holds no picture: all its pixels are undefined; name another file or frame")
    if undefined:
        source.warn(f"took {undefined:,} undefined (NaN or BLANK) pixels as 0", "NaN")
    others = rows_of_other_frames(stack)
    others = None if others is None else _physical(others, header)[0]
    frame = bare_frame(source, counts, "FITS", 255 if counts.itemsize == 1 else None, others)
    source.detail("gain", header.get("GAIN"))
    source.detail("sensor temperature", header.get("CCD-TEMP"))
    return frame.with_camera(
        model=header.get("INSTRUME", ""),
        exposure_time=max(header.number("EXPTIME", "EXPOSURE"), 0) or None,
        iso=max(header.number("ISOSPEED"), 0) or None,
    )


def _first_image(source: Source) -> tuple[FitsHeader, int]:
    """The header of the first unit that holds an image, and where its values start."""
    with source.path.open("rb") as file:
        primary = header = _header(file)
        while True:
            shape = header.shape
            if header.number("BITPIX") not in _TYPES or min(shape, default=0) < 0:
                raise IspError(_DAMAGED)
            if header.get("ZIMAGE") == "T":
                raise IspError("is a tile-compressed FITS, which is not supported; run funpack")
            if header.get("XTENSION", "IMAGE") == "IMAGE" and len(shape) >= 2 and all(shape):
                return FitsHeader(_inherited(primary) | header), file.tell()
            values = math.prod(shape) * bool(shape) + max(0, int(header.number("PCOUNT")))
            length = values * abs(int(header.number("BITPIX"))) // 8
            following = file.tell() + -(-length // _BLOCK) * _BLOCK
            if following >= source.length:
                raise IspError("is a FITS file with no image in it; name one that has an image")
            file.seek(following)
            header = _header(file)


def _inherited(primary: FitsHeader) -> dict[str, str]:
    return {key: primary[key] for key in primary.keys() - {"BZERO", "BSCALE", "BLANK"}}


def _header(file: BinaryIO) -> FitsHeader:
    header = FitsHeader()
    for _ in range(_MOST_HEADER_BLOCKS):
        block = file.read(_BLOCK).decode("latin-1")
        if len(block) < _BLOCK:
            raise IspError(f"its header stops early: {CUT_SHORT}")
        for start in range(0, _BLOCK, _CARD):
            card = block[start : start + _CARD]
            if card[:8].rstrip() == "END":
                return header
            if card[8] == "=" and (value := _VALUE.match(card, 9)):
                header[card[:8].strip()] = (value[1] or value[2] or "").replace("''", "'").strip()
    raise IspError(_DAMAGED)


def _physical(stored: np.ndarray, header: FitsHeader) -> tuple[np.ndarray, int]:
    """BZERO + BSCALE * stored, with 0 for the undefined pixels, and the number of those."""
    zero, scale = header.number("BZERO"), header.number("BSCALE", default=1)
    values = stored.astype(stored.dtype.newbyteorder("="), order="C")
    undefined = np.isnan(values)
    if values.dtype.kind != "f":
        with suppress(KeyError, ValueError):  # BLANK is a stored integer, from before BZERO.
            undefined = values == int(header["BLANK"])
    values[undefined] = 0
    is_unscaled = values.dtype.kind == "i" and scale == 1
    # FITS has no unsigned words, so cameras offset signed ones.
    if is_unscaled and (zero == 2 ** (8 * values.itemsize - 1) or zero == 0 <= values.min()):
        values = values.view(f"u{values.itemsize}") ^ int(zero)
    elif (zero, scale) != (0, 1):
        values = values.astype(float) * scale + zero
    values[undefined] = 0
    return values, int(undefined.sum())


def _settle_order(source: Source, header: FitsHeader) -> None:
    pattern = header.get("BAYERPAT", header.get("COLORTYP", "")).upper()
    if pattern in BAYER_ORDERS:
        x, y = header.number("XBAYROFF", "BAYOFFX"), header.number("YBAYROFF", "BAYOFFY")
        source.adopt(Options(cfa=shifted_order(pattern, int(x), int(y))))
    elif source.options.cfa is None and (name := other_pattern(pattern)):
        raise IspError(f"its filter pattern {name} {NOT_BAYER}")
    source.consult_name("cfa", "bits")
    source.fall_back("cfa")
    if source.options.cfa is not None:
        return
    if header.get("BAYERPAT", "").upper() not in ("", "NONE", "MONO"):
        source.warn(f"its filter pattern {pattern!r} is no Bayer order; read as monochrome")
    source.adopt(Options(cfa=MONO))


def _levels(header: FitsHeader) -> Options:
    """Only SATURATE is a level: OFFSET is a setting in the maker's own units."""
    white = header.number("SATURATE")
    return Options(white=white if white > 0 else None)
