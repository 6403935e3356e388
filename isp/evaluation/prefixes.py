"""Several pipelines on one frame, with the stages that they share run once."""

from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeVar

from isp.evaluation.fingerprint import fingerprint
from isp.pipeline import Pipeline
from stages.core.frame import Frame

Value = TypeVar("Value")

#: A pipeline that fails leaves its exception here, and so costs only its own rows.
ByPipeline = dict[str, Value | Exception]


class Run(NamedTuple):
    frames: dict[str, Frame]
    output: Frame


def run_shared(
    frame: Frame, pipelines: Mapping[str, Pipeline], slots: Collection[str]
) -> ByPipeline[Run]:
    """Each pipeline's output, and its noisy frames in `slots`."""
    routes = {name: [fingerprint(stage) for stage in line] for name, line in pipelines.items()}
    runs: ByPipeline[Run] = {}
    forks = [(Run({}, frame), list(pipelines), 0)]
    while forks:
        run, names, depth = forks.pop()
        branches: dict[str, list[str]] = {}
        for name in names:
            if depth == len(routes[name]):
                runs[name] = run
            else:
                branches.setdefault(routes[name][depth], []).append(name)
        for branch in branches.values():
            stage = pipelines[branch[0]][depth]
            try:
                output = stage(run.output)
                frames = run.frames
                if stage.name in slots and output.noise is not None:
                    _ = output.noise.probe  # Made now, it is shared and is in nobody's seconds.
                    frames = frames | {stage.name: output}
                forks.append((Run(frames, output), branch, depth + 1))
            except Exception as error:
                runs.update(dict.fromkeys(branch, error))
    return {name: runs[name] for name in pipelines}


def unwrap(values: ByPipeline[Value], name: str) -> Value:
    """One pipeline's value, or its exception raised."""
    value = values[name]
    if isinstance(value, Exception):
        raise value
    return value
