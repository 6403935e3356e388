"""A winning pipeline, made ready for real shots."""

from pathlib import Path
from typing import Any

from isp.pipeline import Pipeline
from stages.denoisers.base import Denoiser
from stages.networks.file import NetworkFile
from stages.raw.capture import Capture


def for_real_shots(pipeline: Pipeline) -> Pipeline:
    """The pipeline adds no noise then, and finds its networks from any folder."""
    plain = (Capture(name=each.name) if isinstance(each, Capture) else each for each in pipeline)
    quiet = (stage.without_noise() if stage.adds_noise() else stage for stage in plain)
    return Pipeline(_with_absolute_paths(stage) for stage in quiet if stage is not None)


def _with_absolute_paths(stage: Any) -> Any:
    inner, weights = getattr(stage, "inner", None), getattr(stage, "weights", None)
    if isinstance(inner, Denoiser):
        return stage.changed(inner=_with_absolute_paths(inner))
    if not isinstance(weights, NetworkFile):
        return stage
    absolute = NetworkFile(Path(weights).expanduser().absolute())
    vars(absolute).update(vars(weights))
    return stage.changed(weights=absolute)
