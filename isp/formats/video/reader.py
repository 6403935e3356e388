"""The frames of a video file, as finished pictures."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

import numpy as np

from isp.formats.detect import CINEMA_SUFFIXES
from isp.formats.pictures.reader import finished_frame
from isp.formats.source import CUT_SHORT, Source, check_pixels
from isp.formats.video import color
from isp.formats.video.library import pyav
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.metadata import Camera

_PLANAR = re.compile(r"yuv[aj]?4\d\dp(\d+le)?")
_FULL_RANGE = 2
#: EXIF's code for each anticlockwise turn that a player is to make.
_ORIENTATIONS = {90: 8, 180: 3, 270: 6}
_SENSOR_KEYS = ("bits", "cfa", "black", "white", "white_balance", "color_matrix")
#: Untagged video with more rows than this is taken for BT.709, as players take it.
_STANDARD_ROWS = 576


def read_video(source: Source) -> Frame:
    """The one frame that the options choose."""
    index = source.choose_frame(count_video_frames(source))
    with closing(_pictures(source)) as pictures:
        for picture, stream in islice(pictures, index, None):
            return _frame(source, picture, stream)
    raise IspError(f"ends before frame {index}: {CUT_SHORT}")


def video_frames(source: Source) -> Iterator[Frame]:
    """All frames in turn. One that is damaged raises an error when its turn comes."""
    for picture, stream in _pictures(source):
        yield _frame(source, picture, stream)


def count_video_frames(source: Source) -> int:
    with _opened(source) as (container, stream):
        count = stream.frames or sum(packet.size > 0 for packet in container.demux(stream))
    if not count:
        raise IspError(f"holds no frame: {CUT_SHORT}")
    return int(count)


@contextmanager
def _opened(source: Source) -> Iterator[tuple[Any, Any]]:
    if source.path.suffix.lower() in CINEMA_SUFFIXES:
        raise IspError("is a maker's RAW clip, which is not supported; export its frames as DNG")
    av = pyav()
    # Tags need not be UTF-8. From version 19 PyAV copes by itself, and refuses the option.
    lenient = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    try:
        # As an open file, or FFmpeg would take a name with a colon for an address.
        with source.path.open("rb") as file, av.open(file, **lenient) as container:
            if not container.streams.video or container.streams.video[0].codec_context is None:
                raise IspError("holds no video that can be decoded; export its frames as PNG")
            yield container, container.streams.video[0]
    except av.FFmpegError as error:
        raise IspError(
            f"is a damaged or unfinished video ({error.strerror}); copy it again"
        ) from error


def _pictures(source: Source) -> Any:
    """Each of the library's frames with its stream."""
    with _opened(source) as (container, stream):
        check_pixels(stream.codec_context.width or 1, stream.codec_context.height or 1)
        # A decoder would otherwise paint over the damage and say nothing.
        stream.codec_context.options = {"err_detect": "crccheck+explode"}
        if container.streams.audio:
            source.note("ignored its sound")
        packets = count = 0
        last_time = None
        try:
            for packet in container.demux(stream):
                packets += packet.size > 0
                for picture in packet.decode():
                    if picture.is_corrupt:
                        raise _damaged(count)
                    _check_timing(source, stream, count, last_time, picture.time)
                    yield picture, stream
                    count, last_time = count + 1, picture.time
        except pyav().FFmpegError as error:
            raise _damaged(count) from error
        if not count:
            raise IspError(f"holds no frame: {CUT_SHORT}")
        if lost := _frames_lost(container, stream, packets, last_time):
            source.warn(f"is cut short: it holds {count} of its {count + lost} frames")


def _frames_lost(container: Any, stream: Any, packets: int, last_time: float | None) -> int:
    """Matroska states only a duration, which is that of the pictures if there is nothing else."""
    if stream.frames or len(container.streams) > 1 or not container.duration or last_time is None:
        return max(stream.frames - packets, 0)
    return max(round((container.duration / 1e6 - last_time) * (stream.guessed_rate or 0)) - 1, 0)


def _damaged(index: int) -> IspError:
    return IspError(f"is damaged at frame {index}, or just after it; copy it again")


def _check_timing(
    source: Source, stream: Any, index: int, before: float | None, time: float | None
) -> None:
    """Name the first gap only: a recording of varying rate has many."""
    rate = stream.guessed_rate
    if before is None or time is None or not rate or (time - before) * rate < 1.75:
        return
    if "missing frame" not in source.warnings:
        text = f"a frame is missing before frame {index}, at {time:.2f} s, or its rate varies"
        source.warn(text, "missing frame")


def _frame(source: Source, picture: Any, stream: Any) -> Frame:
    source.ignore("size", "byte_order", "packing", "stride", "offset", *_SENSOR_KEYS)
    context, bits = stream.codec_context, picture.format.components[0].bits
    if "frame rate" not in dict(source.details):
        rate = stream.guessed_rate or stream.average_rate
        source.detail("codec", f"{context.name}, {picture.format.name}")
        source.detail("frame rate", rate and f"{float(rate):g} fps")
    if picture.interlaced_frame:
        source.warn("is interlaced, and each pair of fields is read as one frame; deinterlace it")
    wide = color.WIDE_PRIMARIES.get(context.color_primaries)
    if unlike := " and ".join(filter(None, (wide, color.HDR_TRANSFERS.get(context.color_trc)))):
        source.warn(f"is {unlike} video, and its values are read as BT.709; convert it first")
    curve = color.CURVES.get(context.color_trc, color.VIDEO_GAMMA)
    camera = Camera(
        format="video",
        bits=bits,
        orientation=_ORIENTATIONS.get(round(getattr(picture, "rotation", 0)) % 360, 1),
        pixel_aspect=float(stream.sample_aspect_ratio or 1),
    )
    return finished_frame(_rgb(source, picture).clip(0, 1), camera, curve)


def _rgb(source: Source, picture: Any) -> np.ndarray:
    layout = picture.format
    if layout.is_rgb or layout.has_palette or len(layout.components) < 3:
        name, top = ("rgb48le", 65535) if layout.components[0].bits > 8 else ("rgb24", 255)
        return np.divide(picture.to_ndarray(format=name), top, dtype=np.float32)
    matrix = picture.colorspace
    if matrix not in color.LUMA_SHARES:
        is_large = picture.height > _STANDARD_ROWS and not layout.name.startswith("yuvj")
        matrix, name = (color.BT709, "BT.709") if is_large else (color.BT601, "BT.601")
        source.note(f"states no colour matrix; assumed {name}")
    full_range = picture.color_range == _FULL_RANGE or layout.name.startswith("yuvj")
    if not _PLANAR.fullmatch(layout.name):
        picture = picture.reformat(format="yuv444p16le")
    bits = picture.format.components[0].bits
    planes = [plane_array(plane, bits) for plane in picture.planes[:3]]
    return color.Coding(matrix, bits, full_range).to_rgb(planes)


def plane_array(plane: Any, bits: int) -> np.ndarray:
    """The codes of one of the library's planes, in its own memory."""
    kind = np.dtype("u1" if bits <= 8 else "<u2")
    rows = np.frombuffer(plane, kind).reshape(plane.height, plane.line_size // kind.itemsize)
    return rows[:, : plane.width]
