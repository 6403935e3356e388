"""The work at each level of a tree of tasks. Nothing here reads a file or draws an unseeded number.

develop(prepared)                   the references, once for an image or a clip
  expose(scene, noisy pipelines)    the frames in the slots, once for a noise level and seed
    advance(shots, parts)           the frames after those, once for all that begin with them
      score(shots, parts)           one candidate's scores and costs
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from isp.auto_denoise import slot_of
from isp.evaluation import costs, tuning
from isp.evaluation.demosaic_share import DemosaicedAgain
from isp.evaluation.metrics import Metrics
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.runs import ByPipeline, Run, run_shared, unwrap
from isp.evaluation.store import Record
from isp.evaluation.targets import Target, middle, shown, targets_for
from isp.evaluation.timing import warm_up
from isp.evaluation.variants import Variant
from isp.pipeline import Pipeline
from isp.placements import Part, Placement
from noise_models import NoiseModel
from noise_models.errors import collecting_warnings
from stages.core.frame import Frame
from stages.denoisers.base import Denoiser


@dataclass(frozen=True)
class Scene:
    frames: list[Frame]
    targets: ByPipeline[Target]


@dataclass(frozen=True)
class Shot:
    """One noisy exposure, of a still or a clip, on its way through `base` with a `placement`."""

    base: Pipeline
    target: Target
    #: What candidates can go on from. The first holds the input, and the last the output.
    runs: list[Run]
    placement: Placement = field(default_factory=Placement)
    #: For each part, what was tuned beside its strength.
    parameters: tuple[dict[str, float], ...] = ()
    #: Those that its parts gave while they ran, such as a user's function that returns the noise.
    warnings: tuple[str, ...] = ()

    @property
    def input(self) -> Frame:
        return self.runs[0].frames[0]

    def pipeline(self, *more: Part) -> Pipeline:
        """The whole pipeline, with its placement and any `more` parts."""
        placement, clip = Placement((*self.placement.parts, *more)), len(self.runs[0].frames) > 1
        return placement.apply(self.base, mosaic=self.input.cfa is not None, clip=clip)

    def run(self, pipeline: Pipeline, keep: Collection[str] = ()) -> list[Run]:
        return unwrap(run_shared(self.runs, {"": pipeline}, keep, self.base), "")

    def then(self, part: Part, parameters: dict[str, float], *known: Run) -> "Shot":
        """With one more part, which has not run beyond what is `known`."""
        runs = [*self.runs[:-1], *known, self.runs[-1]]
        placement, tuned = self.placement.then(part), (*self.parameters, parameters)
        return replace(self, runs=runs, placement=placement, parameters=tuned)


def develop(prepared: PreparedImage, variants: dict[str, Variant], metrics: Metrics) -> Scene:
    frames = [image.frame for image in (prepared, *prepared.later)]
    return Scene(frames, targets_for(prepared, variants, metrics))


def show_reference(scene: Scene, name: str) -> Record:
    target = unwrap(scene.targets, name)
    return {"windows": target.windows, **target.excerpts(target.references)}


def measure_budget(scene: Scene, pipeline: Pipeline, model: NoiseModel, seed: int) -> Record:
    from isp.budget import noise_budget

    rows = noise_budget(scene.frames[0], pipeline, model, seed=seed)
    return {"rows": [[row.slot, row.tone, row.predicted_db, row.measured_db] for row in rows]}


def expose(scene: Scene, pipelines: dict[str, Pipeline], keep: Collection[str]) -> ByPipeline[Shot]:
    """A shot through each noisy pipeline, which keeps its frames in the slots `keep`."""
    shots: ByPipeline[Shot] = {}
    source = Run(scene.frames)
    for name, runs in run_shared([source], pipelines, keep).items():
        target = scene.targets[name]
        if isinstance(target, Exception):
            shots[name] = target
        elif isinstance(runs, Exception):
            shots[name] = runs
        else:
            shots[name] = Shot(pipelines[name], target, [source, *runs])
    return shots


def advance(
    shots: ByPipeline[Shot], name: str, parts: Sequence[Part], tune: bool, keep: Collection[str]
) -> ByPipeline[Shot]:
    """Add `parts` to one shot, tuned in turn if that is asked, and run it to its end."""
    shot = unwrap(shots, name)
    with collecting_warnings() as given:
        for part in parts:
            tunable = tune and part.strength is not None
            shot = _tuned(shot, part) if tunable else shot.then(part, {})
        latest = shot.run(shot.pipeline(), keep)
    source, *others = shot.runs
    runs = [source, *(run for run in others if run.slot in keep), *latest]
    return {name: replace(shot, runs=runs, warnings=(*shot.warnings, *given))}


def score(
    shots: ByPipeline[Shot], name: str, parts: Sequence[Part], tune: bool, show: bool
) -> Record:
    """The scores with these further `parts`, and with crops if it is to be shown."""
    base = unwrap(shots, name).base
    keep = [slot_of(base, "demosaic")] if any(part.changes_demosaic for part in parts) else []
    shot = unwrap(advance(shots, name, parts, tune, keep) if parts else shots, name)
    whole, output, parts = shot.pipeline(), shot.runs[-1], shot.placement.parts
    is_clip = len(output.frames) > 1
    return {
        "strengths": [1.0 if part.strength is None else float(part.strength) for part in parts],
        "parameters": list(shot.parameters),
        "warnings": list(shot.warnings),
        "seconds": output.seconds,
        "support_radius": costs.support_radius(whole, shot.base, shot.input) if parts else None,
        "memory_kb": costs.memory_kb(whole, shot.base, shot.input) if parts else None,
        "frame_buffers": costs.frame_buffers(whole, shot.base) if parts and is_clip else None,
        "same_demosaic_score": _score_with_own_demosaic(shot),
        **shot.target.scores(output.frames),
        **(shot.target.excerpts(list(map(shown, output.frames))) if show else {}),
    }


def entry_slot(base: Pipeline, candidate: Pipeline) -> str:
    """The last slot that two pipelines have in common, from which the second can go on."""
    slot = ""
    for own, other in zip(base, candidate):
        if own is not other and own != other:
            break
        slot = own.name
    return slot


def _score_with_own_demosaic(shot: Shot) -> float | None:
    """The score against the scene without the candidate's demosaicing, if it has any."""
    whole, slot, target = shot.pipeline(), slot_of(shot.base, "demosaic"), shot.target
    if not slot or shot.input.cfa is None or target.scenes is not target.references:
        return None
    if (own := shot.base[slot]) == whole[slot] or own.denoises():
        return None
    # Denoisers do not move the Bayer order, so the pipeline's own stages tell what it is.
    mosaic = Pipeline(shot.base.stages[: shot.base.slots.index(slot)]).without_noise()
    again = DemosaicedAgain.of(mosaic.run(shot.input), own)
    runs = unwrap(run_shared(shot.runs, {"": whole.insert(again, after=slot)}), "")
    return target.deciding_score(runs[-1].frames)


