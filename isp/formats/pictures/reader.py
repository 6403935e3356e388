"""Image files: finished pictures, and mosaics that were saved as grey ones."""

from dataclasses import replace

import numpy as np

from isp.formats.options import MONO
from isp.formats.pictures import icc
from isp.formats.pictures.color_tags import color_tag, in_srgb
from isp.formats.pictures.decoders import Decoded
from isp.formats.sensor.counts import bare_frame, sensor_frame
from isp.formats.sensor.depth import normalised_floats
from isp.formats.sensor.patterns import BAYER, mosaic_kind, mosaic_warning
from isp.formats.source import Source
from noise_models import IspError
from stages.core.frame import DEVELOPED, Frame, checked_copy
from stages.core.metadata import Camera

_SENSOR_KEYS = ("bits", "black", "white", "white_balance", "color_matrix", "decompand")


def picture_frame(source: Source, decoded: Decoded, kind: str) -> Frame:
    """A finished picture or, if the options say so, sensor data."""
    pixels = np.atleast_3d(decoded.pixels)
    if pixels.ndim != 3 or pixels.dtype.kind not in "fiub":
        raise IspError(f"holds {pixels.dtype} of shape {pixels.shape}; save it as grey or RGB")
    if pixels.size == 0:
        raise IspError(f"this {kind} file is damaged: it holds no pixels; copy or save it again")
    channels = 1 if pixels.shape[2] < 3 else 3
    if pixels.shape[2] > channels and pixels[..., channels].min() < _full_scale(decoded):
        source.note("ignored the alpha channel")
    pixels = pixels[..., :channels]
    if kind == "PNM":
        kind = "PGM" if channels == 1 else "PPM"

    source.consult_sidecar(shared=channels == 1)
    if channels == 1:
        source.consult_name("cfa")
    source.ignore("byte_order", "packing", "stride", "offset")
    if source.options.size not in (None, pixels.shape[1::-1]):
        source.ignore("size")
    if source.options.cfa is None and channels == 1:
        if any(key in source.options.stated() for key in _SENSOR_KEYS):
            source.assume("cfa", "taken as a monochrome sensor's data; for a mosaic, set --cfa")
            source.options = replace(source.options, cfa=MONO)
        elif icc.our_curve(_embedded_profile(decoded)) is None:
            _check_sensor_data(source, pixels[..., 0], _full_scale(decoded))
    elif source.options.cfa is None and (pattern := _mosaic_in_rgb(pixels)):
        source.note(mosaic_warning(pattern, "a grey picture"))
    if source.options.cfa:
        return _sensor_data(source, pixels, kind, decoded.white)
    if _is_linear_rgb(source, pixels, kind, decoded):
        return _linear_rgb(source, pixels, kind, decoded)
    source.ignore(*_SENSOR_KEYS)
    return _finished_picture(source, pixels, kind, decoded)


def _mosaic_in_rgb(pixels: np.ndarray) -> str | None:
    """The pattern of a mosaic that was saved as three equal channels."""
    return mosaic_kind(pixels[..., 0]) if (pixels[::31] == pixels[::31, :, :1]).all() else None


def _sensor_data(source: Source, pixels: np.ndarray, kind: str, white: float | None) -> Frame:
    if pixels.shape[2] == 3 and (pixels != pixels[..., :1]).any():
        raise IspError(
            "is a colour picture, not a mosaic; leave out --cfa (for linear RGB, give --bits)"
        )
    source.consult_name("bits")
    if white is None and pixels.dtype == np.uint8:
        white = 255
    return bare_frame(source, pixels[..., 0], kind, white)


def _is_linear_rgb(source: Source, pixels: np.ndarray, kind: str, decoded: Decoded) -> bool:
    """Whether levels were given that suit the file. They may be meant for the dumps beside it."""
    options = source.options
    if kind not in ("PNG", "TIFF", "PPM", "NPY") or pixels.shape[2] != 3:
        return False
    if icc.our_curve(_embedded_profile(decoded)) not in (None, 1):
        return False
    if options.bits is not None:
        return options.bits <= 8 * pixels.itemsize and pixels.max() < 2**options.bits
    return pixels.itemsize > 1 and bool(options.only("black", "white", "decompand").stated())


