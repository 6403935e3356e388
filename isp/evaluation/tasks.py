"""The work at each level of a tree of tasks. Nothing here reads a file or draws an unseeded number.

develop(prepared)                   the references, once for an image or a clip
  expose(scene, noisy pipelines)    the frames in the slots, once for a noise level and seed
    advance(shots, parts)           the frames after those, once for all that begin with them
      score(shots, parts)           one candidate's scores and costs
    resample(shots, tiles)          further tiles, on which the leaders are scored again
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from isp.auto_denoise import slot_of
from isp.evaluation import costs
from isp.evaluation.demosaic_share import DemosaicedAgain
from isp.evaluation.estimates import FIRST_TILES, Draw, estimate
from isp.evaluation.metrics import Metrics
from isp.evaluation.placing import Effort, placed
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.runs import ByPipeline, Run, run_shared, unwrap
from isp.evaluation.sample import CROP_SIDE, tile_losses, with_cheap_denoiser
from isp.evaluation.shot import Shot
from isp.evaluation.store import Record
from isp.evaluation.streaming import is_huge
from isp.evaluation.survey import survey
from isp.evaluation.targets import Target, targets_for
from isp.evaluation.variants import Variant
from isp.evaluation.windows import SIDE
from isp.pipeline import Pipeline
from isp.placements import Part
from noise_models import NoiseModel
from noise_models.errors import collecting_warnings
from stages.core.frame import Frame

Result = TypeVar("Result")


@dataclass(frozen=True)
class Scene:
    frames: list[Frame]
    targets: ByPipeline[Target]


def develop(
    prepared: PreparedImage, variants: dict[str, Variant], metrics: Metrics, quick: bool = False
) -> Scene:
    frames = [image.frame for image in (prepared, *prepared.later)]
    return Scene(frames, targets_for(prepared, variants, metrics, CROP_SIDE if quick else SIDE))


def show_reference(scene: Scene, name: str) -> Record:
    target = unwrap(scene.targets, name)
    return {"windows": target.windows, **target.excerpts(target.references)}


def measure_budget(scene: Scene, pipeline: Pipeline, model: NoiseModel, seed: int) -> Record:
    from isp.budget import noise_budget

    rows = noise_budget(scene.frames[0], pipeline, model, seed=seed)
    return {"rows": [[row.slot, row.tone, row.predicted_db, row.measured_db] for row in rows]}


def expose(
    scene: Scene, pipelines: dict[str, Pipeline], keep: Collection[str], seed: int | None = None
) -> ByPipeline[Shot]:
    """A shot through each noisy pipeline, from whose slots `keep` candidates will go on.

    With a `seed`, each shot also has a sample of tiles.
    """
    source = Run(scene.frames)
    is_surveyed = seed is not None or (is_huge(scene.frames[0]) and not scene.frames[1:])
    runs = {} if is_surveyed else run_shared([source], pipelines, keep)
    shots: ByPipeline[Shot] = {}
    for name, pipeline in pipelines.items():
        try:
            shot = Shot(pipeline, unwrap(scene.targets, name), [source])
            if is_surveyed:
                earlier = [each for each in shots.values() if isinstance(each, Shot)]
                shots[name] = _surveyed(shot, earlier, keep, seed)
            else:
                shots[name] = shot.knowing(*unwrap(runs, name))
        except Exception as error:
            shots[name] = error.with_traceback(None)
    return shots


def resample(shots: ByPipeline[Shot], names: Collection[str], tiles: slice) -> ByPipeline[Shot]:
    return {name: unwrap(shots, name).with_tiles(tiles) for name in names}


def advance(
    shots: ByPipeline[Shot], name: str, parts: Sequence[Part], effort: Effort, keep: Collection[str]
) -> ByPipeline[Shot]:
    """Add `parts` to one shot, and run it for the candidates that go on from the slots `keep`."""

    def work(shot: Shot) -> Shot:
        shot = placed(shot, parts, effort)
        whole = shot.pipeline()
        sampled = effort.quick and shot.fits_sample(whole)
        if sampled or shot.survey is None:
            return shot.knowing(*shot.run(whole, sampled, keep))
        # A large frame is kept only after the last stage that was added.
        added = (n + 1 for n, stage in enumerate(whole) if costs.is_added(stage, shot.base))
        return shot.knowing(shot.run(Pipeline(whole.stages[: max(added, default=0)]), False)[-1])

    with collecting_warnings() as given:
        shot = _on_tiles_or_whole(work, unwrap(shots, name))
    return {name: replace(shot, warnings=(*shot.warnings, *given))}


def score(
    shots: ByPipeline[Shot],
    name: str,
    parts: Sequence[Part],
    effort: Effort,
    show: bool,
    earlier: Record | None = None,
) -> Record:
    """The scores with these further `parts`, and with crops if it is to be shown.

    An `earlier` estimate is improved with the shot's tiles, at the strengths that it has.
    """
    start = unwrap(shots, name)

    def work(shot: Shot) -> Record:
        shot = placed(shot, parts, effort)
        whole = shot.pipeline()
        sampled = effort.quick and shot.fits_sample(whole)
        record = _scores(shot, sampled, show)
        if effort.quick and not sampled:
            record["obstacle"] = shot.obstacle(whole)
        elif sampled and not shot.placement.parts:  # The survey has found this score exactly.
            losses = record["losses"][shot.target.metrics.decider.name]
            losses[:] = [shot.base_loss] * len(losses)
        idle = record.pop("idle")
        return record | _settings_and_costs(shot, idle)

    with collecting_warnings() as given:
        record = work(start) if earlier else _on_tiles_or_whole(work, start)
    record["warnings"] = [*start.warnings, *given]
    if earlier:
        losses = {name: [*earlier["losses"][name], *own] for name, own in record["losses"].items()}
        record = earlier | {"losses": losses, "crops": {}}
    return _with_estimates(record, start.target) if "losses" in record else record


def entry_slot(base: Pipeline, candidate: Pipeline) -> str:
    """The last slot that two pipelines have in common, from which the second can go on."""
    slot = ""
    for own, other in zip(base, candidate):
        if own is not other and own != other:
            break
        slot = own.name
    return slot


def _surveyed(shot: Shot, earlier: list[Shot], keep: Collection[str], seed: int | None) -> Shot:
    """Shots that have one reference get the same tiles, so that their scores can be paired."""
    known = [*shot.runs, *(run for each in earlier for run in each.runs)]
    found, runs, output = survey(known, shot.base)
    shot = replace(shot, runs=runs, survey=found)
    if seed is None:
        return shot
    draw = next((each.draw for each in earlier if each.target.digest == shot.target.digest), None)
    noisy = tile_losses(shot.target, output)
    del output
    if draw is None:
        denoised = tile_losses(shot.target, with_cheap_denoiser(shot.before_tiles, shot.base))
        draw = Draw.of(denoised, noisy, seed)
    return replace(shot, draw=draw, base_loss=float(noisy.sum())).with_tiles(
        slice(FIRST_TILES), keep
    )


def _on_tiles_or_whole(work: Callable[[Shot], Result], shot: Shot) -> Result:
    """A user's program may take only frames of its sensor's size."""
    if shot.sample is not None:
        with suppress(Exception):
            return work(shot)
    return work(replace(shot, sample=None))


def _scores(shot: Shot, sampled: bool, show: bool) -> Record:
    """If the candidate demosaics, also the score against the scene without that advantage."""
    evaluate = Shot.on_sample if sampled else Shot.on_whole
    whole, slot, target = shot.pipeline(), slot_of(shot.base, "demosaic"), shot.target
    is_judged = slot and shot.input.cfa is not None and target.scenes is target.references
    if not is_judged or (own := shot.base[slot]) == whole[slot] or own.denoises():
        return evaluate(shot, whole, target.columns, show)
    shot = shot.knowing(shot.run(whole.split(slot)[0], sampled)[-1])
    # Denoisers do not move the Bayer order, so the pipeline's own stages tell what it is.
    before = Pipeline(shot.base.stages[: shot.base.slots.index(slot)])
    mosaic = shot.starts(sampled)[0] if sampled else shot.run(before, sampled)[-1]
    again = whole.insert(DemosaicedAgain.of(mosaic.frames[0], own), after=slot)
    record, name = evaluate(shot, whole, target.columns, show), target.metrics.decider.name
    kind = "losses" if sampled else "scores"
    record[kind]["same_demosaic_score"] = evaluate(shot, again, [name], False)[kind][name]
    return record


def _settings_and_costs(shot: Shot, idle: Collection[str]) -> Record:
    """A camera gets the same picture without the `idle` stages, so they need no memory."""
    needed = Pipeline([stage for stage in shot.pipeline() if stage.name not in idle])
    parts, compared = shot.placement.parts, (needed, shot.base)
    is_clip = len(shot.runs[0].frames) > 1
    return {
        "strengths": [1.0 if part.strength is None else float(part.strength) for part in parts],
        "parameters": list(shot.parameters),
        "support_radius": costs.support_radius(*compared, shot.input) if parts else None,
        "memory_kb": costs.memory_kb(*compared, shot.input) if parts else None,
        "frame_buffers": costs.frame_buffers(*compared) if parts and is_clip else None,
        "reference": shot.target.digest,
    }


def _with_estimates(record: Record, target: Target) -> Record:
    """With the scores that follow from its tiles, their errors, and the tiles' deviations."""
    measures = {name: measure for name, (measure, _) in target.columns.items()}
    found = {
        name: estimate(measures.get(name, target.metrics.decider), losses)
        for name, losses in record["losses"].items()
    }
    scores, errors, deviations = (dict(zip(found, values)) for values in zip(*found.values()))
    return record | {"scores": scores, "errors": errors, "deviations": deviations}
