"""The work at each level of the tree. Nothing here reads a file or draws an unseeded number.

develop(prepared)                 references, once for an image
  expose(scene, noisy pipelines) the frame in every slot, once for a noise level and seed
    advance(shots, denoiser)     the frames after it, once for all pairs that begin with it
      score(shots, denoiser)     one row
"""

from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from isp.crops import Box
from isp.evaluation import tuning
from isp.evaluation.metrics import Judges
from isp.evaluation.prefixes import ByPipeline, run_shared, unwrap
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.store import Record
from isp.evaluation.timing import timed, warm_up
from isp.evaluation.variants import Variant
from isp.evaluation.windows import choose_windows, cut, encode
from isp.metrics.catalog import metric
from isp.pipeline import Pipeline
from isp.study.data.scale import ALWAYS, PSNR
from noise_models import IspError, NoiseModel
from stages import Denoiser, Frame, Quantize, Stage

#: If a metric does not say what is negligible, tuning takes this share of the undenoised score.
_NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True)
class Target:
    """What one pipeline's output is compared with."""

    reference: np.ndarray
    scene: np.ndarray | None
    windows: dict[str, Box]
    judges: Judges


@dataclass(frozen=True)
class Scene:
    frame: Frame
    targets: ByPipeline[Target]


@dataclass(frozen=True)
class Shot:
    """One noisy exposure on its way through one pipeline."""

    pipeline: Pipeline
    target: Target
    frames: dict[str, Frame]  #: in the slots that are still to be tried
    output: Frame
    denoisers: tuple[Denoiser, ...]  #: all those of the study
    strengths: tuple[float, ...] = ()
    parameters: tuple[dict[str, float], ...] = ()  #: tuned beside each strength
    seconds: float = 0.0
    support_radius: int | None = 0  #: of the denoisers so far; None if one has no bound


def develop(prepared: PreparedImage, variants: dict[str, Variant], judges: Judges) -> Scene:
    def outputs(frame: Frame) -> ByPipeline[Frame]:
        pipelines = {name: variant.clean(frame) for name, variant in variants.items()}
        runs = run_shared(frame.with_noise(None), pipelines, ())
        return {
            name: run if isinstance(run, Exception) else run.output for name, run in runs.items()
        }

    references = outputs(prepared.truth)
    scenes: ByPipeline[Frame] = {}
    if prepared.scene is not None:
        scenes = references if prepared.scene is prepared.truth else outputs(prepared.scene)
    targets: ByPipeline[Target] = {}
    windows: dict[tuple[int, ...], dict[str, Box]] = {}
    for name, reference in references.items():
        if isinstance(reference, Exception):
            targets[name] = reference
            continue
        picture, scene = _shown(reference), scenes.get(name)
        if picture.shape not in windows:  # Shared, so that variants can be seen side by side.
            windows[picture.shape] = choose_windows(picture)
        truth = _shown(scene) if isinstance(scene, Frame) else None
        known = truth is not None and truth.shape == picture.shape
        targets[name] = Target(picture, truth if known else None, windows[picture.shape], judges)
    return Scene(prepared.frame, targets)


def show_reference(scene: Scene, name: str) -> Record:
    target = unwrap(scene.targets, name)
    return {"windows": target.windows, "crops": _crops(target.reference, target)}


def measure_budget(scene: Scene, pipeline: Pipeline, model: NoiseModel, seed: int) -> Record:
    from isp.budget import noise_budget

    rows = noise_budget(scene.frame, pipeline, model, seed=seed)
    return {"rows": [[row.slot, row.tone, row.predicted_db, row.measured_db] for row in rows]}


def expose(
    scene: Scene, pipelines: dict[str, Pipeline], slots: set[str], denoisers: tuple[Denoiser, ...]
) -> ByPipeline[Shot]:
    shots: ByPipeline[Shot] = {}
    for name, run in run_shared(scene.frame, pipelines, slots).items():
        target = scene.targets[name]
        if isinstance(target, Exception):
            shots[name] = target
        elif isinstance(run, Exception):
            shots[name] = run
        else:
            shots[name] = Shot(pipelines[name], target, run.frames, run.output, denoisers)
    return shots