def _linear_rgb(source: Source, pixels: np.ndarray, kind: str, decoded: Decoded) -> Frame:
    source.note("taken as linear camera RGB, since levels were given")
    counts, bits = pixels, source.options.bits
    white = 2**bits - 1 if bits else _full_scale(decoded)
    if pixels.dtype.kind == "f":
        counts = checked_copy(pixels)
        if scaled := normalised_floats(source, counts, counts.max()):
            counts, bits, white = scaled
    camera = Camera(
        format=kind,
        bits=bits,
        black_level=(0.0,) * 4,
        white_level=white,
        orientation=_orientation(decoded),
    )
    return sensor_frame(source, counts, None, camera)


def _finished_picture(source: Source, pixels: np.ndarray, kind: str, decoded: Decoded) -> Frame:
    white, grey, floats = _full_scale(decoded), pixels.shape[2] == 1, pixels.dtype.kind == "f"
    pixels = checked_copy(pixels) if floats else pixels
    tag = color_tag(source, kind, decoded.icc_profile, grey)
    # Our own pictures keep their values, and the frame says which curve they have.
    curve = icc.our_curve(tag.profile) if tag else None
    data = in_srgb(source, pixels, white, tag) if tag and curve is None else None
    if data is None:
        data = pixels if floats else np.divide(pixels, white, dtype=np.float32)
        if floats and curve is None:
            source.note("took the floats as sRGB-encoded, with white at 1")
    if floats and curve is None and np.median(pixels[::7, ::7]) > 2:
        source.warn(
            f"its values reach {pixels.max():g}, far above white; scale them to 0..1", "scale"
        )
    camera = Camera(
        format=kind,
        bits=None if floats else int(white).bit_length(),
        orientation=_orientation(decoded),
        monochrome=grey,
    )
    return finished_frame(data.repeat(3, 2) if grey else data, camera, curve or "srgb")


def finished_frame(rgb: np.ndarray, camera: Camera, curve: icc.Curve) -> Frame:
    """A picture in sRGB colours. It skips the stages that it has been through."""
    if curve == 1:
        return Frame(rgb, camera=replace(camera, skips=DEVELOPED - {"gamma"}), space="srgb")
    camera = replace(camera, skips=DEVELOPED)
    return Frame(rgb, camera=camera, space="srgb", encoding="gamma", curve=curve)


def _embedded_profile(decoded: Decoded) -> bytes:
    return decoded.icc_profile if isinstance(decoded.icc_profile, bytes) else b""


def _orientation(decoded: Decoded) -> int:
    return int(decoded.orientation) if decoded.orientation in range(1, 9) else 1


def _full_scale(decoded: Decoded) -> float:
    kind = decoded.pixels.dtype
    if decoded.white or kind.kind not in "iu":
        return decoded.white or 1
    if kind.itemsize > 2:  # A wide type says nothing about the range in use.
        return next(
            (top for top in (255, 65535) if decoded.pixels.max() <= top), np.iinfo(kind).max
        )
    return np.iinfo(kind).max


def _check_sensor_data(source: Source, grey: np.ndarray, white: float) -> None:
    """Speak up if a grey picture has the marks of sensor data."""
    if min(grey.shape) < 16:
        return
    height, width = (length // 2 * 2 for length in grey.shape)
    a, b, c, d = (grey[y:height:2, x:width:2][::4, ::4] / 1.0 for y in (0, 1) for x in (0, 1))
    with np.errstate(all="ignore"):
        checkered = abs((a + d - b - c).mean()) > 0.1 * abs((a + b + c + d).mean()) / 2
    if kind := mosaic_kind(grey) or (BAYER if checkered else None):
        source.assume("cfa", mosaic_warning(kind, "a grey picture"))
    elif white == 65535 and grey.max() < 2**14:
        source.note(
            f"read as a dark grey picture, with values up to {grey.max()} of 65535; "
            "for sensor data, set --cfa (mono, or a Bayer order) and --bits"
        )
