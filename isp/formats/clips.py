"""Which of the paths that a user names belong to one burst or clip."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from isp.files import PathLike
from isp.formats.detect import PICTURE_SUFFIXES, VIDEO_SUFFIXES
from isp.formats.directories import first_directory
from isp.formats.inputs import expand_inputs, is_image, visible_entries
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.text import blaming, printable

_FRAME_RATE_TAG = 51044
_SLOWEST, _FASTEST = 0.001, 1_000_000
_MOST_GAPS_NAMED = 5


@dataclass(frozen=True)
class Clip:
    """One file of many frames, or files of one frame each."""

    #: That file, or the folder of those files.
    path: Path
    files: tuple[Path, ...]

    @property
    def is_one_file(self) -> bool:
        return self.files == (self.path,)

    @property
    def name(self) -> str:
        return self.path.stem if self.is_one_file else self.path.resolve().name or "clip"

    def gaps(self) -> str | None:
        """A warning if the numbers in the files' names show that frames are missing."""
        missing = list(_gaps([file.name for file in self.files]))
        if not missing:
            return None
        named = ", ".join(
            first if first == last else f"{first} to {last}"
            for first, last in missing[:_MOST_GAPS_NAMED]
        )
        more = " and more" if len(missing) > _MOST_GAPS_NAMED else ""
        verb = "is" if missing == [(named, named)] else "are"
        return printable(
            f"{self.path}: {named}{more} {verb} missing; went on with the other frames"
        )


def group_files(paths: Iterable[PathLike]) -> list[Clip]:
    """A clip for each video, and for the files of each folder. No file is opened.

    A folder with no frames of its own stands for the folders and videos in it.
    """
    clips: dict[Path, list[Path]] = {}
    for path in map(Path, paths):
        with blaming(path):
            files = _below(path) if path.is_dir() else expand_inputs(path)
        for file in files:
            clips.setdefault(file if _is_video(file) else file.parent, []).append(file)
    if not clips:
        raise IspError("no frame was given; name a folder of frames, or a file of many")
    return [Clip(path, tuple(files)) for path, files in clips.items()]


def split_recordings(clips: Iterable[Clip], count_frames: Callable[[Path], int]) -> list[Clip]:
    """Where a folder's first file holds many frames, each of its files is a clip."""
    result = []
    for clip in clips:
        apart = len(clip.files) == 1
        with suppress(IspError):  # It is reported when it is read.
            apart = apart or count_frames(clip.files[0]) > 1
        result += [Clip(file, (file,)) for file in clip.files] if apart else [clip]
    return result


def stated_rate(frame: Frame) -> Fraction | None:
    """The frames a second of a video, an ARRIRAW header or a CinemaDNG tag."""
    tags = first_directory(frame.camera.exif.removeprefix(b"Exif\0\0"))
    if frame.camera.format == "video":
        return frame.camera.frame_rate
    for value in (frame.camera.frame_rate, *tags.numbers(_FRAME_RATE_TAG)):
        with suppress(IspError):
            return parse_rate(value)
    return None


def parse_rate(given: object) -> Fraction:
    """Read a frame rate such as 25 or "30000/1001". "29.97" stands for that fraction."""
    try:
        above, _, below = str(given).lower().removesuffix("fps").partition("/")
        rate = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        rate = 0
    if not _SLOWEST <= rate <= _FASTEST:
        raise IspError(
            f"{given!r} is not a frame rate from {_SLOWEST} to {_FASTEST}; "
            "write it as 25, 29.97 or 30000/1001"
        )
    television = Fraction(round(rate * 1.001) * 1000, 1001)
    if abs(rate / (television or 1) - 1) < 2e-4 and 1 < rate < 250:
        return television
    return Fraction(rate).limit_denominator(1001)


def _is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES


def _below(folder: Path, *, deeper: bool = True) -> list[Path]:
    entries = visible_entries(folder)
    frames = list(filter(is_image, entries))
    if frames:  # The JPEG that a camera puts beside each RAW file is left out.
        raws = {path.stem for path in frames if path.suffix.lower() not in PICTURE_SUFFIXES}
        return [p for p in frames if p.suffix.lower() not in PICTURE_SUFFIXES or p.stem not in raws]
    files = []
    for path in entries:
        if not path.is_dir():
            files += [path] if _is_video(path) else []
        elif deeper:
            files += _below(path, deeper=False)
    if deeper and not files:
        raise IspError("this folder holds no frames or videos; name one that does")
    return files


def _gaps(names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """The first and last name of each gap, if the names differ only in a number that counts on."""
    start = os.path.commonprefix(names).rstrip("0123456789")  # noqa: RUF071 (names, not paths)
    found = [re.fullmatch(r"([0-9]{1,18})(.*)", name[len(start) :], re.DOTALL) for name in names]
    parts = [match.groups() for match in found if match]
    if len(parts) != len(names) or len({end for _, end in parts}) != 1:
        return
    numbers, (digits, end) = [int(number) for number, _ in parts], parts[0]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    step = min(steps, default=0)
    # Times of day also rise, but not by one step.
    if step < 1 or any(each % step for each in steps) or 2 * steps.count(step) < len(steps):
        return
    for earlier, later in pairwise(numbers):
        if later - earlier > step:
            first, last = (
                f"{start}{n:0{len(digits)}}{end}" for n in (earlier + step, later - step)
            )
            yield first, last
