"""The scale behind a frame's 0..1 values.

White may be lowered to the real clip point, by the reader or by the user, so two frames of one
camera can be on different scales.
"""

from isp.formats.sensor.clipping import LOWEST_CLIP
from stages.core.metadata import Camera


def counts_of(camera: Camera) -> float | None:
    """Raw counts from black to white, if the file has counts."""
    if camera.white_level is None:
        return 2.0**camera.bits - 1 if camera.bits else None
    span = float(camera.white_level - (camera.black_level or (0, 0))[1])
    return span if span > 1 else None


def sensor_bits(camera: Camera) -> int | None:
    """The sensor's depth. A DNG that fills 16 bits is on a scale that its writer chose."""
    return None if camera.format == "DNG" and (camera.bits or 16) >= 16 else camera.bits


def sensor_counts(camera: Camera) -> float | None:
    """The counts from black to white, or None if a DNG's writer has rescaled them."""
    return None if camera.format == "DNG" and not sensor_bits(camera) else counts_of(camera)


def rescaling(source: float | None, target: float | None, *, same_depth: bool = False) -> float:
    """The factor from one span of counts to another. It is 1 if the depths seem to differ."""
    ratio = source / target if source and target else 1.0
    return ratio if same_depth or LOWEST_CLIP <= ratio <= 1 / LOWEST_CLIP else 1.0
