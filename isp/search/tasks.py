"""The work that a search adds to the engine's: many recipes at once, and repeated timings.

Its shots are those of one image, by noise level.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Any

from isp.evaluation import tasks
from isp.evaluation.costs import is_added
from isp.evaluation.metrics import Metrics
from isp.evaluation.names import one_line
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.runs import run_one, run_shared, unwrap
from isp.evaluation.shot import Shot
from isp.evaluation.variants import Variant
from isp.pipeline import Pipeline
from isp.search.recipe import Choice, Recipe
from noise_models.errors import warn
from stages import Frame
from stages.denoisers.catalog import is_built_in
from stages.denoisers.specs import parse_spec

#: For each timing: a denoiser that has taken this many times the budget is not timed again.
_HOPELESS = (2.5, 1.3, 0)
_CLOSE_TURNS = 21


def expose(
    image: PreparedImage,
    variant: Variant,
    noisy: dict[str, Pipeline],
    metrics: Metrics,
    recipes: Sequence[Recipe],
    seed: int | None,
) -> list[Shot]:
    """Shots for `recipes` and their like. With a `seed`, they have a sample, if all can use it.

    The reference keeps the pipeline's own sharpening, so no recipe can move its own goal.
    """
    scene = tasks.develop(replace(image, scene=None), dict.fromkeys(noisy, variant), metrics)
    base = next(iter(noisy.values()))
    keep = {tasks.entry_slot(base, each.applied(base, image.frame)) for each in recipes}
    exposed = tasks.expose(scene, noisy, keep, seed)
    shots = [unwrap(exposed, noise) for noise in noisy]
    if seed is None:
        return shots
    first = shots[0]
    for recipe in recipes:
        if obstacle := _obstacle(first, recipe):
            warn(f"the search scores whole frames, because {obstacle}")
            return [replace(shot, sample=None) for shot in shots]
    if all(first.fits_sample(each.applied(first.base, first.input)) for each in recipes):
        return [shot.only_sample() for shot in shots]
    return shots


def score(shots: list[Shot], recipes: Sequence[Recipe]) -> tuple[list[float | Exception], bool]:
    """Each recipe's mean score over the noise levels, or its error; and if a sample was used."""
    by_recipe = zip(*(_scores(shot, recipes) for shot in shots))
    means = [
        next((each for each in own if isinstance(each, Exception)), None) or fmean(own)
        for own in by_recipe
    ]
    return means, shots[0].sample is not None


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


def _obstacle(shot: Shot, recipe: Recipe) -> str:
    """Why the recipe cannot be scored on the shot's tiles, or "" if it can."""
    pipeline = recipe.applied(shot.base, shot.input)
    if not shot.before_tiles.leads_to(pipeline):
        return shot.obstacle(pipeline)
    # A user's program may take only frames of its sensor's size.
    for step in recipe.steps:
        if not (step.changes_demosaic or is_built_in(parse_spec(step.label)[0])):
            try:
                shot.cut_for(pipeline).run(pipeline, sampled=True)
            except Exception as error:
                return f"{step.label} fails on tiles: {one_line(error)}"
    return ""


def _scores(shot: Shot, recipes: Sequence[Recipe]) -> Iterator[Any]:
    """Recipes share their common start, but on a large frame that would take too much memory."""
    pipelines = {str(each): each.applied(shot.base, shot.input) for each in recipes}
    name, cut = shot.target.metrics.decider.name, shot
    runs = {} if shot.survey else run_shared(shot.runs, pipelines)
    for key in map(str, recipes):
        try:
            if shot.survey and not shot.sample:
                yield shot.on_whole(pipelines[key], [name], show=False)["scores"][name]
                continue
            if key not in runs:
                cut = shot.cut_for(pipelines[key])
                alike = {k: each for k, each in pipelines.items() if cut.fits_sample(each)}
                runs = run_shared(cut.starts(sampled=True), alike | {key: pipelines[key]})
            yield cut.deciding_score(unwrap(runs, key)[-1])
        except Exception as error:
            yield error.with_traceback(None)


def _seconds(shot: Shot, *steps: Choice) -> float:
    """Each is timed alone, and the pipeline is not run beyond it."""
    total = 0.0
    for step in steps:
        pipeline = shot.pipeline(step.part)
        stages, starts = pipeline.stages, shot.cut_for(pipeline).starts(sampled=True)
        last = max(index for index, stage in enumerate(stages) if is_added(stage, shot.base))
        fresh = [replace(run, frames=list(map(_unmeasured, run.frames))) for run in starts]
        total += run_one(fresh, Pipeline(stages[: last + 1]), timed_beside=shot.base)[-1].seconds
    return total


def _unmeasured(frame: Frame) -> Frame:
    """Without the curves that earlier runs fitted to its probe: in use, each step fits its own."""
    if frame.noise is None:
        return frame
    noise = copy.copy(frame.noise)
    noise.probe = replace(frame.noise.probe)
    return frame.with_noise(noise)
