"""The pixels of ordinary image files, exactly as stored."""

import io
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from isp.formats.pictures.color_tags import lab_as_srgb
from isp.formats.source import Source, check_held, check_pixels, decoding
from isp.formats.tags import CFA, least_length, open_tiff, unlogged
from noise_models.errors import IspError, ignoring_warnings_from

_ORIENTATION, _ICC_PROFILE = 274, 34675
_CIELAB, _ICCLAB = 8, 9
_DEFLATE_BEST_RATIO = 1032
_PNM_HEADER = re.compile(rb"P(\d)" + rb"(?:\s|#[^\r\n]*+)++(\d{1,12})" * 3 + rb"\s")


@dataclass
class Decoded:
    #: (H, W), or (H, W, C) with alpha last if there is any.
    pixels: np.ndarray
    #: The value of white, where the file states one that its number type does not.
    white: float | None = None
    orientation: Any = 1
    icc_profile: bytes | None = None


def decode(source: Source, kind: str) -> Decoded:
    decoder = {"PNG": _png, "TIFF": _tiff, "PNM": _pnm}.get(kind, _with_pillow)
    with decoding(kind), unlogged("imagecodecs"):
        return decoder(source)


def _png(source: Source) -> Decoded:
    import imagecodecs
    from PIL import Image, PngImagePlugin

    data = source.path.read_bytes()
    width, height, depth, colour_type = struct.unpack_from(">IIBB", data, 16)
    check_pixels(width, height)
    check_held(width * height * depth / 8 / _DEFLATE_BEST_RATIO, source)
    orientation, profile = 1, None
    # Pillow gives up on some sound files, such as those with megabytes of XMP.
    with suppress(ValueError, SyntaxError), PngImagePlugin.PngImageFile(io.BytesIO(data)) as image:
        if depth < 16 or colour_type == 0:
            image.seek(source.choose_frame(image.n_frames))
            return _from_pillow(image)
        # Pillow keeps only 8 bits of colour. Its own getexif would decode them all the same.
        orientation = Image.Image.getexif(image).get(_ORIENTATION, 1)
        profile = image.info.get("icc_profile")
    return Decoded(imagecodecs.png_decode(data), None, orientation, profile)


def _with_pillow(source: Source) -> Decoded:
    from PIL import Image, JpegImagePlugin

    with source.path.open("rb") as file:
        is_jpeg = file.read(2) == b"\xff\xd8"
        file.seek(0)
        # Image.open has a size limit of its own, which photographs can exceed.
        with JpegImagePlugin.JpegImageFile(file) if is_jpeg else Image.open(file) as image:
            # The further images of a JPEG are previews and depth maps.
            if not is_jpeg:
                image.seek(source.choose_frame(getattr(image, "n_frames", 1)))
            check_pixels(*image.size)
            if is_jpeg:  # Each 8x8 block takes a bit at least.
                check_held(image.width * image.height / 64 / 8, source)
            return _from_pillow(image)


def _from_pillow(image: Any) -> Decoded:
    with ignoring_warnings_from("PIL"):  # It warns of malformed EXIF blocks.
        image.load()  # First, as this turns a TIFF upright and drops its orientation.
        orientation = image.getexif().get(_ORIENTATION, 1)
    profile = image.info.get("icc_profile")
    if image.mode == "CMYK":
        image, profile = _cmyk_as_srgb(image, profile), None
    elif image.mode not in ("L", "LA", "RGB", "RGBA", "I;16", "F"):
        colour = "RGBA" if image.has_transparency_data else "RGB"
        image = image.convert("L" if image.mode == "1" else colour)
    return Decoded(np.asarray(image), None, orientation, profile)


def _cmyk_as_srgb(image: Any, profile: bytes | None) -> Any:
    from PIL import ImageCms

    with suppress(ImageCms.PyCMSError):
        srgb = ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(image, io.BytesIO(profile or b""), srgb, outputMode="RGB")
    return image.convert("RGB")


