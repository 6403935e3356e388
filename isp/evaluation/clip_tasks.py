"""The tasks of `tasks` and `rewriting` for a clip. Each gives or scores all its frames."""

import time
from base64 import b64encode
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from isp.evaluation import tasks, tuning
from isp.evaluation.flicker import Tracks
from isp.evaluation.loops import film_strip
from isp.evaluation.metrics import Judges
from isp.evaluation.prefixes import ByPipeline, unwrap
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.rewrites import Rewrite
from isp.evaluation.store import Record
from isp.evaluation.timing import timed, warm_up
from isp.evaluation.variants import Variant
from isp.pipeline import Pipeline
from noise_models import IspError, NoiseModel
from stages import Denoiser, Frame, Stage, TemporalDenoiser


@dataclass(frozen=True)
class Targets:
    """What one pipeline's output is compared with, frame by frame."""

    frames: list[tasks.Target]
    tracks: Tracks

    @property
    def references(self) -> list[np.ndarray]:
        return [target.reference for target in self.frames]

    def loop(self, pictures: Sequence[np.ndarray]) -> str:
        window = _middle(self.frames).windows["detail"]
        return b64encode(film_strip(pictures, window)).decode()


@dataclass(frozen=True)
class Scenes:
    frames: list[tasks.Scene]
    targets: ByPipeline[Targets]


@dataclass(frozen=True)
class Take:
    """One noisy recording on its way through one pipeline."""

    #: What has been tried on it so far. Its seconds are those of one frame.
    shot: tasks.Shot
    targets: Targets
    frames: dict[str, list[Frame]]  #: in the slots that are still to be tried
    output: list[Frame]
    frame_buffers: int = 0

    @property
    def pictures(self) -> list[np.ndarray]:
        return [frame.data.clip(0, 1) for frame in self.output]

    def shots(self) -> list[tasks.Shot]:
        pairs = zip(self.targets.frames, self.output)
        return [replace(self.shot, target=target, output=output) for target, output in pairs]

    def merit(self) -> Callable[["Take"], float]:
        """What tuning climbs, for a take that follows from this one."""
        merits = [tasks.merit_for(shot) for shot in self.shots()]
        return lambda take: fmean(merit(frame) for merit, frame in zip(merits, take.output))


def develop(prepared: PreparedImage, variants: dict[str, Variant], judges: Judges) -> Scenes:
    scenes = [tasks.develop(each, variants, judges) for each in (prepared, *prepared.later)]
    targets: ByPipeline[Targets] = {}
    for name in variants:
        try:
            own = [unwrap(scene.targets, name) for scene in scenes]
            targets[name] = Targets(own, Tracks.of([target.reference for target in own]))
        except Exception as error:
            targets[name] = error
    return Scenes(scenes, targets)


def show_reference(scenes: Scenes, name: str) -> Record:
    targets = unwrap(scenes.targets, name)
    still = tasks.show_reference(_middle(scenes.frames), name)
    return still | {"loop": targets.loop(targets.references)}


def measure_budget(scenes: Scenes, pipeline: Pipeline, model: NoiseModel, seed: int) -> Record:
    return tasks.measure_budget(scenes.frames[0], pipeline, model, seed)


def expose(
    scenes: Scenes, pipelines: dict[str, Pipeline], slots: set[str], denoisers: tuple[Denoiser, ...]
) -> ByPipeline[Take]:
    takes: ByPipeline[Take] = {}
    clean = [scene.frame for scene in scenes.frames]
    for name, pipeline in pipelines.items():
        try:
            targets = unwrap(scenes.targets, name)
            shot = tasks.Shot(pipeline, targets.frames[0], {}, clean[0], denoisers)
            takes[name] = _run(Take(shot, targets, {}, clean), clean, list(pipeline), (), slots)
        except Exception as error:
            takes[name] = error
    return takes


def advance(
    takes: ByPipeline[Take], name: str, denoiser: Denoiser, slot: str, tune: bool, slots: set[str]
) -> ByPipeline[Take]:
    """A spatial denoiser is tuned on the middle frame, and a temporal one on the whole clip."""
    take = unwrap(takes, name)
    frames, rest = take.frames[slot], tasks.finishing(take.shot.pipeline, slot)

    def run(chosen: Denoiser, kept: Collection[str] = ()) -> Take:
        placed = chosen.named(slot)  # What it makes is what the slot now holds.
        return _run(take, frames, [placed, *rest], [placed], kept)

    parameters: dict[str, float] = {}
    if tune and isinstance(denoiser, TemporalDenoiser):
        at_strength, merit = denoiser.at_strength, take.merit()
        best = tuning.bracket_search(lambda s: merit(run(at_strength(s))), denoiser.strength or 1.0)
        denoiser = at_strength(best)
    elif tune:
        quality = tasks.merit_for(_middle(take.shots()))
        found = tuning.tune(denoiser, _middle(frames), lambda frame: quality(rest.run(frame)))
        denoiser, parameters = found.denoiser, found.parameters
    return {name: _noted(run(denoiser, slots), denoiser.strength, parameters)}


