"""Writing frames as a video file."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from isp.files import atomic_path
from isp.formats.exif import SOFTWARE
from isp.formats.video import color
from isp.formats.video.library import pyav
from isp.formats.video.reader import plane_array
from isp.text import blaming
from noise_models import IspError
from stages.color.ycbcr import ToRGB
from stages.core.frame import Frame


@dataclass(frozen=True)
class Codec:
    name: str
    #: The pixel format for each depth, the default first.
    formats: dict[int, str]
    options: dict[str, str] = field(default_factory=dict)


CODECS = {
    ".mp4": Codec("libx264", {8: "yuv420p", 10: "yuv420p10le"}, {"crf": "12"}),
    ".mov": Codec("prores_ks", {10: "yuv422p10le"}, {"profile": "hq"}),
    ".mkv": Codec("ffv1", {8: "bgr0", 16: "gbrp16le"}, {"level": "3", "slicecrc": "1"}),
}
_VIDEO_RANGE, _FULL_RANGE, _RGB_MATRIX = 1, 2, 0
_LEAST_SIDE = 16


def check_video(path: Path, bits: int | None) -> int:
    """Refuse, before any work is done, what cannot be written. Returns the depth."""
    suffix = path.suffix.lower()
    codec = CODECS[suffix]
    with blaming(path):
        if bits is not None and bits not in codec.formats:
            depths = " or ".join(map(str, codec.formats))
            raise IspError(f"{suffix} holds {depths} bits, not {bits!r}; .mkv holds 8 or 16")
        if codec.name not in pyav().codecs_available:
            raise IspError(f"this PyAV has no {codec.name} encoder; write .mkv")
    return bits or next(iter(codec.formats))


def write_video(path: Path, frames: Iterable[Frame], rate: Fraction, bits: int | None) -> None:
    """If `frames` fails or is interrupted, the file is finished with those before that."""
    depth, stream = check_video(path, bits), iter(frames)
    first = next(stream)
    stops: list[BaseException] = []

    def until_it_stops() -> Iterator[Frame]:
        try:
            yield from map(_as_rgb, stream)
        except BaseException as stop:
            stops.append(stop)

    av = pyav()
    with blaming(path):
        first = _as_rgb(first)
    with atomic_path(path) as draft:
        try:
            with av.open(f"file:{draft}", "w") as container:
                container.metadata["comment"] = SOFTWARE
                track = _track(container, CODECS[path.suffix.lower()], depth, rate, first)
                pictures = chain([first], until_it_stops())
                del first
                try:
                    for index, frame in enumerate(pictures):
                        container.mux(_encoded(track, frame, index, rate, depth))
                except KeyboardInterrupt as stop:
                    stops.append(stop)
                container.mux(track.encode())
        except av.FFmpegError as error:
            raise IspError(
                f"{path}: cannot be written: {error.strerror}; write a folder of frames"
            ) from error
    if stops:
        raise stops[0]


def is_our_video(path: Path) -> bool:
    with suppress(Exception), path.open("rb") as file, pyav().open(file) as container:
        return {key.lower(): text for key, text in container.metadata.items()}[
            "comment"
        ] == SOFTWARE
    return False


def _as_rgb(frame: Frame) -> Frame:
    if frame.cfa:
        raise IspError("a video holds no mosaic; run on past demosaic, or write a folder of DNGs")
    if min(frame.width, frame.height) < _LEAST_SIDE:
        raise IspError(f"a video needs {_LEAST_SIDE} pixels a side; write a folder of frames")
    if not np.isfinite(frame.data).all():
        raise IspError("a frame holds NaN or infinite values; check the stages")
    return ToRGB()(frame) if frame.ycbcr else frame


def _track(container: Any, codec: Codec, depth: int, rate: Fraction, first: Frame) -> Any:
    track = container.add_stream(codec.name, rate=rate, options=dict(codec.options))
    layout = codec.formats[depth]
    if (first.width | first.height) & 1:  # Halved chroma has no odd sizes.
        layout = layout.replace("420", "444")
    context, is_ycbcr = track.codec_context, layout.startswith("yuv")
    context.width, context.height, context.pix_fmt = first.width, first.height, layout
    context.sample_aspect_ratio = Fraction(first.camera.pixel_aspect).limit_denominator(1000)
    context.colorspace = color.BT709 if is_ycbcr else _RGB_MATRIX
    context.color_range = _VIDEO_RANGE if is_ycbcr else _FULL_RANGE
    context.color_primaries = color.BT709 if first.space == "srgb" else color.UNSPECIFIED
    curve = 1 if first.encoding == "linear" else first.curve
    transfers = (tag for tag, own in color.CURVES.items() if own == curve)
    context.color_trc = next(transfers, color.UNSPECIFIED)
    return track


def _encoded(track: Any, frame: Frame, index: int, rate: Fraction, depth: int) -> Any:
    picture = _picture(frame.data, track.codec_context.pix_fmt, depth)
    picture.pts, picture.time_base = index, 1 / rate
    with suppress(AttributeError):  # ProRes takes its tags from each frame, where PyAV has them.
        picture.color_primaries = track.codec_context.color_primaries
        picture.color_trc = track.codec_context.color_trc
    return track.encode(picture)


def _picture(rgb: np.ndarray, layout: str, depth: int) -> Any:
    av = pyav()
    if not layout.startswith("yuv"):
        codes = np.rint(rgb.clip(0, 1) * (2**depth - 1)).astype("u1" if depth == 8 else "<u2")
        return av.VideoFrame.from_ndarray(codes, format="rgb24" if depth == 8 else "rgb48le")
    picture = av.VideoFrame(rgb.shape[1], rgb.shape[0], layout)
    picture.colorspace, picture.color_range = color.BT709, _VIDEO_RANGE
    across, down = 1 if "444" in layout else 2, 2 if "420" in layout else 1
    planes = color.Coding(color.BT709, depth).to_planes(rgb, across, down)
    for plane, codes in zip(picture.planes, planes):
        plane_array(plane, depth)[:] = codes
    return picture