def _tiff(source: Source) -> Decoded:
    with open_tiff(source.path) as tiff:
        page = tiff.pages[source.choose_frame(len(tiff.pages))].aspage()
        check_pixels(page.imagewidth * page.imagedepth, page.imagelength)
        check_held(least_length(page), source)
        if page.samplesperpixel > 5:
            raise IspError(f"has {page.samplesperpixel} channels; save it as grey or RGB")
        is_jpeg_colour = page.photometric == 6 and page.compression == 7
        is_lab = page.photometric in (_CIELAB, _ICCLAB)
        if 3 < page.photometric < CFA and not is_jpeg_colour and not is_lab:  # CMYK and YCbCr.
            return _with_pillow_or_named(source, page)
        if page.is_reduced:
            source.warn("read its first image, which is marked as only a preview")
        pixels: np.ndarray = page.asarray()
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        whole = pixels.dtype.kind == "u" and page.bitspersample != 8 * pixels.itemsize
        white = 2**page.bitspersample - 1 if whole else None
        if page.photometric == 3 and page.colormap is not None:
            pixels, white = _from_palette(pixels, page.colormap.T), None
        elif is_lab:
            pixels, white = _from_lab(pixels, page.photometric), None
        elif page.photometric == 0:
            pixels = (
                1 - pixels if pixels.dtype.kind == "f" else white - pixels if white else ~pixels
            )
        orientation, profile = page.tags.valueof(_ORIENTATION, 1), page.tags.valueof(_ICC_PROFILE)
        return Decoded(pixels, white, orientation, None if is_lab else profile)


def _with_pillow_or_named(source: Source, page: Any) -> Decoded:
    from PIL import UnidentifiedImageError

    try:
        return _with_pillow(source)
    except UnidentifiedImageError:
        colours = getattr(page.photometric, "name", page.photometric)
        raise IspError(
            f"is a TIFF of {page.samplesperpixel} channels in the colour model {colours}, "
            "which is not supported; save it as RGB"
        ) from None


def _from_palette(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    # Scanners fill the 16-bit map with 8-bit values; libtiff tells those in the same way.
    palette = palette.astype(np.uint8) if palette.max() < 256 else palette
    return palette[np.atleast_3d(indices)[..., 0].astype(int)]


def _from_lab(stored: np.ndarray, photometric: int) -> np.ndarray:
    """16-bit sRGB, with any alpha. A file may hold lightness alone."""
    stored = np.atleast_3d(stored)
    colours, size = 3 if stored.shape[2] >= 3 else 1, stored.itemsize
    lab = np.zeros((*stored.shape[:2], 3), np.float32)
    if stored.dtype.kind == "f":
        lab[..., :colours] = stored[..., :colours]
        return lab_as_srgb(lab)[..., :colours]
    codes, step, top = stored.view(f"u{size}"), 256 ** (size - 1), 256**size - 1
    if photometric == _CIELAB:
        lab[..., 0] = codes[..., 0] / top * 100
        lab[..., 1:colours] = stored.view(f"i{size}")[..., 1:colours] / step
    else:
        lab[..., 0] = codes[..., 0] / (255 * step) * 100
        lab[..., 1:colours] = codes[..., 1:colours] / step - 128
    alpha = (codes[..., colours:] / top * 65535).astype(np.uint16)
    return np.dstack([lab_as_srgb(lab)[..., :colours], alpha])


def _pnm(source: Source) -> Decoded:
    # Pillow rescales the values to its own range, which would change sensor counts.
    data = source.path.read_bytes()
    header = _PNM_HEADER.match(data)
    if header is None or not 0 < int(header[4]) < 65536:
        raise ValueError("bad header")
    variant, width, height, white = map(int, header.groups())
    check_pixels(width, height)
    shape = (height, width, 3 if variant in (3, 6) else 1)
    count, kind = height * width * shape[2], np.dtype(">u2" if white > 255 else "u1")
    if variant < 5:
        pixels = np.array(data[header.end() :].split()[:count], np.uint16)
    else:
        check_held(header.end() + count * kind.itemsize, source)
        pixels = np.frombuffer(data, kind, count, header.end())
    pixels = pixels.astype(kind.newbyteorder("=")).reshape(shape)
    return Decoded(pixels, None if white in (255, 65535) else white)
