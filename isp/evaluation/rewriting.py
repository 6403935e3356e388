"""The tasks of a candidate that changes the pipeline. They stand where `advance` and `score` do."""

from collections.abc import Collection
from dataclasses import replace

from isp.evaluation.prefixes import ByPipeline, unwrap
from isp.evaluation.rewrites import Rewrite
from isp.evaluation.store import Record
from isp.evaluation.tasks import Shot, merit_for, score, widened
from isp.evaluation.timing import timed, warm_up
from isp.evaluation.tuning import bracket_search
from isp.pipeline import Pipeline


def rewrite(
    shots: ByPipeline[Shot], name: str, candidate: Rewrite, entry: str, tune: bool, slots: set[str]
) -> ByPipeline[Shot]:
    """Let `candidate` take over in the slot `entry`, keeping the frames in `slots`."""
    shot = unwrap(shots, name)
    strength = 1.0 if candidate.strength is None else candidate.strength
    if tune and candidate.strength is not None:
        merit = merit_for(shot)
        strength = bracket_search(
            lambda each: merit(_run(shot, candidate, entry, each, ()).output), strength or 1.0
        )
    return {name: _run(shot, candidate, entry, strength, slots)}


def score_rewrite(
    shots: ByPipeline[Shot], name: str, step: tuple[Rewrite, str, bool], show: bool
) -> Record:
    return score(rewrite(shots, name, *step, set()), name, None, show)


def _run(
    shot: Shot, candidate: Rewrite, entry: str, strength: float, slots: Collection[str]
) -> Shot:
    """Only the stages that the candidate brings are timed, and add to the support radius."""
    frame, (head, rest) = shot.frames[entry], shot.pipeline.split(entry)
    _, *stages = candidate.rewritten(Pipeline([head[-1], *rest]), frame, strength)
    frames, seconds, radius = {}, shot.seconds, shot.support_radius
    for stage in stages:
        if any(stage is old for old in rest):
            frame = stage(frame)
        else:
            _ = frame.noise and frame.noise.probe
            warm_up([stage], [frame])
            radius = widened(radius, stage, frame)
            frame, spent = timed(stage, frame)
            seconds += spent
        if stage.name in slots and frame.noise is not None:
            _ = frame.noise.probe
            frames[stage.name] = frame
    return replace(
        shot,
        pipeline=Pipeline([*head, *stages]),
        frames=frames,
        output=frame,
        strengths=(*shot.strengths, strength),
        parameters=(*shot.parameters, {}),
        seconds=seconds,
        support_radius=radius,
    )
