"""The work that a search adds to the engine's: many recipes at once, and repeated timings.

Its shots are those of one image, by noise level.
"""

import copy
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import fmean, median

from isp.evaluation import tasks
from isp.evaluation.costs import is_added
from isp.evaluation.metrics import Metrics
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.runs import ByPipeline, Run, run_shared, unwrap
from isp.evaluation.tasks import Shot
from isp.evaluation.variants import Variant
from isp.pipeline import Pipeline
from isp.search.recipe import Choice, Recipe
from stages import Frame

#: For each timing: a denoiser that has taken this many times the budget is not timed again.
_HOPELESS = (2.5, 1.3, 0)
_CLOSE_TURNS = 21


def expose(
    image: PreparedImage,
    variant: Variant,
    noisy: dict[str, Pipeline],
    metrics: Metrics,
    keep: Collection[str],
) -> list[Shot]:
    """The reference keeps the pipeline's own sharpening, so no recipe can move its own goal."""
    scene = tasks.develop(replace(image, scene=None), dict.fromkeys(noisy, variant), metrics)
    shots = tasks.expose(scene, noisy, keep)
    return [unwrap(shots, noise) for noise in noisy]


def score(shots: list[Shot], recipes: Sequence[Recipe]) -> list[float | Exception]:
    """Each recipe's mean score over the noise levels, or why it has none."""
    pipelines = [{str(each): each.applied(s.base, s.input) for each in recipes} for s in shots]
    outcomes = [run_shared(shot.runs, own) for shot, own in zip(shots, pipelines)]
    return [_mean_score(shots, outcomes, str(recipe)) for recipe in recipes]


def clock(shots: list[Shot], step: Choice, budget: float, yardstick: Recipe | None) -> float:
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


def clock_closely(shots: list[Shot], step: Choice, budget: float, yardstick: Recipe) -> float:
    """By the median of many turns, which is good to a few per cent even on a busy machine."""
    turns = range(_CLOSE_TURNS)
    return budget * median(
        _seconds(shots[0], step) / _seconds(shots[0], *yardstick.steps) for _ in turns
    )


def _mean_score(
    shots: list[Shot], outcomes: list[ByPipeline[list[Run]]], name: str
) -> float | Exception:
    try:
        outputs = [unwrap(each, name)[-1].frames for each in outcomes]
        return fmean(shot.target.deciding_score(output) for shot, output in zip(shots, outputs))
    except Exception as error:
        return error.with_traceback(None)


def _seconds(shot: Shot, *steps: Choice) -> float:
    """Each is timed alone, and the pipeline is not run beyond it."""
    total = 0.0
    for step in steps:
        stages = shot.pipeline(step.part).stages
        last = max(index for index, stage in enumerate(stages) if is_added(stage, shot.base))
        fresh = [replace(run, frames=list(map(_unmeasured, run.frames))) for run in shot.runs]
        total += replace(shot, runs=fresh).run(Pipeline(stages[: last + 1]))[-1].seconds
    return total


def _unmeasured(frame: Frame) -> Frame:
    """Without the curves that earlier runs fitted to its probe: in use, each step fits its own."""
    if frame.noise is None:
        return frame
    noise = copy.copy(frame.noise)
    noise.probe = replace(frame.noise.probe)
    return frame.with_noise(noise)
