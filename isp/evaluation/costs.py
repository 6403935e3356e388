"""What the stages that a candidate adds to a pipeline would cost in hardware."""

from collections.abc import Iterator

from isp.pipeline import Pipeline
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.output.quantize import Quantize

#: The depth of linear samples if the file states none, and of samples after a gamma or log curve.
_LINEAR_BITS, _ENCODED_BITS = 12, 10


def is_added(stage: Stage, base: Pipeline) -> bool:
    """Whether a candidate brought it. Rounding its result again, to be saved, is no cost."""
    return not isinstance(stage, Quantize) and not any(stage is own for own in base)


def support_radius(pipeline: Pipeline, base: Pipeline, frame: Frame) -> int | None:
    """The sum of their support radii for this input, or None if one of them has no bound."""
    total = 0
    for stage, mosaic, _ in _added_stages(pipeline, base, frame):
        if (radius := _radius(stage, mosaic, frame)) is None:
            return None
        total += int(radius)
    return total


def memory_kb(
    pipeline: Pipeline, base: Pipeline, frame: Frame, width: int | None = None
) -> float | None:
    """Their line memory in units of 1024 bytes, or None if one of them has no bound.

    A line has `width` pixels. By default it spans the sensor, even if `frame` is a crop.
    """
    bits_per_column = 0.0
    for stage, mosaic, bits in _added_stages(pipeline, base, frame):
        if (samples := _line_samples(stage, mosaic, frame)) is None:
            return None
        bits_per_column += samples * bits
    return bits_per_column * (width or frame.place.sensor_width) / 8 / 1024


def frame_buffers(pipeline: Pipeline, base: Pipeline) -> int:
    """How many other frames they hold."""
    temporal = (stage for stage in pipeline if isinstance(stage, TemporalDenoiser))
    return sum(stage.frames_of_memory for stage in temporal if is_added(stage, base))


def _added_stages(
    pipeline: Pipeline, base: Pipeline, frame: Frame
) -> Iterator[tuple[Stage, bool, int]]:
    """Each added stage that runs, whether it is given a mosaic, and the bits of its samples."""
    signal = frame.signal
    linear_bits = frame.camera.bits or _LINEAR_BITS
    bits = linear_bits if signal.encoding == "linear" else _ENCODED_BITS
    for stage in pipeline:
        if stage.role in frame.camera.skips:
            continue
        if is_added(stage, base):
            yield stage, signal.layout == "mosaic", bits
        before, signal = signal, stage.check(signal)
        if isinstance(stage, Quantize):
            bits = stage.bits
        elif signal.encoding != before.encoding:
            bits = linear_bits if signal.encoding == "linear" else _ENCODED_BITS


def _radius(stage: Stage, mosaic: bool, frame: Frame) -> int | None:
    stated = getattr(stage, "support_radius", None)
    return stated(mosaic) if stated else stage.reach(frame.camera)


def _line_samples(stage: Stage, mosaic: bool, frame: Frame) -> float | None:
    """The samples that a stage holds for each pixel of a line."""
    if stated := getattr(stage, "line_samples", None):
        return stated(mosaic)  # type: ignore[no-any-return]
    radius = _radius(stage, mosaic, frame)
    return None if radius is None else 2 * radius * (1 if mosaic else 3)
