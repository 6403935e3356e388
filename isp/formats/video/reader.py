"""Decoding a video file: which frames it shows, and whether it is whole."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from isp.formats.detect import CINEMA_SUFFIXES
from isp.formats.source import CUT_SHORT, Source, check_pixels
from isp.formats.video.frames import FrameMaker
from isp.formats.video.library import open_container, pyav
from isp.formats.video.timing import Clock
from noise_models import IspError
from stages.core.frame import Frame

_MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
_EMPTY = f"holds no frame: {CUT_SHORT}"
#: At most so many frames follow a key frame and are shown before it, or lie between two of them.
_MOST_LEADING, _LONGEST_GROUP = 16, 600


def read_video(source: Source) -> Frame:
    """The one frame that the options choose."""
    with closing(video_frames(source, source.choose_frame(_count_frames(source)))) as frames:
        return next(frames)


def video_frames(source: Source, start: int = 0) -> Generator[Frame, None, None]:
    """The frames from number `start` on. A damaged one raises an error when its turn comes."""
    with _opened(source) as stream:
        clock, count = Clock(stream), 0
        maker = FrameMaker(source, stream, clock.rate)
        for count, picture in enumerate(
            _pictures(source, stream, stream.container.demux(stream)), 1
        ):
            timing = clock.timing(picture)
            if count > start:
                yield maker.frame(picture).with_camera(**timing)
        if not count:
            raise IspError(_EMPTY)
        if count <= start:
            raise IspError(f"shows {count} frames, counted from 0, so none is {start}")
        if gap := clock.dropped_frame():
            source.warn(gap)
        if _is_cut_short(source, stream):
            stated = stream.frames or round(clock.stated_length * (clock.rate or 0))
            of_all = f" of its {stated}" if stated > count else ""
            source.warn(f"is cut short: it holds {count}{of_all} frames")


def _count_frames(source: Source) -> int:
    """Count the frames that are shown. The file's own count includes those that a trim hides."""
    with _opened(source) as stream:
        packets = (each for each in stream.container.demux(stream) if each.size)
        # Only decoding tells how many frames a cut has left without their references.
        opening, keys, since_key = [], 0, 0
        for packet in packets:
            opening.append(packet)
            keys += packet.is_keyframe
            since_key += keys
            if keys > 1 or since_key > _MOST_LEADING or len(opening) > _LONGEST_GROUP:
                break
        try:
            count = sum(1 for _ in _pictures(source, stream, [*opening, pyav().Packet()]))
        except IspError:  # The damage is reported when its frame is read.
            count = len(opening)
        count += sum(not packet.is_discard for packet in packets)
    if not count:
        raise IspError(_EMPTY)
    return count


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    """Open the file's video stream."""
    if source.path.suffix.lower() in CINEMA_SUFFIXES:
        raise IspError("is a maker's RAW clip, which is not supported; export its frames as DNG")
    av = pyav()
    try:
        with open_container(source.path) as container:
            stream = container.streams.best("video")
            if stream is None or stream.codec_context is None:
                raise IspError("holds no video that can be decoded; export its frames as PNG")
            check_pixels(stream.codec_context.width or 1, stream.codec_context.height or 1)
            yield stream
    except av.FFmpegError as error:
        raise IspError(
            f"is a damaged or unfinished video ({error.strerror}); copy it again"
        ) from error


def _pictures(source: Source, stream: Any, packets: Iterable[Any]) -> Iterator[Any]:
    """The library's frames, in the order in which they are shown."""
    # A decoder would otherwise paint over the damage and say nothing.
    stream.codec_context.options = {"err_detect": "crccheck+explode"}
    count, key = 0, None
    for packet in packets:
        if key is None and packet.is_keyframe:
            key = packet
        if packet.is_corrupt and _is_cut_short(source, stream):
            continue  # The file ends inside this packet.
        try:
            pictures = stream.decode(packet)
        except pyav().FFmpegError as error:
            # After a cut, what comes before the first key frame refers to frames that are gone.
            if key is None or (None not in (packet.pts, key.pts) and packet.pts < key.pts):
                continue
            raise _damaged(count) from error
        for picture in pictures:
            if picture.is_corrupt:
                raise _damaged(count)
            yield picture
            count += 1


def _damaged(index: int) -> IspError:
    return IspError(f"is damaged at frame {index}, or just after it; copy it again")


def _is_cut_short(source: Source, stream: Any) -> bool:
    """Whether the header or the index promises more bytes than the file has.

    Counts and durations cannot tell, because trims, pauses and longer sound change them too.
    """
    with source.path.open("rb") as file:
        head = file.read(128)
    promised = max((entry.pos + entry.size for entry in stream.index_entries), default=0)
    if head.startswith(b"RIFF") and head[4:8] != b"\xff" * 4:
        promised = max(promised, int.from_bytes(head[4:8], "little"))
    elif size := head.partition(_MATROSKA_SEGMENT)[2]:
        # The first set bit marks the number's length. All ones mean that the size is unknown.
        length = 9 - size[0].bit_length()
        unknown = 2 ** (7 * length) - 1
        promised = (int.from_bytes(size[:length]) & unknown) % unknown
    return promised > source.length
