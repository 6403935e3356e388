"""Running several pipelines on the same frames, with their common start computed once.

A still is a clip of one frame.
"""

import operator
import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from isp.evaluation.atlas import Atlas
from isp.evaluation.costs import is_added
from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.timing import timed, warm_up
from isp.pipeline import Pipeline
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.core.strips import run_chain
from stages.denoisers.banding.row_noise import RowNoise
from stages.denoisers.base import Denoiser
from stages.denoisers.temporal.base import TemporalDenoiser

Value = TypeVar("Value")

#: A pipeline that fails leaves its exception here, and so costs only its own rows.
ByPipeline = dict[str, Value | Exception]

#: In a run that is shorter than this, the fixed cost of the call matters. It is timed on a corner.
_SHORT_SECONDS, _CORNER = 0.15, 32


@dataclass(frozen=True)
class Run:
    """The frames after some stages, and the seconds a frame of those that were timed."""

    frames: Sequence[Frame]
    stages: tuple[Stage, ...] = ()
    seconds: float = 0.0
    #: If its frame is packed from tiles, how they lie.
    atlas: Atlas | None = None
    #: The names of the row-noise stages that found no banding, and changed nothing.
    idle: tuple[str, ...] = ()

    @property
    def slot(self) -> str:
        return self.stages[-1].name if self.stages else ""

    def leads_to(self, pipeline: Pipeline) -> bool:
        return pipeline.stages[: len(self.stages)] == self.stages

    def then(self, stage: Stage, frames: Sequence[Frame], seconds: float = 0.0) -> "Run":
        """This run, continued by a `stage` that made `frames` in so many `seconds`."""
        if isinstance(stage, Denoiser):
            sizes = [[frame.data.shape for frame in each] for each in (frames, self.frames)]
            if sizes[0] != sizes[1] or not all(np.isfinite(each.data).all() for each in frames):
                raise IspError(
                    f"{stage.name} returned NaN, infinity, another size or another number of "
                    "frames; mend its filter"
                )
        is_idle = isinstance(stage, RowNoise) and all(map(operator.is_, frames, self.frames))
        idle = (*self.idle, stage.name) if is_idle else self.idle
        return Run(frames, (*self.stages, stage), self.seconds + seconds, self.atlas, idle)

    def narrowed(self) -> "Run":
        """With the margins of its tiles cut down to those of a colour frame."""
        assert self.atlas is not None
        atlas, packed = self.atlas.narrowed(self.frames[0])
        return replace(self, frames=[packed], atlas=atlas)

    def input_to(self, stage: Stage) -> Sequence[Frame]:
        """Its frames as the next `stage` must be given them."""
        if self.atlas is None:
            return self.frames
        return [self.atlas.ready(self.frames[0], self.stages, stage)]


def run_shared(
    starts: Sequence[Run],
    pipelines: Mapping[str, Pipeline],
    keep: Collection[str] = (),
    timed_beside: Pipeline | None = None,
) -> ByPipeline[list[Run]]:
    """For each pipeline, its runs up to the slots in `keep`, and last of all its whole run.

    Each goes on from the furthest of `starts` that leads to it. The stages that it adds to
    `timed_beside` are timed.
    """
    by_start: dict[int, list[str]] = defaultdict(list)
    for name, pipeline in pipelines.items():
        usable = (index for index, start in enumerate(starts) if start.leads_to(pipeline))
        by_start[max(usable, key=lambda index: len(starts[index].stages))].append(name)
    results: ByPipeline[list[Run]] = {}
    forks: list[tuple[list[Run], Run, list[str]]]
    forks = [([], starts[index], names) for index, names in by_start.items()]
    while forks:
        kept, run, names = forks.pop()
        depth, branches = len(run.stages), defaultdict(list)
        for name in names:
            if depth == len(pipelines[name]):
                results[name] = [*kept, run]
            else:
                branches[fingerprint(pipelines[name][depth]) if names[1:] else ""].append(name)
        for branch in branches.values():
            try:
                rests = [pipelines[name].stages[depth:] for name in branch]
                later = _continued(run, rests, keep, timed_beside)
                if later.slot in keep and later.atlas is None:
                    _track_noise(later.frames)
                forks.append(([*kept, run] if run.slot in keep else kept, later, branch))
            except Exception as error:
                results.update(dict.fromkeys(branch, error))
    return {name: results[name] for name in pipelines}


def run_one(
    starts: Sequence[Run],
    pipeline: Pipeline,
    keep: Collection[str] = (),
    timed_beside: Pipeline | None = None,
) -> list[Run]:
    """`run_shared` for one pipeline, whose exception is raised."""
    return unwrap(run_shared(starts, {"": pipeline}, keep, timed_beside), "")


def unwrap(values: ByPipeline[Value], name: str) -> Value:
    """One pipeline's value, or its exception raised."""
    value = values[name]
    if isinstance(value, Exception):
        raise value
    return value


def _continued(
    run: Run, rests: list[tuple[Stage, ...]], keep: Collection[str], timed_beside: Pipeline | None
) -> Run:
    """After the stage with which all the `rests` begin, and any that can go in strips with it."""

    def is_timed(stage: Stage) -> bool:
        return timed_beside is not None and is_added(stage, timed_beside)

    stage = rests[0][0]
    frames = run.input_to(stage)
    if atlas := run.atlas:
        if is_timed(stage) and stage.uniform:
            run = run.then(stage, *_timed_for_whole(stage, frames[0], atlas.pixels))
        else:
            run = run.then(stage, [atlas.apply(stage, frames[0])])
        return run if run.frames[0].cfa else run.narrowed()
    if is_timed(stage):
        return run.then(stage, *_timed(stage, frames))
    if frames[1:]:
        return run.then(stage, list(Pipeline([stage]).run_sequence(frames)))
    chain: list[Stage] = []
    for own, *others in zip(*rests):
        if own.denoises() or is_timed(own) or any(other is not own for other in others):
            break
        chain.append(own)
        if own.name in keep:
            break
    if len(chain) < 2:
        return run.then(stage, [stage(frames[0])])
    return replace(run, frames=[run_chain(chain, frames[0])], stages=(*run.stages, *chain))


def _timed(stage: Stage, frames: Sequence[Frame]) -> tuple[list[Frame], float]:
    """The results, and the seconds for one frame."""
    _track_noise(frames)
    if isinstance(stage, TemporalDenoiser):
        list(stage.stream(frames[:2]))  # It may have kernels to compile or to load.
        start = time.thread_time()
        results = list(stage.stream(frames))
        return results, (time.thread_time() - start) / len(frames)
    warm_up([stage], frames[:1])
    runs = [timed(stage, frame) for frame in frames]
    return [frame for frame, _ in runs], sum(seconds for _, seconds in runs) / len(frames)


def _timed_for_whole(stage: Stage, packed: Frame, pixels: int) -> tuple[list[Frame], float]:
    """The result, and the seconds for so many `pixels`. The fixed cost of a call counts once."""
    results, seconds = _timed(stage, [packed])
    fixed = 0.0
    if seconds < _SHORT_SECONDS and stage.denoises():
        corner = packed.window(0, 0, _CORNER, _CORNER).with_noise(packed.noise)
        fixed = min(timed(stage, corner)[1], 0.8 * seconds)
    return results, fixed + (seconds - fixed) * pixels / (packed.height * packed.width)


def _track_noise(frames: Sequence[Frame]) -> None:
    """Noise samples that are made now are shared by all candidates, and are in nobody's time."""
    for frame in frames:
        if frame.noise is not None:
            _ = frame.noise.probe