def advance(
    shots: ByPipeline[Shot], name: str, denoiser: Denoiser, slot: str, tune: bool, slots: set[str]
) -> ByPipeline[Shot]:
    """Denoise in `slot` and run on, keeping the frames in `slots`."""
    shot = unwrap(shots, name)
    warm_up(shot.denoisers, shot.frames.values())
    frame, rest = shot.frames[slot], finishing(shot.pipeline, slot)
    run, parameters = None, {}
    if tune:
        merit = merit_for(shot)
        best = tuning.tune(denoiser, frame, lambda denoised: merit(rest.run(denoised)))
        denoiser, run, parameters = best.denoiser, best.run, best.parameters
    denoised, seconds = run or timed(denoiser, frame)
    if denoised.data.shape != frame.data.shape or not np.isfinite(denoised.data).all():
        raise IspError(f"{denoiser.name} returned NaN, infinity or another size; mend its filter")
    frames, output = unwrap(run_shared(denoised, {name: rest}, slots), name)
    if slot in slots:  # A rewrite takes over right here.
        frames = frames | {slot: denoised}
    advanced = replace(
        shot,
        frames=frames,
        output=output,
        strengths=(*shot.strengths, denoiser.strength),
        parameters=(*shot.parameters, parameters),
        seconds=shot.seconds + seconds,
        support_radius=widened(shot.support_radius, denoiser, frame),
    )
    return {name: advanced}


def score(
    shots: ByPipeline[Shot], name: str, step: tuple[Denoiser, str, bool] | None, show: bool
) -> Record:
    """The scores after one more `step`, or as the shot stands."""
    shot = unwrap(shots if step is None else advance(shots, name, *step, set()), name)
    picture, target = _shown(shot.output), shot.target
    return {
        "strengths": [float(strength) for strength in shot.strengths],
        "parameters": _listed(shot.parameters),
        "seconds": shot.seconds,
        "support_radius": shot.support_radius if shot.strengths else None,
        **{scale.name: metric(scale.name)(target.reference, picture) for scale in ALWAYS},
        "extra": {each.name: each(target.reference, picture) for each in target.judges.extra},
        "scene_psnr": None if target.scene is None else metric("psnr")(target.scene, picture),
        "crops": _crops(picture, target) if show else None,
    }


def merit_for(shot: Shot) -> Callable[[Frame], float]:
    """What tuning climbs: the deciding score of an output, on a scale like that of PSNR."""
    decider, reference = shot.target.judges.decider, shot.target.reference
    least = decider.negligible or _NEGLIGIBLE_SHARE * abs(decider(reference, _shown(shot.output)))
    factor = decider.sign * (PSNR.negligible / least if least else 1.0)
    return lambda output: factor * decider(reference, _shown(output))


def widened(radius: int | None, stage: Stage, frame: Frame) -> int | None:
    """The support radius of what had `radius`, once `stage` has run on `frame` as well."""
    stated = getattr(stage, "support_radius", None)
    more = stated(frame.cfa is not None) if stated else stage.reach(frame.camera)
    return None if radius is None or more is None else radius + int(more)


def finishing(pipeline: Pipeline, slot: str) -> Pipeline:
    """What follows a denoiser. After the last rounding, its result is rounded again to be saved."""
    rest = pipeline.split(slot)[1]
    return Pipeline([pipeline[-1]]) if not rest and isinstance(pipeline[-1], Quantize) else rest


def _listed(parameters: tuple[dict[str, float], ...]) -> str:
    """Such as "contrast=1e-05, second_contrast=0.002", for a pair."""
    return ", ".join(
        f"{prefix}{name}={value:g}"
        for prefix, values in zip(("", "second_"), parameters)
        for name, value in values.items()
    )


def _shown(frame: Frame) -> np.ndarray:
    """The pixels as a screen would show them."""
    data = frame.data
    return data if data.min() >= 0 and data.max() <= 1 else np.clip(data, 0, 1)


def _crops(picture: np.ndarray, target: Target) -> dict[str, str]:
    windows = target.windows.items()
    return {name: b64encode(encode(cut(picture, box))).decode() for name, box in windows}
