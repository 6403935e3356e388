"""What a picture's tags say about its colours, and the way from there to sRGB."""

import io
import itertools
import struct
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from isp.formats import png_chunks as png
from isp.formats.directories import EXIF, INTEROPERABILITY, Directory
from isp.formats.exif import COLOR_SPACE, stored_tags
from isp.formats.pictures import icc
from isp.formats.source import Source
from isp.formats.video.color import CURVES
from stages.core.srgb import srgb_codes
from stages.core.threads import over_rows

_ADOBE_RGB = (*icc.D65, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
#: The code points of ITU-T H.273, as PNG's cICP chunk holds them.
_PRIMARIES = {
    1: icc.SRGB,
    5: (*icc.D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    **dict.fromkeys((6, 7), (*icc.D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070)),
    9: (*icc.D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (*icc.D65, *_P3),
}
_WHITE_POINT, _CHROMATICITIES, _GAMMA = 318, 319, 42240
#: In linear light. The many profiles of sRGB differ a little, and one that bears its name may more.
_LIKE_SRGB, _NAMED_SRGB = 0.003, 0.02


@dataclass(frozen=True)
class ColorTag:
    """A colour space as an ICC profile, whichever tag stated it."""

    profile: bytes
    #: For the note; an embedded profile has a name of its own.
    origin: str = ""
    #: Whether black and white lie at codes 16 and 235.
    narrow: bool = False


def color_tag(source: Source, kind: str, embedded: bytes | None, grey: bool) -> ColorTag | None:
    """The tag that counts, in the order of the PNG specification and then of DCF."""
    chunks = {}
    if kind == "PNG":
        chunks = png.content(source.path.read_bytes(), b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM")
    if len(code := chunks.get(b"cICP", b"")) == 4:
        if code[0] in _PRIMARIES and (curve := CURVES.get(code[1])):
            parameters = icc.SRGB_CURVE if curve == "srgb" else (float(curve),)
            profile = _profile(parameters, _PRIMARIES[code[0]], grey)
            return ColorTag(profile, "the colour space of its cICP chunk", narrow=not code[3])
        source.warn("ignored a cICP chunk of HDR or unknown colours; export the file as sRGB")
    if b"iCCP" in chunks:
        return ColorTag(png.icc_profile(chunks[b"iCCP"]))
    if isinstance(embedded, bytes) and embedded:
        return ColorTag(embedded)
    if b"sRGB" in chunks:
        return None
    return _from_png(chunks, grey) or _from_exif(stored_tags(source.path), grey)


def in_srgb(source: Source, pixels: np.ndarray, white: float, tag: ColorTag) -> np.ndarray | None:
    """The pixels as 0..1 sRGB. None if they are that already, or the tag is of no use."""
    import imagecodecs
    from PIL import ImageCms

    try:
        name = (ImageCms.getProfileDescription(io.BytesIO(tag.profile)) or "").strip()
        tolerance = _NAMED_SRGB if "srgb" in name.lower() else _LIKE_SRGB
        if pixels.shape[2] == 3 and tag.profile[16:20] == b"GRAY" and np.ptp(pixels, 2).any():
            raise ValueError("a grey profile for a colour picture")
        if not tag.narrow and _distance_from_srgb(tag.profile) < tolerance:
            return None
        converted = _converted(pixels, white, tag)
    except (imagecodecs.CmsError, ImageCms.PyCMSError, ValueError):
        source.warn("ignored a colour profile that cannot be used; export the file as sRGB")
        return None
    source.note(f"converted from {tag.origin or f'the colour profile {name[:80]!r}'} to sRGB")
    return converted


def lab_as_srgb(lab: np.ndarray) -> np.ndarray:
    """CIELAB under D50 as 16-bit sRGB."""
    middle = (lab[..., :1] + 16) / 116
    root = np.concatenate([middle + lab[..., 1:2] / 500, middle, middle - lab[..., 2:] / 200], -1)
    relative = np.where(root > 6 / 29, root**3, 3 * (6 / 29) ** 2 * (root - 4 / 29))
    to_srgb = np.linalg.inv(icc.to_xyz_d50(icc.SRGB)) * icc.D50
    light = relative @ to_srgb.T.astype(np.float32)
    return np.rint(srgb_codes(light) * 65535).astype(np.uint16)


def _from_png(chunks: dict[bytes, bytes], grey: bool) -> ColorTag | None:
    curve: tuple[float, ...] = icc.SRGB_CURVE
    colours: icc.Chromaticities = icc.SRGB
    used = []
    stated = int.from_bytes(chunks.get(b"gAMA", b"")[:4]) / 1e5
    # Programs write a gamma of 2.2 for sRGB, and browsers take it so.
    if 0.1 <= stated <= 10 and abs(stated * 2.2 - 1) > 0.012:
        curve, used = (1 / stated,), [f"gamma of {1 / stated:.3g}"]
    if len(chunks.get(b"cHRM", b"")) == 32 and not grey:
        colours = tuple(value / 1e5 for value in struct.unpack(">8I", chunks[b"cHRM"]))
        used.append("primaries")
    return ColorTag(_profile(curve, colours, grey), f"its {' and '.join(used)}") if used else None


def _from_exif(tags: Directory, grey: bool) -> ColorTag | None:
    shot = tags.child(EXIF)
    space = shot.numbers(COLOR_SPACE)
    if space == [1]:
        return None
    if space == [2] or shot.child(INTEROPERABILITY).text(1) == "R03":
        return ColorTag(_profile((563 / 256,), _ADOBE_RGB, grey), "Adobe RGB, as its EXIF states,")
    colours = (*tags.numbers(_WHITE_POINT), *tags.numbers(_CHROMATICITIES))
    if len(colours) != 8:
        return None
    gamma = tuple(value for value in shot.numbers(_GAMMA)[:1] if 0.1 <= value <= 10)
    return ColorTag(_profile(gamma or icc.SRGB_CURVE, colours, grey), "its tags' primaries")


def _profile(curve: tuple[float, ...], colours: icc.Chromaticities, grey: bool) -> bytes:
    """A profile, or nothing for primaries that span no colours."""
    with suppress(np.linalg.LinAlgError, FloatingPointError), np.errstate(all="raise"):
        return icc.matrix_profile("tagged", curve, None if grey else colours)
    return b""


def _distance_from_srgb(profile: bytes) -> float:
    levels = np.linspace(0, 1, 9, dtype=np.float32)
    probes = np.array([list(itertools.product(levels, repeat=3))])
    if profile[16:20] == b"GRAY":
        probes = probes[..., :1].repeat(3, axis=2)
    return float(np.abs(_transformed(probes, profile).clip(0) ** 2.2 - probes**2.2).max())


def _converted(pixels: np.ndarray, white: float, tag: ColorTag) -> np.ndarray:
    whole = pixels.dtype.kind != "f"
    if pixels.dtype == np.uint8 and white == 255 and pixels.shape[2] == 3 and not tag.narrow:
        # Many times faster than in floats.
        return np.divide(_transformed(pixels, tag.profile), 255, dtype=np.float32)
    result = np.empty(pixels.shape, np.float32)
    black, span = (16 / 255, 219 / 255) if tag.narrow else (0, 1)

    def convert(top: int, bottom: int) -> None:
        values = (np.divide(pixels[top:bottom], white, dtype=np.float32) - black) / span
        result[top:bottom] = _transformed(values, tag.profile)

    over_rows(convert, pixels.shape)
    return result.clip(0, 1, out=result) if whole else result


def _transformed(pixels: np.ndarray, profile: bytes) -> np.ndarray:
    """By Little CMS. Either side may be grey; the result has the shape of `pixels`."""
    import imagecodecs

    grey = profile[16:20] == b"GRAY"
    given = pixels[..., 0] if grey else np.broadcast_to(pixels, (*pixels.shape[:2], 3))
    result = imagecodecs.cms_transform(
        np.ascontiguousarray(given),
        profile,
        imagecodecs.cms_profile("srgb"),
        colorspace="gray" if grey else "rgb",
        outcolorspace="rgb",
        planar=False,
        outplanar=False,
    )
    if grey or pixels.shape[2] == 1:
        return result[..., 1:2].repeat(pixels.shape[2], axis=2)
    return result
