"""Copying a video's sound into another video, without encoding it again."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from isp.formats.video.library import open_container, pyav
from isp.formats.video.timing import start_of


@dataclass(frozen=True)
class Sound:
    """Some of the sound tracks of a video file."""

    path: Path
    #: The name of each track's codec, by the track's index in the file.
    tracks: dict[int, str]

    @classmethod
    def of(cls, path: Path) -> "Sound":
        with open_container(path) as container:
            audio = container.streams.audio
            return cls(path, {s.index: s.name if s.codec_context else "unknown" for s in audio})

    def held_by(self, suffix: str) -> "Sound":
        """The tracks that a file with this suffix can hold."""
        return Sound(self.path, {i: n for i, n in self.tracks.items() if self._fits(i, suffix)})

    def _fits(self, index: int, suffix: str) -> bool:
        """Try it out, since FFmpeg refuses some codecs only when it begins to write."""
        av, trial = pyav(), io.BytesIO()
        trial.name = f"trial{suffix}"
        try:
            with open_container(self.path) as source, av.open(trial, "w") as target:
                packet = next(source.demux(source.streams[index]))
                packet.stream = target.add_stream_from_template(packet.stream)
                target.mux(packet)
        except (ValueError, av.FFmpegError):
            return False
        return True


class SoundCopier:
    """Adds sound tracks to the container `target`, and fills them in step with its pictures."""

    def __init__(self, sound: Sound, source: Any, target: Any) -> None:
        self._target, self._tracks = target, {}
        for index in sound.tracks:
            self._tracks[index] = target.add_stream_from_template(source.streams[index])
            self._tracks[index].metadata.update(source.streams[index].metadata)
        self._packets = self._shifted(source)
        self._reached: Fraction | float = -math.inf

    def copy_until(self, time: Fraction | float) -> None:
        while self._reached < time and (following := next(self._packets, None)):
            self._reached, packet = following
            self._target.mux(packet)

    def _shifted(self, source: Any) -> Iterator[tuple[Fraction, Any]]:
        """Each packet with its time, counted as the times of the frames are."""
        origin, last = start_of(source), dict.fromkeys(self._tracks, -math.inf)
        for packet in source.demux([source.streams[index] for index in self._tracks]):
            if not packet.size or packet.pts is None:
                continue
            index, stamp = packet.stream.index, packet.pts - round(origin / packet.time_base)
            # Of what a trim hides, a decoder needs only the last packet.
            if stamp + 2 * (packet.duration or 0) > 0 and stamp > last[index]:
                packet.pts = packet.dts = last[index] = stamp
                packet.stream = self._tracks[index]
                yield stamp * packet.time_base, packet
