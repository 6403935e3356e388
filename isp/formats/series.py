"""Several files from one camera, read on one scale."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from isp.files import PathLike
from isp.formats.detect import CAMERA_KINDS, CAMERA_SUFFIXES
from isp.formats.options import Options
from isp.formats.reading import (
    collect_warnings,
    decoded,
    finished,
    kind_of,
    open_source,
    read_source,
)
from isp.formats.source import Source, Topic, Warnings
from isp.formats.video.reader import video_frames
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.text import blaming, printable

#: A longer series is judged by this many files, evenly spaced, and by its largest.
_MOST_WITNESSES = 24
_SINGLE_KINDS = CAMERA_KINDS | {"ARRIRAW", "JPEG", "PNM", "BMP"}

Read = Callable[[PathLike, int | None, Warnings], Frame]


class _Answered(BaseException):
    """Stops a reader once it has given the evidence that was wanted. It is no error."""

    def __init__(self, evidence: Any) -> None:
        self.evidence = evidence


class Series:
    """Reads the files of one command alike.

    What a reader has to guess (depth, alignment in the word, packing, byte order) it guesses from
    all files of the same kind and size, so the order of reading does not matter. They are looked
    at when the first such guess is due, and never for files that state their own scale.

    `options` are keywords for `isp.read`. `defaults` are more of them, such as a profile's, which
    count only where neither the options nor the file itself say anything.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        options: Mapping[str, Any] | None = None,
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        self.paths = [Path(path) for path in paths]
        self.options, self.defaults = dict(options or {}), dict(defaults or {})
        self._evidence: dict[tuple[str, Topic], list[Any]] = {}

    def read(self, path: PathLike, frame: int | None, found: Warnings) -> Frame:
        """The file, or the given one of its frames. Its warnings are added to `found`."""
        return read_source(self._source(path, frame), path, found)

    def count_frames(self, path: PathLike) -> int:
        """How many frames a file holds. FITS, SER, .npy and dumps tell without being read."""
        source = self._source(path, 0)
        with blaming(path):
            if source.path.suffix.lower() in CAMERA_SUFFIXES or (
                kind_of(source.path) in _SINGLE_KINDS and source.options.size is None
            ):
                return 1
            return int(self._testimony(source, ("frames", None)))

    def frames(self, path: PathLike, found: Warnings, read: Read | None = None) -> Iterator[Frame]:
        """Each frame of a file in turn, or the one that the options choose."""
        read, source = read or self.read, self._source(path)
        with blaming(path):
            is_video = kind_of(source.path) == "video"
        if self.options.get("frame") is not None:
            yield read(path, None, found)
        elif is_video:  # In one pass, since a frame is coded from those before it.
            with blaming(path):
                for frame in video_frames(source):
                    collect_warnings(source, path, found)
                    yield finished(frame, source, path)
                    del frame  # Free it before the next one is read.
            collect_warnings(source, path, found)
        elif (count := self.count_frames(path)) == 1:
            yield read(path, None, found)
        else:
            for index in range(count):
                try:
                    frame = read(path, index, found)
                except IspError as error:
                    name = f"{printable(path)}: "
                    raise IspError(
                        f"{name}frame {index}: {str(error).removeprefix(name)}"
                    ) from error
                yield frame
                del frame

    def _source(self, path: PathLike, frame: int | None = None) -> Source:
        options = self.options if frame is None else self.options | {"frame": frame}
        source = open_source(path, options, defaults=Options.parse(self.defaults))
        source.ask_series = partial(self._pooled, source.path.suffix.lower())
        return source

    def _pooled(self, suffix: str, topic: Topic, _own: Any) -> list[Any]:
        if topic[0] == "frames" or len(self.paths) < 2:
            return []
        if (suffix, topic) not in self._evidence:
            found = []
            for path in self._witnesses(suffix):
                with suppress(IspError, OSError):  # It is reported when its own turn comes.
                    found.append(self._testimony(self._source(path), topic))
            self._evidence[suffix, topic] = [each for each in found if each is not None]
        return self._evidence[suffix, topic]

    def _witnesses(self, suffix: str) -> list[Path]:
        paths = sorted(path for path in self.paths if path.suffix.lower() == suffix)
        if len(paths) <= _MOST_WITNESSES:
            return paths
        spaced = [
            paths[index] for index in np.linspace(0, len(paths) - 1, _MOST_WITNESSES, dtype=int)
        ]
        # Of compressed files, the largest has the most noise, and so the most light.
        return [*spaced, max(paths, key=lambda path: path.stat().st_size if path.exists() else 0)]

    def _testimony(self, source: Source, wanted: Topic) -> Any:
        """A file's evidence on a topic; None if it is of another kind, or has nothing to guess."""
        ask_series = source.ask_series

        def intercept(topic: Topic, evidence: Any) -> list[Any]:
            if topic[0] == wanted[0]:
                raise _Answered(evidence if topic == wanted else None)
            if (topic[0], wanted[0]) == ("depth", "layout"):  # It is past that question.
                raise _Answered(None)
            return ask_series(topic, evidence)

        source.ask_series = intercept
        try:
            decoded(source)
        except _Answered as answer:
            return answer.evidence
        return None
