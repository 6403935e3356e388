"""Writing frames as a video file."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from isp.files import atomic_path
from isp.formats.exif import SOFTWARE
from isp.formats.video import color
from isp.formats.video.library import open_container, plane_array, pyav
from isp.formats.video.sound import Sound, SoundCopier
from isp.stopping import uninterrupted
from noise_models import IspError
from stages.color.ycbcr import ToRGB
from stages.core.frame import Frame
from stages.core.text import blaming
from stages.core.threads import strips


@dataclass(frozen=True)
class Codec:
    name: str
    #: The pixel format for each depth, the default first.
    formats: dict[int, str]
    options: dict[str, str] = field(default_factory=dict)
    #: More options for frames above 4K, to keep the encoder's memory small.
    when_large: dict[str, str] = field(default_factory=dict)


CODECS = {
    # With B-frames, an MP4 of varying rate would state a wrong length.
    ".mp4": Codec(
        "libx264",
        {8: "yuv420p", 10: "yuv420p10le"},
        {"crf": "12", "bf": "0"},
        {"preset": "ultrafast", "tune": "zerolatency"},
    ),
    ".mov": Codec("prores_ks", {10: "yuv422p10le"}, {"profile": "hq"}),
    ".mkv": Codec("ffv1", {8: "bgr0", 16: "gbrp16le"}, {"level": "3", "slicecrc": "1"}),
}
_RGB_MATRIX = 0
_LEAST_SIDE = 16
_PIXELS_OF_4K = 4096 * 2304
_STRIP_ROWS = 64
_LEAST_TICKS = 90_000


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


def write_video(
    path: Path,
    frames: Iterable[Frame],
    rate: Fraction,
    bits: int | None,
    sound: Sound | None = None,
) -> None:
    """Write each frame at its own time or, if it has none, at `rate`.

    If `frames` fails, the file is finished with the frames before that. The same holds after
    Ctrl-C, unless that would replace an earlier file.
    """
    av, depth, stream = pyav(), check_video(path, bits), iter(frames)
    first = next(stream)
    with blaming(path):
        first = _as_rgb(first)
    stop: BaseException | None = None
    # Matroska would delay the pictures for a packet of sound before time 0. The other containers
    # would round the start and the length to milliseconds.
    is_matroska = path.suffix.lower() == ".mkv"
    options = (
        {"avoid_negative_ts": "disabled"} if is_matroska else {"movie_timescale": str(_ticks(rate))}
    )
    # FFmpeg opens the file itself. Given a Python file, PyAV prints a traceback on a full disk.
    with atomic_path(path) as draft:
        try:
            with ExitStack() as stack:
                container = stack.enter_context(
                    av.open(f"file:{draft}", "w", container_options=options)
                )
                container.metadata["comment"] = SOFTWARE
                track = _track(container, CODECS[path.suffix.lower()], depth, rate, first)
                copier = None
                if sound and sound.tracks:
                    source = stack.enter_context(open_container(sound.path))
                    copier = SoundCopier(sound, source, container)
                # The sound may begin before the pictures do.
                encoder = _Encoder(track, rate, depth, 0 if copier else first.camera.time or 0)
                frame: Frame | None = first
                del first
                try:
                    while frame is not None:
                        with uninterrupted():
                            encoder.add(frame)
                            if copier:
                                copier.copy_until(encoder.end)
                        frame = None  # Free it before the next one is computed.
                        frame, stop = _next_rgb(stream)
                except KeyboardInterrupt as interrupt:
                    stop = interrupt
                if isinstance(stop, KeyboardInterrupt) and path.exists():
                    raise stop
                with uninterrupted():
                    encoder.finish()
                    if copier and not stop:
                        copier.copy_until(math.inf)
        except av.FFmpegError as error:
            raise IspError(
                f"{path}: cannot be written: {error.strerror}; write a folder of frames"
            ) from error
    if stop:
        raise stop


class _Encoder:
    """Encodes frames into a track, each with its time and its duration."""

    def __init__(self, track: Any, rate: Fraction, depth: int, origin: Fraction | int) -> None:
        self._track, self._depth, self._origin = track, depth, origin
        self._tick = Fraction(1, _ticks(rate))
        track.time_base = track.codec_context.time_base = self._tick
        self._durations: dict[int, int] = {}
        #: When the last frame is first shown, and when it stops being shown.
        self._start, self.end = -1 / rate, Fraction(0)

    def add(self, frame: Frame) -> None:
        camera, context = frame.camera, self._track.codec_context
        time = self.end if camera.time is None else camera.time - self._origin
        if time < self._start + self._tick:  # A recorder's clock may stand still or step back.
            time = self.end
        self._start, self.end = time, time + (camera.duration or time - self._start)
        picture = _picture(frame.data, context.pix_fmt, self._depth)
        picture.pts, picture.time_base = round(time / self._tick), self._tick
        self._durations[picture.pts] = round(self.end / self._tick) - picture.pts
        with suppress(AttributeError):  # ProRes takes its tags from each frame, if PyAV has them.
            picture.color_primaries, picture.color_trc = context.color_primaries, context.color_trc
        self._mux(self._track.encode(picture))

    def finish(self) -> None:
        self._mux(self._track.encode())

    def _mux(self, packets: Iterable[Any]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, 0)
            self._track.container.mux(packet)


def _ticks(rate: Fraction) -> int:
    """The steps a second in which times are written. They hold a steady `rate` exactly."""
    return rate.numerator * math.ceil(_LEAST_TICKS / rate.numerator)


def is_our_video(path: Path) -> bool:
    with suppress(Exception), open_container(path) as container:
        tags = {key.lower(): text for key, text in container.metadata.items()}
        return tags.get("comment") == SOFTWARE
    return False


def _next_rgb(frames: Iterator[Frame]) -> tuple[Frame | None, Exception | None]:
    """The next frame, or the error that came in its place. At the end there is neither."""
    try:
        return next(map(_as_rgb, frames), None), None
    except Exception as error:
        return None, error


def _as_rgb(frame: Frame) -> Frame:
    if frame.cfa:
        raise IspError("a video holds no mosaic; run on past demosaic, or write a folder of DNGs")
    if min(frame.width, frame.height) < _LEAST_SIDE:
        raise IspError(f"a video needs {_LEAST_SIDE} pixels a side; write a folder of frames")
    if not np.isfinite(frame.data).all():
        raise IspError("a frame holds NaN or infinite values; check the stages")
    return ToRGB()(frame) if frame.ycbcr else frame


def _track(container: Any, codec: Codec, depth: int, rate: Fraction, first: Frame) -> Any:
    more = codec.when_large if first.width * first.height > _PIXELS_OF_4K else {}
    track = container.add_stream(codec.name, rate=rate, options=codec.options | more)
    layout = codec.formats[depth]
    if (first.width | first.height) & 1:  # Halved chroma has no odd sizes.
        layout = layout.replace("420", "444")
    context, is_ycbcr = track.codec_context, layout.startswith("yuv")
    context.width, context.height, context.pix_fmt = first.width, first.height, layout
    context.sample_aspect_ratio = Fraction(first.camera.pixel_aspect).limit_denominator(1000)
    context.colorspace = color.BT709 if is_ycbcr else _RGB_MATRIX
    context.color_range = color.VIDEO_RANGE if is_ycbcr else color.FULL_RANGE
    context.color_primaries = color.BT709 if first.space == "srgb" else color.UNSPECIFIED
    curve = 1 if first.encoding == "linear" else first.curve
    transfers = (tag for tag, own in color.CURVES.items() if own == curve)
    context.color_trc = next(transfers, color.UNSPECIFIED)
    return track


def _picture(rgb: np.ndarray, layout: str, depth: int) -> Any:
    """The library's frame. It is filled in strips, which saves memory on large frames."""
    av, parts = pyav(), strips(len(rgb), _STRIP_ROWS)
    if not layout.startswith("yuv"):
        codes = np.empty(rgb.shape, "u1" if depth == 8 else "<u2")
        for top, bottom in parts:
            codes[top:bottom] = np.rint(rgb[top:bottom].clip(0, 1) * (2**depth - 1))
        return av.VideoFrame.from_ndarray(codes, format="rgb24" if depth == 8 else "rgb48le")
    picture = av.VideoFrame(rgb.shape[1], rgb.shape[0], layout)
    picture.colorspace, picture.color_range = color.BT709, color.VIDEO_RANGE
    across, down = 1 if "444" in layout else 2, 2 if "420" in layout else 1
    for top, bottom in parts:
        planes = color.Coding(color.BT709, depth).to_planes(rgb[top:bottom], across, down)
        for plane, codes, step in zip(picture.planes, planes, (1, down, down)):
            plane_array(plane, depth)[top // step : bottom // step] = codes
    return picture
