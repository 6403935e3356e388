"""From a video's decoded pictures to frames: their colours, their turn, or their mosaic."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from isp.formats.options import Options
from isp.formats.pictures.icc import Curve
from isp.formats.pictures.reader import finished_frame
from isp.formats.sensor.counts import bare_frame
from isp.formats.sensor.patterns import warn_of_mosaic
from isp.formats.source import Source
from isp.formats.video import color
from isp.formats.video.library import plane_array
from stages.core.frame import Frame
from stages.core.metadata import Camera

_PLANAR = re.compile(r"yuv[aj]?4\d\dp(\d+le)?")
_GREY = re.compile(r"gray(\d+le)?")
_BAYER = re.compile(r"bayer_([rgb]{4})(8|16le)")
#: EXIF's code for the signs of a display matrix's upper left 2x2, by rows.
_ORIENTATIONS = {
    (1, 0, 0, 1): 1,
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}
_SENSOR_KEYS = ("bits", "cfa", "black", "white", "white_balance", "color_matrix", "decompand")
#: The colour tags, each with the value that means "not stated".
_UNSTATED = {"color_range": 0, "colorspace": 2, "color_trc": 2, "color_primaries": 2}
#: These codecs do not state it, but their chroma lies on the even columns.
_COSITED = ("prores", "dnxhd", "cfhd", "v210")
#: Untagged video with more rows than this is taken for BT.709, as players take it.
_STANDARD_ROWS = 576


class FrameMaker:
    """Makes a frame of each of a stream's pictures. Create it before anything is decoded."""

    def __init__(self, source: Source, stream: Any, rate: Fraction | None) -> None:
        self._source, context = source, stream.codec_context
        # Decoding replaces the container's tags by the stream's, even where those say nothing.
        self._container_tags = {name: getattr(context, name) for name in _UNSTATED}
        self._codec, self._aspect = context.name, float(stream.sample_aspect_ratio or 1)
        self._orientation: int | None = None
        source.consult_sidecar(shared=False)
        source.ignore("size", "byte_order", "packing", "stride", "offset")
        source.detail("codec", f"{context.name}, {context.pix_fmt}")
        source.detail("frame rate", rate and f"{float(rate):g} fps")

    def frame(self, picture: Any) -> Frame:
        source = self._source
        if picture.interlaced_frame:
            source.warn("is interlaced, and each pair of fields is one frame; deinterlace it")
        self._orientation = self._orientation or _orientation(source, picture)
        if bayer := _BAYER.fullmatch(picture.format.name):
            source.adopt(Options(cfa=bayer[1].upper()))
            bits = 8 if bayer[2] == "8" else 16
            planes, is_ycbcr = [plane_array(picture.planes[0], bits)], False
        else:
            planes, bits, is_ycbcr = _planes(picture, self._codec)
        # A camera's mosaic may have been saved in any pixel format.
        is_grey = _is_grey(planes, bits, is_ycbcr)
        if is_grey and (len(planes) == 1 or picture.format.has_palette):
            source.consult_name("cfa")
        if is_grey and not source.options.cfa:
            warn_of_mosaic(source, planes[0])
        if is_grey and source.options.cfa:
            frame = bare_frame(source, planes[0], "video", 2**bits - 1)
        else:
            source.ignore(*_SENSOR_KEYS)
            camera = Camera(format="video", bits=bits, monochrome=len(planes) == 1)
            rgb = self._rgb(picture, planes, bits, is_ycbcr)
            frame = finished_frame(rgb.clip(0, 1, out=rgb), camera, self._curve(picture))
        return frame.with_camera(orientation=self._orientation, pixel_aspect=self._aspect)

    def _tag(self, picture: Any, name: str) -> int:
        own = getattr(picture, name)
        return self._container_tags[name] if own == _UNSTATED[name] else own

    def _curve(self, picture: Any) -> Curve:
        transfer = self._tag(picture, "color_trc")
        wide = color.WIDE_PRIMARIES.get(self._tag(picture, "color_primaries"))
        if unlike := " and ".join(filter(None, (wide, color.OTHER_TRANSFERS.get(transfer)))):
            self._source.warn(
                f"is {unlike} video, and its values are read as BT.709; convert it first"
            )
        return color.CURVES.get(transfer, color.VIDEO_GAMMA)

    def _rgb(self, picture: Any, planes: list[np.ndarray], bits: int, is_ycbcr: bool) -> np.ndarray:
        stated_range, is_jpeg = self._tag(picture, "color_range"), "yuvj" in picture.format.name
        if len(planes) == 1 and stated_range == color.VIDEO_RANGE:
            grey = np.divide(planes[0], 2 ** (bits - 8), dtype=np.float32)
            return np.dstack([(grey - 16) / 219] * 3)
        if not is_ycbcr:
            rgb = np.dstack(planes * 3 if len(planes) == 1 else planes)
            return np.divide(rgb, 2**bits - 1, dtype=np.float32)
        matrix = stated = self._tag(picture, "colorspace")
        if stated not in (*color.LUMA_SHARES, color.YCGCO):
            is_large = picture.height > _STANDARD_ROWS and not is_jpeg
            matrix, name = (color.BT709, "BT.709") if is_large else (color.BT601, "BT.601")
            if stated > color.YCGCO:
                self._source.warn(f"has colour matrix {stated}, read as {name}; convert it first")
            else:
                self._source.note(f"states no colour matrix; assumed {name}")
        return color.Coding(matrix, bits, is_jpeg or stated_range == color.FULL_RANGE).to_rgb(
            planes
        )


