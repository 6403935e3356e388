"""Adding new measurements to a profile, without mixing two cameras in it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from isp.calibration.corrections import FlatField
from isp.calibration.counts import sensor_bits
from isp.calibration.entry import DarkEntry
from isp.calibration.identity import (
    camera_name,
    frame_name,
    is_named,
    order_of,
    other_camera,
    other_depth,
)
from isp.calibration.profile import Profile, ProfileEntry, iso_label
from isp.formats.options import Options
from noise_models import IspError
from stages.core.frame import Frame

#: Takes a warning.
Say = Callable[[str], None]

#: A fit's b is rough. It may differ from that of dark frames by this factor without a warning.
_MOST_DISAGREEMENT = 4
#: Typed options that describe all of a camera's files. Typed colour belongs to one shot.
_KEPT = (
    "size",
    "bits",
    "cfa",
    "black",
    "white",
    "byte_order",
    "packing",
    "stride",
    "offset",
    "decompand",
)


class Revision:
    """Checks each frame against the profile at the output, and then makes the new profile."""

    def __init__(self, existing: Profile | None, output: str, say: Say) -> None:
        self._existing, self._output, self._say = existing, output, say
        self._camera = existing.camera if existing else ""
        self._latest: Frame | None = None
        self._is_other_mode = False

    def checked(self, frame: Frame, *, for_noise: bool) -> Frame:
        name, known = camera_name(frame), self._camera
        cause = self._existing and self._mismatch(self._existing, frame, for_noise)
        if not cause and is_named(name) and is_named(known) and name != known:
            cause = f"is from the camera {name!r}, but {self._output} is for {known!r}"
        if cause:
            raise IspError(
                f"{frame_name(frame)}: {cause}; give each camera and depth a profile of its own"
            )
        self._camera = known if is_named(known) else name or known
        self._latest = frame
        return frame

    def _mismatch(self, profile: Profile, frame: Frame, for_noise: bool) -> str | None:
        name = camera_name(frame)
        replaces = not for_noise or any(entry.iso == frame.camera.iso for entry in profile.entries)
        is_measured = any(entry.counts for entry in profile.entries)
        if cause := other_camera(profile, frame):
            return cause
        if replaces and is_named(profile.camera) and not is_named(name):
            return f"names no camera, and would replace what is known of {profile.camera!r}"
        if replaces and is_named(name) and not profile.camera and is_measured:
            return f"is from the camera {name!r}, and would replace a fit of files that named none"
        cause = other_depth(profile, frame)
        if cause and not replaces and (is_named(name) or not profile.reading):
            self._is_other_mode = True  # Another ISO may well be shot at another depth.
            self._say(f"{frame_name(frame)}: {cause}; its noise was added all the same")
            return None
        size = frame.place.sensor_width, frame.place.sensor_height
        if not cause and replaces and not is_named(name) and profile.size not in (None, size):
            width, height = profile.size or size
            return f"is {size[0]}x{size[1]}, but {profile.name} is for files of {width}x{height}"
        return cause

    def profile(
        self,
        entries: Iterable[ProfileEntry],
        darks: Iterable[DarkEntry],
        options: Mapping[str, Any],
        shading: FlatField | None,
    ) -> Profile:
        """Make the new profile. `options` are those typed, and any measured black level."""
        assert self._latest is not None
        frame, old, entries = self._latest, self._existing, tuple(entries)
        reading = _reading(frame, options)
        if not (entries or shading) and "bits" in frame.camera.assumed:
            reading.pop("bits", None)  # A dark frame does not show its depth.
        place = (shading.frame if shading else frame).place
        size = place.sensor_width, place.sensor_height
        gains = shading.gains if shading else None
        fresh = {dark.iso: dark for dark in darks}
        earlier = {dark.iso: dark for dark in (old.darks if old else ())}
        darks = tuple((earlier | fresh).values())
        for entry in entries:
            if entry.iso in earlier and entry.iso not in fresh:
                self._compare_offsets(entry, earlier[entry.iso])
        if old is None:
            return Profile(
                entries, self._camera, reading=reading, lens_shading=gains, size=size, darks=darks
            )
        reading = old.reading if self._is_other_mode else old.reading | reading
        kept = _on_new_black(
            old, reading, {each.iso for each in entries}, self._say, keeps_shading=not gains
        )
        return replace(
            kept.updated(entries),
            camera=self._camera,
            reading=reading,
            lens_shading=gains or old.lens_shading,
            size=size if gains else old.size or size,
            darks=darks,
        )

    def _compare_offsets(self, entry: ProfileEntry, dark: DarkEntry) -> None:
        """Earlier dark frames replace the b of a new fit, so say if the two disagree."""
        own, used = (float(each.model_for(entry.counts).b[1]) for each in (entry, dark.line))
        if not own / _MOST_DISAGREEMENT <= used <= own * _MOST_DISAGREEMENT:
            self._say(
                f"{self._output}: its earlier dark frames give b={used:.3g} at "
                f"{iso_label(entry.iso)}, which is used in place of this fit's {own:.3g}; "
                "if they are out of date, give new ones with --dark-frame"
            )


def _above_black(entry: ProfileEntry, rise: float) -> ProfileEntry:
    """The entry for a black level that is `rise` counts higher."""
    offsets: Any = entry.model.b + np.array(entry.model.a) * rise / (entry.counts or np.inf)
    evidence = {name: value for name, value in entry.evidence.items() if name != "b_interval"}
    return replace(entry, model=replace(entry.model, b=offsets), evidence=evidence)


def _reading(frame: Frame, options: Mapping[str, Any]) -> dict[str, Any]:
    """The reading options to store: those that were stated, and the depth even if assumed."""
    camera = frame.camera
    if not frame.is_raw:
        return {}
    found: dict[str, Any] = {"bits": sensor_bits(camera), "cfa": order_of(frame)}
    if not camera_name(frame) and camera.format != "DNG":
        found["black"] = camera.black_level
        if camera.white_level != 2 ** (camera.bits or 0) - 1:
            found["white"] = camera.white_level
    known = {key: v for key, v in found.items() if key == "bits" or key not in camera.assumed}
    return Options.parse(known | {key: options[key] for key in _KEPT if key in options}).stated()


def _on_new_black(
    old: Profile,
    reading: Mapping[str, Any],
    replaced: set[float | None],
    say: Say,
    *,
    keeps_shading: bool,
) -> Profile:
    """The old profile with its noise counted from the new black level."""
    stale = [f"fit at {iso_label(each.iso)}" for each in old.entries if each.iso not in replaced]
    if keeps_shading and old.lens_shading is not None:
        stale.append("lens shading")
    before = old.reading.get("black", (0,) * 4 if old.reading and not old.camera else None)
    rise = reading["black"][1] - before[1] if before and "black" in reading else 0
    if not stale or abs(rise) < 1e-3 * 2 ** reading.get("bits", 10):
        return old
    say(
        f"{old.name}: black has moved by {rise:+.3g} counts, and its {' and '.join(stale)} "
        "rested on the old level; calibrate that again"
    )
    return replace(old, entries=tuple(_above_black(entry, rise) for entry in old.entries))
