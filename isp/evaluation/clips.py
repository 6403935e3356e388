"""The clips of a study of sequences."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from isp.calibration.reader import Reader
from isp.evaluation.inputs import Source
from isp.evaluation.names import distinct
from isp.formats.clips import Clip, group_files, split_recordings
from isp.names import several
from noise_models import IspError
from stages.core.frame import Frame

ClipSource = Clip | tuple[Frame, ...]

#: Enough for the recursive filter to settle. A study holds them all, in every slot.
USUAL_FRAMES = 12


def parts_of(clip: ClipSource) -> tuple[Source, ...]:
    return clip.files if isinstance(clip, Clip) else clip


@dataclass(frozen=True)
class Clips:
    """Files and frames, sorted into clips. Only a named one has its name yet."""

    found: tuple[tuple[str | None, ClipSource], ...]

    @classmethod
    def parse(cls, given: object) -> "Clips":
        """From files and folders, frames, lists of either, or a mapping of names to those."""
        named = given.items() if isinstance(given, Mapping) else [(None, given)]
        found = tuple((name, clip) for name, item in named for clip in _clips(item))
        if not found:
            raise IspError("no clip was given; name a folder of frames, or a file of many")
        return cls(found)

    def sources(self) -> dict[str, Source]:
        """Every file and frame."""
        parts = (parts_of(clip) for _, clip in self.found)
        return {str(n): each for n, each in enumerate(item for part in parts for item in part)}

    def by_name(self, reader: Reader) -> dict[str, ClipSource]:
        named: list[tuple[object, ClipSource]] = []
        for number, (name, clip) in enumerate(self.found, 1):
            if isinstance(clip, Clip):
                parts = split_recordings([clip], reader.count_frames)
                named += [(name or part.path.resolve().name, part) for part in parts]
            else:
                named.append((name or f"clip {number}", clip))
        return distinct((str(name), clip) for name, clip in named)


def _clips(given: object) -> list[ClipSource]:
    items = several(given, np.ndarray)
    if items and all(isinstance(item, Frame) for item in items):
        return [tuple(items)]
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return list(group_files(items))
    for item in items:
        if isinstance(item, np.ndarray) or not isinstance(item, Iterable | os.PathLike):
            raise IspError(
                f"a clip is a folder, a file or a list of frames, not {type(item).__name__}; "
                "wrap an array with Frame.from_mosaic or Frame.from_rgb"
            )
    return [clip for item in items for clip in _clips(item)]
