"""Setting a picture's brightness by hand."""

from isp.notes import no_effect
from isp.pipeline import Pipeline
from noise_models.errors import check_number
from stages.color.auto_exposure import AutoExposure
from stages.color.exposure import Exposure
from stages.core.frame import Frame

#: A pipeline without an exposure stage gets one after the first of these that it has.
_ROLES_BEFORE = ("demosaic", "white_balance", "capture")


def with_exposure(pipeline: Pipeline, stops: float | None) -> Pipeline:
    """With a gain of `stops` on top of the file's own scale, in place of the pipeline's gain."""
    if stops is None:
        return pipeline
    check_number("exposure, in stops,", stops, -20, 20)
    for stage in pipeline:
        if isinstance(stage, Exposure | AutoExposure):
            return pipeline.replace(stage.name, stage.changed(stops=stops))
    for role in _ROLES_BEFORE:
        if slots := [stage.name for stage in pipeline if stage.role == role]:
            return pipeline.insert(Exposure(stops), after=slots[0])
    return Pipeline([Exposure(stops), *pipeline])


def on_exposure(frame: Frame, pipeline: Pipeline, stops: float | None) -> list[str]:
    """A note if the brightness was set, and that changes nothing."""
    if stops is None:
        return []
    if "exposure" in frame.camera.skips:
        return [no_effect("--exposure", "a finished picture has been exposed already")]
    if not any(stage.role == "exposure" for stage in pipeline):
        return [no_effect("--exposure", "the pipeline stops before its exposure stage")]
    return []
