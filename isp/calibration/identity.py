"""Whether a frame is from the camera that a profile describes."""

from isp.calibration.counts import sensor_bits, sensor_counts
from isp.calibration.profile import Profile
from isp.formats.exif import UNKNOWN_CAMERA
from stages.core.frame import Frame
from stages.core.text import printable

#: What this program calls, and has called, the camera of a DNG whose source named none.
_NAMELESS = (UNKNOWN_CAMERA, "Simulated sensor")
#: One bit doubles the counts; a black level or a lowered white changes them by less.
_ANOTHER_DEPTH = 1.9


def frame_name(frame: Frame) -> str:
    return printable(frame.camera.source) or "the frame"


def camera_name(frame: Frame) -> str:
    make, model = frame.camera.make.strip(), frame.camera.model
    repeats_make = make and model.casefold().startswith(make.split()[0].casefold())
    return model if repeats_make else f"{make} {model}".strip()


def is_named(camera: str) -> bool:
    return bool(camera) and not camera.endswith(_NAMELESS)


def other_camera(profile: Profile, frame: Frame) -> str | None:
    """How the frame's camera differs from the profile's, as the middle of a sentence."""
    name = camera_name(frame)
    if is_named(name) and is_named(profile.camera):
        if "".join(name.casefold().split()) == "".join(profile.camera.casefold().split()):
            return None
        return f"is from the camera {name!r}, but {profile.name} is for {profile.camera!r}"
    if is_named(name) and profile.reading and not profile.camera:
        return f"is from the camera {name!r}, but {profile.name} is from files that named none"
    order, own = profile.reading.get("cfa"), order_of(frame)
    is_stated = not name and "cfa" not in frame.camera.assumed
    if is_stated and order and own and order != own:
        return f"is {own}, but {profile.name} is for a sensor that is {order}"
    return None


def other_depth(profile: Profile, frame: Frame) -> str | None:
    """How the frame's bit depth differs from the profile's, as the middle of a sentence."""
    bits, own = profile.reading.get("bits"), sensor_bits(frame.camera)
    if not own or "bits" in frame.camera.assumed:
        return None
    if not bits:  # An older profile shows its depth only in its counts.
        spans = [entry.counts for entry in profile.entries if entry.counts]
        span = sensor_counts(frame.camera) or 2**own
        if not spans or any(span / _ANOTHER_DEPTH < known < 2**own for known in spans):
            return None
        bits = int(max(spans)).bit_length()
    return None if bits == own else f"has {own} bits, but {profile.name} is for {bits}"


def order_of(frame: Frame) -> str | None:
    """The `cfa` option that would describe the frame."""
    return frame.cfa or ("mono" if frame.camera.monochrome else None)
