"""Running stages one after another.

Stages that look only a few rows up and down go through a large frame together, strip by strip.
The strips stay in the cache, and only the last result is ever held whole.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from stages.core.frame import Frame
from stages.core.memory import return_freed_blocks
from stages.core.stage import Stage
from stages.core.threads import parallel_map, strips, undivided

Result = TypeVar("Result")

_STRIP_PIXELS = 1 << 19
_LEAST_STRIPS = 2
_LARGE_PIXELS = 16_000_000


@dataclass(frozen=True)
class Strips:
    """A frame whose last stages have yet to run. Its rows can be used without holding them all."""

    #: Its first rows, which have all that is known about it.
    top: Frame
    height: int
    rows_at_once: int
    part: Callable[[int, int], Frame]
    whole: Callable[[], Frame]

    @classmethod
    def of(cls, frame: Frame) -> "Strips":
        def part(top: int, bottom: int) -> Frame:
            return frame.window(0, top, frame.width, bottom - top)

        return cls(part(0, 2), frame.height, _rows_at_once(frame, 0), part, lambda: frame)

    def each(self, work: Callable[[slice, Frame], Result]) -> list[Result]:
        """`work(rows, strip)` for every strip, in threads."""
        cuts = strips(self.height, self.rows_at_once)
        return parallel_map(lambda cut: work(slice(*cut), self.part(*cut)), cuts)


def run_chain(stages: Sequence[Stage], frame: Frame) -> Frame:
    """The same frame as calling each stage in turn would give."""
    return chain_in_strips(stages, frame).whole()


def chain_in_strips(stages: Iterable[Stage], frame: Frame) -> Strips:
    """The same, but the last stages that can run together do so only when rows are asked for."""
    pending = [stage for stage in stages if stage.role not in frame.camera.skips]
    while pending:
        pending[0] = pending[0].settled(frame)  # What has been measured can go in strips too.
        reaches = _leading_reaches(pending, frame)
        count, margin = len(reaches), (sum(reaches) + 1) // 2 * 2  # Even, for the Bayer order.
        if count < 2 or frame.height < _LEAST_STRIPS * _rows_at_once(frame, margin):
            frame = pending.pop(0)(frame)
        elif count == len(pending):
            return _together(pending, frame, margin)
        else:
            frame = _together(pending[:count], frame, margin).whole()
            del pending[:count]
    return Strips.of(frame)


def _rows_at_once(frame: Frame, margin: int) -> int:
    return max(_STRIP_PIXELS // frame.width // 2 * 2, 8 * margin, 2)


def _leading_reaches(stages: Sequence[Stage], frame: Frame) -> list[int]:
    reaches = []
    for stage in stages:
        reach = stage.reach(frame.camera)
        if reach is None:
            break
        reaches.append(reach)
    return reaches


def _together(stages: Sequence[Stage], frame: Frame, margin: int) -> Strips:
    noises = [frame.noise]

    def run(top: int, bottom: int) -> Frame:
        start = max(top - margin, 0)
        part = frame.window(0, start, frame.width, bottom + margin - start)
        with undivided():
            for index, stage in enumerate(stages):
                # The first strip works out the noise in each slot, which then serves them all.
                known = noises[index]
                part = stage(part if part.noise is known else part.with_noise(known))
                if len(noises) == index + 1:
                    noises.append(part.noise)
        return part.window(0, top - start, frame.width, bottom - top)

    sample, rows = run(0, 2), _rows_at_once(frame, margin)

    def whole() -> Frame:
        if frame.height * frame.width > _LARGE_PIXELS:
            return_freed_blocks()
        arrays = {
            name: np.empty((frame.height, *value.shape[1:]), np.float32)
            for name, value in vars(sample).items()
            if isinstance(value, np.ndarray)
        }

        def fill(strip: tuple[int, int]) -> None:
            part = run(*strip)
            for name, array in arrays.items():
                array[slice(*strip)] = getattr(part, name)

        parallel_map(fill, strips(frame.height, rows))
        return sample.with_data(**arrays, noise=noises[-1], region=frame.region)

    return Strips(sample, frame.height, rows, run, whole)
