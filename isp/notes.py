"""Notes for the user on what a pipeline does to a frame."""

from isp.pipeline import Pipeline
from stages.color.color_correction import ColorCorrection
from stages.core.frame import DEVELOPED, Frame
from stages.core.metadata import without_notes
from stages.raw.white_balance import WhiteBalance


def true_notes(frame: Frame, pipeline: Pipeline) -> tuple[str, ...]:
    """The frame's notes, without those that a stage of the pipeline makes untrue."""
    overruled = [] if frame.is_raw else ["simulated_sensor"]
    for stage in pipeline:
        if isinstance(stage, WhiteBalance) and stage.gains != "as_shot":
            overruled.append("white_balance")
        elif isinstance(stage, ColorCorrection) and stage.matrix is not None:
            overruled.append("color_matrix")
        elif stage.role == "exposure":
            overruled.append("baseline_exposure")
    return tuple(dict.fromkeys(without_notes(frame.camera, overruled).notes))


def on_added_noise(frame: Frame, pipeline: Pipeline) -> list[str]:
    """A pipeline that was saved from a study still holds that study's noise."""
    return [
        f"the pipeline adds noise in its stage {stage.name}, {stage}; remove it for a clean picture"
        for stage in pipeline
        if stage.adds_noise() and stage.role not in frame.camera.skips
    ]


def on_shading(frame: Frame, pipeline: Pipeline) -> list[str]:
    if not awaits_shading(frame) or any(stage.role == "shading" for stage in pipeline):
        return []
    return ["the profile's shading is not applied: the pipeline has no LensShading stage"]


def awaits_shading(frame: Frame) -> bool:
    return frame.camera.lens_shading is not None and frame.shading is None


def on_skipped_stages(frame: Frame, pipeline: Pipeline) -> list[str]:
    skipped = [stage.name for stage in pipeline if stage.role in frame.camera.skips & DEVELOPED]
    if frame.is_raw or not skipped:
        return []
    return [f"a finished picture skips these stages of the pipeline: {', '.join(skipped)}"]


def no_effect(option: str, reason: str) -> str:
    return f"{option} has no effect: {reason}"