def _orientation(source: Source, picture: Any) -> int:
    """The EXIF code of the turn and the flip that a player is to make."""
    stated = picture.side_data.get("DISPLAYMATRIX")
    if stated is None:
        return 1
    matrix = np.frombuffer(stated, np.int32)[[0, 1, 3, 4]].astype(float)
    signs = tuple(np.sign(matrix).astype(int).tolist())
    if signs not in _ORIENTATIONS:
        source.warn("is to be shown at a slant, and was left as it is stored; turn it afterwards")
    return _ORIENTATIONS.get(signs, 1)


def _planes(picture: Any, codec: str) -> tuple[list[np.ndarray], int, bool]:
    """One or three planes of codes at full size, their depth, and whether they are YCbCr."""
    layout = picture.format
    bits = layout.components[0].bits
    if _GREY.fullmatch(layout.name):
        return [plane_array(picture.planes[0], bits)], bits, False
    if layout.is_rgb or layout.has_palette or len(layout.components) < 3:
        rgb = picture.to_ndarray(format="rgb48le" if bits > 8 else "rgb24")
        return list(np.moveaxis(rgb, -1, 0)), 8 * rgb.itemsize, False
    # The scaler knows where the chroma lies, which PyAV does not tell. It is to convert nothing.
    is_cosited = codec in _COSITED and layout.chroma_width(2) == 1
    scaled = picture.reformat(
        format="yuv422p16le" if is_cosited else "yuv444p16le",
        interpolation="BILINEAR",
        src_colorspace="ITU709",
        dst_colorspace="ITU709",
        src_color_range="JPEG",
        dst_color_range="JPEG",
    )
    planes = [plane_array(plane, 16) * np.float32(2 ** (bits - 16)) for plane in scaled.planes]
    if _PLANAR.fullmatch(layout.name):  # The scaler may stretch luma a little as it widens it.
        planes[0] = plane_array(picture.planes[0], bits)
    if is_cosited:
        planes[1:] = (color.doubled(plane)[:, : picture.width] for plane in planes[1:])
    return planes, bits, True


def _is_grey(planes: list[np.ndarray], bits: int, is_ycbcr: bool) -> bool:
    first, *others = (plane[::7, ::7] for plane in planes)
    return all((plane == (2 ** (bits - 1) if is_ycbcr else first)).all() for plane in others)
