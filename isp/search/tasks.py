"""The work that a search hands to an executor.

expose(prepared image)          the reference, and the noisy frame in every slot
  score(shots, recipes)         recipes that begin alike, with their common stages run once
  clock(shots, step)            one denoiser's seconds
"""

import copy
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from isp.evaluation.prefixes import run_shared, unwrap
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.timing import timed, warm_up
from isp.evaluation.variants import Variant
from isp.metrics import Metric
from isp.pipeline import Pipeline
from isp.search.recipe import Recipe, Step
from stages import Frame

#: For each timing: a denoiser that has taken this many times the budget is not timed again.
_HOPELESS = (2.5, 1.3, 0)
_CLOSE_TURNS = 21


@dataclass(frozen=True)
class Shot:
    """One image at one noise level."""

    pipeline: Pipeline
    #: From the pipeline as it was given, so that no recipe moves its own goal by sharpening less.
    reference: np.ndarray
    source: Frame
    frames: dict[str, Frame]


def expose(
    image: PreparedImage, variant: Variant, noisy: Sequence[Pipeline], slots: Collection[str]
) -> list[Shot]:
    """A shot through each of the `noisy` pipelines."""
    reference = _shown(variant.clean(image.truth).run(image.truth.with_noise(None)))
    runs = (unwrap(run_shared(image.frame, {"": pipeline}, slots), "") for pipeline in noisy)
    return [Shot(line, reference, image.frame, run.frames) for line, run in zip(noisy, runs)]


def score(shots: list[Shot], recipes: Sequence[Recipe], metric: Metric) -> list[float | Exception]:
    """Each recipe's mean score over the noise levels, or why it has none."""
    by_level = [_scores(shot, recipes, metric) for shot in shots]
    return [
        next((each for each in scores if isinstance(each, Exception)), None)
        or np.mean(scores).item()
        for scores in zip(*by_level)
    ]


def clock(shots: list[Shot], step: Step, budget: float, yardstick: Recipe | None) -> float:
    """The least of a few timings, since whatever disturbs one makes it longer.

    A `yardstick` is what takes `budget` seconds. The two take turns and their ratio counts, so
    that a slow spell of the machine falls on both.
    """
    own, beside = math.inf, math.inf if yardstick else budget
    for hopeless in _HOPELESS:
        own = min(own, _seconds(shots[0], step))
        if yardstick:
            beside = min(beside, _seconds(shots[0], *yardstick.steps))
        if own > hopeless * beside:
            break
    return own * budget / beside if yardstick else own


def clock_closely(shots: list[Shot], step: Step, budget: float, yardstick: Recipe) -> float:
    """By the median of many turns, which is good to a few per cent even on a busy machine."""
    turns = range(_CLOSE_TURNS)
    return budget * median(
        _seconds(shots[0], step) / _seconds(shots[0], *yardstick.steps) for _ in turns
    )


def _seconds(shot: Shot, *steps: Step) -> float:
    total = 0.0
    for step in steps:
        frame = shot.frames[step.slot]
        warm_up([step.denoiser], [frame])
        total += timed(step.denoiser, _unmeasured(frame))[1]
    return total


def _unmeasured(frame: Frame) -> Frame:
    """Without the curves that earlier runs fitted to its probe: in use, each step fits its own."""
    if frame.noise is None:
        return frame
    noise = copy.copy(frame.noise)
    noise.probe = replace(frame.noise.probe)
    return frame.with_noise(noise)


def _scores(shot: Shot, recipes: Sequence[Recipe], metric: Metric) -> list[float | Exception]:
    pipelines = {str(n): recipe.applied(shot.pipeline) for n, recipe in enumerate(recipes)}
    frame = shot.source
    for slot in reversed(shot.frames):
        head = shot.pipeline.split(slot)[0].stages
        if all(line.stages[: len(head)] == head for line in pipelines.values()):
            frame = shot.frames[slot]
            pipelines = {name: line.split(slot)[1] for name, line in pipelines.items()}
            break
    runs = run_shared(frame, pipelines, ())
    scores: list[float | Exception] = []
    for name in pipelines:
        try:
            scores.append(metric(shot.reference, _shown(unwrap(runs, name).output)))
        except Exception as error:
            scores.append(error.with_traceback(None))
    return scores


def _shown(frame: Frame) -> np.ndarray:
    return np.clip(frame.data, 0, 1)