def _tuned(shot: Shot, part: Part) -> Shot:
    """A spatial denoiser is tuned on the middle frame, and any other method on whole runs."""
    before = shot.runs[-1].frames
    if part.is_temporal or not isinstance(part.method, Denoiser):
        merit = shot.target.merit(before)

        def merit_at(strength: float) -> float:
            return merit(shot.run(shot.pipeline(part.at_strength(strength)))[-1].frames)

        return shot.then(part.at_strength(tuning.bracket_search(merit_at, part.strength or 1)), {})

    whole, slots = shot.pipeline(part), shot.pipeline().slots
    index = next(index for index, slot in enumerate(whole.slots) if slot not in slots)
    start, rest = shot.run(Pipeline(whole.stages[:index]))[-1], Pipeline(whole.stages[index + 1 :])
    frame, merit = middle(start.frames), shot.target.of_middle_frame().merit([middle(before)])
    warm_up([part.method], [frame])
    best = tuning.tune(part.method, frame, lambda denoised: merit([rest.run(denoised)]))
    part, known = replace(part, method=best.denoiser), [start]
    if best.run and len(start.frames) == 1:  # The best run need not be repeated.
        denoised, seconds = best.run
        known.append(start.then(shot.pipeline(part)[index], [denoised], seconds))
    return shot.then(part, best.parameters, *known)
