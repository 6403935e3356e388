"""ICC profiles of the matrix kind (ICC.1, version 4), the same bytes on every run."""

import re
import struct
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from isp.formats.sensor.colorimetry import bradford, xy_to_xyz
from stages.core.srgb import CODE_KNEE, GAMMA, OFFSET, SCALE, TOE_SLOPE

#: An exponent, 1 being linear light, or the curve of sRGB.
Curve = float | Literal["srgb"]
#: The x and y of white, red, green and blue.
Chromaticities = Sequence[float]

D65 = (0.3127, 0.3290)
SRGB = (*D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
#: g, a, b, c and d: light is (a x + b) ** g from x = d on, and c x below.
SRGB_CURVE = (GAMMA, 1 / SCALE, OFFSET / SCALE, 1 / TOE_SLOPE, CODE_KNEE)

D50 = np.array([0.9642, 1.0, 0.8249])
_CREATED = (2026, 1, 1, 0, 0, 0)
_HEADER_BYTES = 128


def our_profile(curve: Curve, grey: bool) -> bytes:
    """The profile of a picture with sRGB primaries and this curve."""
    if curve == "srgb":
        return matrix_profile("sRGB (isp-sim)", SRGB_CURVE, None if grey else SRGB)
    name = f"Rec. 709 primaries, gamma {float(curve)!r} (isp-sim)"
    return matrix_profile(name, [curve], None if grey else SRGB)


def our_curve(profile: bytes) -> Curve | None:
    """The curve that `our_profile` was given, if it made this profile."""
    named = re.search(r"gamma (\d{1,2}\.\d{1,20}) ", profile[:1024].decode("utf-16-be", "replace"))
    curve: Curve = float(named[1]) if named else "srgb"
    return curve if profile == our_profile(curve, profile[16:20] == b"GRAY") else None


def matrix_profile(name: str, curve: Sequence[float], colours: Chromaticities | None) -> bytes:
    """A display profile. `curve` is one exponent, or as `SRGB_CURVE`; grey has no `colours`."""
    tone = b"para\0\0\0\0" + struct.pack(">HH", 0 if len(curve) == 1 else 3, 0) + _fixed(curve)
    tags = {
        b"desc": _text(name),
        b"cprt": _text("No copyright"),
        b"wtpt": b"XYZ \0\0\0\0" + _fixed(D50),
        b"chad": b"sf32\0\0\0\0" + _fixed(_to_d50((colours or D65)[:2])),
    }
    if colours is None:
        tags[b"kTRC"] = tone
    else:
        for letter, column in zip((b"r", b"g", b"b"), to_xyz_d50(colours).T):
            tags[letter + b"XYZ"] = b"XYZ \0\0\0\0" + _fixed(column)
            tags[letter + b"TRC"] = tone
    table, body = struct.pack(">I", len(tags)), b""
    start = _HEADER_BYTES + 4 + 12 * len(tags)
    for signature, data in tags.items():
        table += struct.pack(">4sII", signature, start + len(body), len(data))
        body += data + b"\0" * (-len(data) % 4)
    kind = b"mntr" + (b"GRAY" if colours is None else b"RGB ") + b"XYZ "
    header = struct.pack(
        ">I4xI12s6H4s28x", start + len(body), 0x0430_0000, kind, *_CREATED, b"acsp"
    )
    return (header + _fixed(D50)).ljust(_HEADER_BYTES, b"\0") + table + body


def to_xyz_d50(colours: Chromaticities) -> np.ndarray:
    """From linear RGB to XYZ, with white adapted to D50."""
    x, y = np.reshape(colours[2:], (3, 2)).T
    primaries = np.array([x, y, 1 - x - y])
    return _to_d50(colours[:2]) @ (primaries * np.linalg.solve(primaries, xy_to_xyz(colours[:2])))


def _to_d50(white: Sequence[float]) -> np.ndarray:
    return bradford(xy_to_xyz(white), D50)


def _fixed(values: ArrayLike) -> bytes:
    return np.rint(np.ravel(values).clip(-32767, 32767) * 65536).astype(">i4").tobytes()


def _text(text: str) -> bytes:
    data = text.encode("utf-16-be")
    return b"mluc\0\0\0\0" + struct.pack(">II4sII", 1, 12, b"enUS", len(data), 28) + data
