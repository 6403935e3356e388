"""ARRIRAW frames (.ari), after SMPTE RDD 30 and 31."""

from fractions import Fraction

import numpy as np

from isp.formats.arri import alexa
from isp.formats.arri.header import BYTE_ORDER_MARK, HEADER_BYTES, Header
from isp.formats.detect import REFUSALS
from isp.formats.options import MONO
from isp.formats.sensor.bad_pixels import check_complete
from isp.formats.sensor.colorimetry import usable_gains, usable_matrix
from isp.formats.sensor.counts import sensor_frame
from isp.formats.sensor.packing import PACKINGS, roughness
from isp.formats.sensor.shot import plausible_aspect
from isp.formats.source import Source, check_held, check_pixels
from noise_models import IspError
from noise_models.bayer import shifted_order
from stages.color.exposure import alexa_gain
from stages.core.frame import Frame
from stages.core.metadata import Camera, Gains, Matrix

_CODES = np.arange(4096)
#: The 16-bit linear value of each 12-bit code: above 1024, every 512 codes span one stop.
LINEAR = np.where(
    _CODES < 1024, _CODES, (1025 + 2 * (_CODES % 512)) * 2.0 ** (_CODES // 512 - 2) - 1
).astype(np.uint16)
BLACK = 256

_USUAL_EI, _USUAL_KELVIN = 800, 5600
_EXIF_ORIENTATION = {1: 2, 2: 4, 3: 3, 12: 3}
_PACKINGS = ("arri", "packed12")
_DAMAGED = "the header is damaged, so copy the frame again"


def read_arriraw(source: Source) -> Frame:
    source.consult_sidecar(shared=False)
    source.ignore("size", "bits", "byte_order", "stride", "offset")
    check_held(HEADER_BYTES, source)
    with source.path.open("rb") as file:
        header = Header(file.read(HEADER_BYTES))
    codes, cfa = read_codes(source, header)
    x, y, width, height = _active_area(source, header)
    codes = codes[y : y + height, x : x + width]
    check_complete(source, codes, zero_is_no_value=False)
    counts = LINEAR.take(codes)
    cfa = cfa if cfa == MONO else shifted_order(cfa, x, y)
    frame = sensor_frame(source, counts, cfa, _camera(source, header))
    # ARRI's gain is for 16-bit values over 65535, and the frame's scale is a little narrower.
    camera = frame.camera
    span = (camera.white_level or 0) - max(camera.black_level or [0])
    gain = alexa_gain(camera.iso or _USUAL_EI) * span / 65535
    return frame.with_camera(baseline_exposure=float(np.log2(gain)))


def read_codes(source: Source, header: Header) -> tuple[np.ndarray, str]:
    """The stored 12-bit codes, and their Bayer order."""
    stream, (width, height) = _stream(source, header), header["size"]

    def unpack(packing: str, rows: int) -> np.ndarray:
        return PACKINGS[packing].unpack(stream[None], width * rows).reshape(rows, width)

    family, packing, cfa = header["family"], source.options.packing, source.options.cfa
    if packing not in (None, *_PACKINGS):
        raise IspError(f"ARRIRAW is packed as {' or '.join(_PACKINGS)}, not {packing}; set one")
    if family == "ALEXA":
        return unpack(packing or "arri", height), cfa or "GRBG"

    # No public document covers the later bodies. The wrong packing makes noise of a picture.
    if packing is None:
        classic, plain = (roughness(unpack(name, min(height, 256))) for name in _PACKINGS)
        packing = "packed12" if plain < 0.8 * classic else "arri"
    if cfa is None and family in ("ALEXA65", "ALEXALF"):
        cfa = "GBRG"
    elif cfa is None:
        cfa = "BGGR" if (family, packing) == ("A-MINI", "packed12") else "GRBG"
    if unstated := {"packing", "cfa"} - source.options.stated().keys():
        source.assumed |= unstated
        source.warn(
            f"open decoders disagree about bodies after the classic ALEXA ({family or 'unnamed'}); "
            f"assumed {cfa} and {packing} packing; if the picture is wrong, set --cfa and "
            f"--packing ({' or '.join(_PACKINGS)})"
        )
    return unpack(packing, height), cfa


def _stream(source: Source, header: Header) -> np.ndarray:
    """The bytes that hold the pixels."""
    if header["byte_order_mark"] != BYTE_ORDER_MARK:
        raise IspError(f"lacks ARRIRAW's little-endian mark; {_DAMAGED}")
    if header["data_space"] not in (None, 0, 1):
        raise IspError(
            f"uses storage curve {header['data_space']}, and only ARRIRAW's 12-bit one is known; "
            "convert it to TIFF with ARRI's tools"
        )
    if header["version"] != 3:
        source.warn(f"read as ARRIRAW version 3, but its header says {header['version']}")
    width, height = header["size"] or (0, 0)
    check_pixels(width, height)
    if width * height % 8:
        raise IspError(f"its {width}x{height} pixels do not fill groups of eight; {_DAMAGED}")
    # A look table may come between the header and the pixels.
    start = header["data_offset"] or header["header_bytes"] or HEADER_BYTES
    length, stated = width * height * 3 // 2, header["data_bytes"]
    if start < HEADER_BYTES:
        raise IspError(f"its pixels start inside its header; {_DAMAGED}")
    if stated and stated < length and start + stated <= source.length < start + length:
        raise IspError(f"holds too few bytes for its size: it is damaged, or it {REFUSALS['HDE']}")
    check_held(start + length, source)
    if stated and stated != length:
        source.warn(f"read as 12-bit {width}x{height}, though its header gives {stated:,} bytes")
    return np.fromfile(source.path, np.uint8, length, offset=start)


def _active_area(source: Source, header: Header) -> tuple[int, int, int, int]:
    stored_width, stored_height = header["size"]
    x, y, width, height = header["active_area"] or (0, 0, 0, 0)
    if 2 <= width <= stored_width - x and 2 <= height <= stored_height - y:
        return x, y, width, height
    if width or height:
        source.warn("kept every stored pixel, as the active area does not fit among them")
    return 0, 0, stored_width, stored_height


def _camera(source: Source, header: Header) -> Camera:
    exposure_index, aspect = header["exposure_index"] or 0, header["pixel_aspect"] or 1.0
    if not 25 <= exposure_index <= 25600:
        source.warn(f"assumed EI {_USUAL_EI}, as the header has no usable exposure index")
        exposure_index = _USUAL_EI
    if header["look"] not in ("", "None"):
        source.note(f"left out the look {header['look']!r}")
    source.detail("colour temperature", header["kelvin"] and f"{header['kelvin']} K")
    source.detail("frame rate", header["millihertz"] and f"{header['millihertz'] / 1000:g} fps")
    source.detail("timecode", header["timecode"] and header["timecode"].to_bytes(4).hex(":"))
    source.detail("lens", header["lens"])
    balanced = header["already_balanced"] == 1
    return Camera(
        format="ARRIRAW",
        make="ARRI",
        model=header["model"] or header["family"],
        iso=float(exposure_index),
        exposure_time=(header["exposure_microseconds"] or 0) / 1e6 or None,
        bits=12,
        black_level=(float(BLACK),) * 4,
        white_level=float(LINEAR[-1]),
        white_balance=(1.0, 1.0, 1.0) if balanced else _white_balance(source, header),
        daylight_balance=None if balanced else alexa.white_balance(_USUAL_KELVIN),
        color_matrix=_color_matrix(source, header),
        orientation=_EXIF_ORIENTATION.get(header["flip"], 1),
        pixel_aspect=plausible_aspect(aspect),
        frame_rate=Fraction(header["millihertz"], 1000) if header["millihertz"] else None,
    )


def _white_balance(source: Source, header: Header) -> Gains | None:
    gains = usable_gains(header["white_balance"] or (0, 0, 0))
    if gains is None and source.options.stated().get("white_balance", "as_shot") == "as_shot":
        kelvin = header["kelvin"] or _USUAL_KELVIN
        source.warn(f"the header has no white balance, so one was estimated for {kelvin} K")
        return alexa.white_balance(kelvin)
    return gains


def _color_matrix(source: Source, header: Header) -> Matrix | None:
    stored = np.reshape(header["matrix"] or [0.0] * 12, (3, 4))
    to_wide_gamut = stored[:, :3]
    if source.options.color_matrix is not None:
        return None
    if usable_matrix(to_wide_gamut) is None:
        kelvin = header["kelvin"] or _USUAL_KELVIN
        source.note(f"the header has no colour matrix, so ALEXA's for {kelvin} K was used")
        to_wide_gamut = alexa.sensor_to_wide_gamut(kelvin, studio_nd=header["nd_type"] == 1)
    elif stored[:, 3].any():
        source.note("left out the offsets of the header's colour matrix")
    return usable_matrix(alexa.WIDE_GAMUT_TO_REC709 @ to_wide_gamut)
