"""Running several pipelines on the same frames, with their common start computed once.

A still is a clip of one frame.
"""

import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from isp.evaluation.costs import is_added
from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.timing import timed, warm_up
from isp.pipeline import Pipeline
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.denoisers.base import Denoiser
from stages.denoisers.temporal.base import TemporalDenoiser

Value = TypeVar("Value")

#: A pipeline that fails leaves its exception here, and so costs only its own rows.
ByPipeline = dict[str, Value | Exception]


@dataclass(frozen=True)
class Run:
    """The frames after some stages, and the seconds a frame of those that were timed."""

    frames: Sequence[Frame]
    stages: tuple[Stage, ...] = ()
    seconds: float = 0.0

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
        return Run(frames, (*self.stages, stage), self.seconds + seconds)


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
            stage = pipelines[branch[0]][depth]
            try:
                if timed_beside is not None and is_added(stage, timed_beside):
                    later = run.then(stage, *_timed(stage, run.frames))
                else:
                    later = run.then(stage, _through(stage, run.frames))
                if later.slot in keep:
                    _track_noise(later.frames)
                forks.append(([*kept, run] if run.slot in keep else kept, later, branch))
            except Exception as error:
                results.update(dict.fromkeys(branch, error))
    return {name: results[name] for name in pipelines}


def unwrap(values: ByPipeline[Value], name: str) -> Value:
    """One pipeline's value, or its exception raised."""
    value = values[name]
    if isinstance(value, Exception):
        raise value
    return value


def _through(stage: Stage, frames: Sequence[Frame]) -> list[Frame]:
    return list(Pipeline([stage]).run_sequence(frames)) if frames[1:] else [stage(frames[0])]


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


def _track_noise(frames: Sequence[Frame]) -> None:
    """Noise samples that are made now are shared by all candidates, and are in nobody's time."""
    for frame in frames:
        if frame.noise is not None:
            _ = frame.noise.probe
