"""Running stages one after another.

Stages that look only a few rows up and down go through a large frame together, strip by strip.
The strips stay in the cache, and only the last result is ever held whole.
"""

from collections.abc import Sequence

import numpy as np

from stages.core.frame import Frame
from stages.core.memory import return_freed_blocks
from stages.core.stage import Stage
from stages.core.threads import parallel_map, strips, undivided

_STRIP_PIXELS = 1 << 19
_LEAST_STRIPS = 2
_LARGE_PIXELS = 16_000_000


def run_chain(stages: Sequence[Stage], frame: Frame) -> Frame:
    """The same frame as calling each stage in turn would give."""
    pending = [stage for stage in stages if stage.role not in frame.camera.skips]
    while pending:
        pending[0] = pending[0].settled(frame)  # What has been measured can go in strips too.
        reaches = _leading_reaches(pending, frame)
        count, margin = len(reaches), (sum(reaches) + 1) // 2 * 2  # Even, for the Bayer order.
        rows = max(_STRIP_PIXELS // frame.width // 2 * 2, 8 * margin, 2)
        if count > 1 and frame.height >= _LEAST_STRIPS * rows:
            frame = _run_together(pending[:count], frame, rows, margin)
            del pending[:count]
        else:
            frame = pending.pop(0)(frame)
    return frame


def _leading_reaches(stages: Sequence[Stage], frame: Frame) -> list[int]:
    reaches = []
    for stage in stages:
        reach = stage.reach(frame.camera)
        if reach is None:
            break
        reaches.append(reach)
    return reaches


def _run_together(stages: Sequence[Stage], frame: Frame, rows: int, margin: int) -> Frame:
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

    sample = run(0, 2)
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