def rewrite(
    takes: ByPipeline[Take], name: str, candidate: Rewrite, entry: str, tune: bool, slots: set[str]
) -> ByPipeline[Take]:
    take = unwrap(takes, name)
    frames, (head, rest) = take.frames[entry], take.shot.pipeline.split(entry)

    def run(strength: float, kept: Collection[str] = ()) -> Take:
        _, *stages = candidate.rewritten(Pipeline([head[-1], *rest]), frames[0], strength)
        own = [stage for stage in stages if not any(stage is old for old in rest)]
        start = replace(take, shot=replace(take.shot, pipeline=Pipeline([*head, *stages])))
        return _run(start, frames, stages, own, kept)

    strength = 1.0 if candidate.strength is None else candidate.strength
    if tune and candidate.strength is not None:
        merit = take.merit()
        strength = tuning.bracket_search(lambda each: merit(run(each)), strength or 1.0)
    return {name: _noted(run(strength, slots), strength, {})}


def score(
    takes: ByPipeline[Take], name: str, step: tuple[Denoiser, str, bool] | None, show: bool
) -> Record:
    """The means of the frames' scores, with the crops of the middle one."""
    take = unwrap(takes if step is None else advance(takes, name, *step, set()), name)
    shots, pictures, targets = take.shots(), take.pictures, take.targets
    records = [tasks.score({name: s}, name, None, show and s is _middle(shots)) for s in shots]
    return _mean(records) | {
        "flicker": targets.tracks.flicker(targets.references, pictures),
        "frame_buffers": take.frame_buffers if take.shot.strengths else None,
        "loop": targets.loop(pictures) if show else None,
    }


def score_rewrite(
    takes: ByPipeline[Take], name: str, step: tuple[Rewrite, str, bool], show: bool
) -> Record:
    return score(rewrite(takes, name, *step, set()), name, None, show)


def _run(
    take: Take,
    frames: list[Frame],
    stages: Sequence[Stage],
    tried: Sequence[Stage],
    slots: Collection[str],
) -> Take:
    """Stage by stage. Those that are being `tried` are timed, and add to the hardware's cost."""
    shot, buffers, kept = take.shot, take.frame_buffers, {}
    for stage in stages:
        if any(stage is each for each in tried):
            buffers += stage.frames_of_memory if isinstance(stage, TemporalDenoiser) else 0
            radius = tasks.widened(shot.support_radius, stage, frames[0])
            frames, seconds = _timed(stage, frames)
            shot = replace(shot, seconds=shot.seconds + seconds, support_radius=radius)
        else:
            frames = list(Pipeline([stage]).run_sequence(frames))
        if stage.name in slots and frames[0].noise is not None:
            kept[stage.name] = frames
    return replace(take, shot=shot, frames=kept, output=frames, frame_buffers=buffers)


def _timed(stage: Stage, frames: list[Frame]) -> tuple[list[Frame], float]:
    """The results, and the seconds for a frame."""
    for frame in frames:
        _ = frame.noise and frame.noise.probe  # Made now, it is in nobody's seconds.
    if isinstance(stage, TemporalDenoiser):
        list(stage.stream(frames[:2]))  # It may have kernels to compile or to load.
        start = time.thread_time()
        results, seconds = list(stage.stream(frames)), time.thread_time() - start
    else:
        warm_up([stage], frames[:1])
        runs = [timed(stage, frame) for frame in frames]
        results, seconds = [frame for frame, _ in runs], sum(spent for _, spent in runs)
    if len(results) != len(frames) or not all(np.isfinite(each.data).all() for each in results):
        raise IspError(f"{stage.default_name()} lost a frame, or returned NaN; mend its filter")
    return results, seconds / len(frames)


def _noted(take: Take, strength: float, parameters: dict[str, float]) -> Take:
    shot = take.shot
    strengths, listed = (*shot.strengths, strength), (*shot.parameters, parameters)
    return replace(take, shot=replace(shot, strengths=strengths, parameters=listed))


def _mean(records: Sequence[Any]) -> Any:
    """Of the figures in them. All else is the middle one's."""
    if all(isinstance(each, dict) for each in records):
        return {key: _mean([each[key] for each in records]) for key in records[0]}
    return fmean(records) if all(isinstance(each, float) for each in records) else _middle(records)


def _middle(items: Sequence[Any]) -> Any:
    return items[len(items) // 2]
