"""What the stages that a candidate adds to a pipeline would cost in hardware."""

from isp.pipeline import Pipeline
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.output.quantize import Quantize


def is_added(stage: Stage, base: Pipeline) -> bool:
    """Whether a candidate brought it. Rounding its result again, to be saved, is no cost."""
    return not isinstance(stage, Quantize) and not any(stage is own for own in base)


def support_radius(pipeline: Pipeline, base: Pipeline, frame: Frame) -> int | None:
    """The sum of their support radii for this input, or None if one of them has no bound."""
    total, signal = 0, frame.signal
    for stage in pipeline:
        if stage.role in frame.camera.skips:
            continue
        if is_added(stage, base):
            stated = getattr(stage, "support_radius", None)
            radius = stated(signal.layout == "mosaic") if stated else stage.reach(frame.camera)
            if radius is None:
                return None
            total += int(radius)
        signal = stage.check(signal)
    return total


def frame_buffers(pipeline: Pipeline, base: Pipeline) -> int:
    """How many other frames they hold."""
    temporal = (stage for stage in pipeline if isinstance(stage, TemporalDenoiser))
    return sum(stage.frames_of_memory for stage in temporal if is_added(stage, base))
