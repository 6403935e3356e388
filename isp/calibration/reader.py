"""Reading files as their camera's profile describes them."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isp.calibration.counts import counts_of
from isp.calibration.identity import camera_name, frame_name, is_named, other_camera, other_depth
from isp.calibration.profile import Profile
from isp.calibration.sources import chosen_noise, described, mismatch_of, with_chosen_color
from isp.calibration.specs import Resolved, Spec, resolve
from isp.files import PathLike
from isp.formats.series import Series
from isp.formats.source import Warnings
from isp.unprocess import is_sensor_data
from noise_models import IspError, NoiseModel
from noise_models.errors import check_known, warn
from stages.core.frame import Frame
from stages.core.metadata import with_note

#: A file whose black is further than this share of its range from the profile's is in another mode.
_BLACK_DRIFT = 0.02
_COLOR_SOURCES = ("file", "profile")


class Reader:
    """How every command opens its inputs. `specs` are all the noise models that it was given.

    Each is read once. The first profile that knows them gives the levels, colour and shading, so
    that an image is the same at every noise level.

    A public function makes one reader and gives its warnings through it: each goes to `warn` once.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        options: Mapping[str, Any] | None = None,
        specs: Iterable[Spec | None] = (),
        warn: Callable[[str], None] = warn,
    ) -> None:
        self._warn, self._said = warn, set[str]()
        self._paths = list(paths)
        self._options = {key: value for key, value in (options or {}).items() if value is not None}
        self._by_text: dict[str, Resolved] = {}
        resolved = [self.resolve(spec) for spec in specs if spec is not None]
        self._profiles = [(source, iso) for source, iso in resolved if isinstance(source, Profile)]
        self._levels_from = next((each for each, _ in self._profiles if each.reading), None)
        self._series: dict[str, Series] = {}
        self._mismatches: set[str] = set()
        self._color: str | None = None
        self.say(_unlike_the_first([profile for profile, _ in self._profiles]))

    def choose_color(self, source: str) -> None:
        """Set whose balance and matrix are used where a file and the profile both have them.

        A frame then notes the profile's colour if that is passed over.
        """
        check_known("colour source", [source], _COLOR_SOURCES)
        if source == "profile" and not self.has_color:
            raise IspError(
                "--color profile needs a profile with a colour fit; "
                "make one from a chart with isp calibrate, and give it as --profile"
            )
        self._color = source

    @property
    def has_color(self) -> bool:
        """Whether a profile holds a white balance or a matrix."""
        return any(profile.color() for profile, _ in self._profiles)

    def say(self, warnings: Iterable[str]) -> None:
        """Give those of the warnings that have not been given yet."""
        for text in warnings:
            if text not in self._said:
                self._said.add(text)
                self._warn(text)

    def open(self, source: Frame | PathLike) -> Frame:
        """A file read with the profile's levels, or a frame; either with its colour and shading."""
        frame, warnings = self.opened(source)
        self.say(warnings)
        return frame

    def opened(self, source: Frame | PathLike) -> tuple[Frame, list[str]]:
        """`open`, with the warnings returned and not given."""
        found: Warnings = {}
        frame = source if isinstance(source, Frame) else self._read(source, None, found)
        return self._described(frame, found), list(found.values())

    def read(self, path: PathLike) -> Frame:
        """A file read with the profile's levels, without its colour and shading."""
        found: Warnings = {}
        frame = self._read(path, None, found)
        self.say(found.values())
        return frame

    def each(self, paths: Iterable[PathLike]) -> Iterator[Frame]:
        """`open` for the files of a clip."""
        found: Warnings = {}
        return self._clip((self._read(path, None, found) for path in paths), found)

    def frames(self, path: PathLike) -> Iterator[Frame]:
        """`open` for each frame of a file of many."""
        found: Warnings = {}
        return self._clip(self._profiled_series().frames(path, found, self._read), found)

    def count_frames(self, path: PathLike) -> int:
        return self._profiled_series().count_frames(path)

    def iso_of(self, source: Frame | PathLike) -> float | None:
        """The ISO of sensor data. A file that cannot be read is reported when it is opened."""
        try:
            frame = source if isinstance(source, Frame) else self._read(source, None, {})
        except IspError:
            return None
        return frame.camera.iso if is_sensor_data(frame) else None

    def choose_noise(self, frame: Frame, spec: Spec | None = None) -> tuple[NoiseModel, str]:
        """The noise that is in a frame, and where the model came from."""
        model, origin, warnings = chosen_noise(frame, None if spec is None else self.resolve(spec))
        self.say(warnings)
        return model, origin

    def resolve(self, spec: Spec) -> Resolved:
        """What a spec names. A file is read only once."""
        text = os.fspath(spec) if isinstance(spec, str | os.PathLike) else None
        if text in self._by_text:
            return self._by_text[text]
        resolved, warnings = resolve(spec)
        self.say(warnings)
        if text is not None:
            self._by_text[text] = resolved
        return resolved

    def _clip(self, frames: Iterable[Frame], found: Warnings) -> Iterator[Frame]:
        """The frames share `found`, so each topic gets one warning for the whole clip."""
        for frame in frames:
            frame = self._described(frame, found)
            self.say(found.values())
            yield frame
            del frame  # Free it before the next one is read.
        self.say(found.values())  # Only its end shows that a video is cut short.

    def _described(self, frame: Frame, found: Warnings) -> Frame:
        for profile, iso in self._profiles:
            if (mismatch := mismatch_of(profile, frame)) and mismatch not in self._mismatches:
                self._mismatches.add(mismatch)  # Once will do for a whole folder.
                _add(found, frame, mismatch)
            if self._color:
                frame = with_chosen_color(frame, profile, iso, self._color, typed=self._options)
            frame, warning = described(frame, profile, iso)
            if warning:
                _add(found, frame, warning)
        return frame

    def _read(self, path: PathLike, index: int | None, found: Warnings) -> Frame:
        """A file with the profile's reading options, unless it is not of the profile's kind."""
        read = partial(self._read_with, path, index, found)
        profile = self._levels_from
        if profile is None:
            return read({}, {})
        try:
            frame = read({}, profile.reading)
        except IspError as error:
            try:
                frame = read({}, {})
            except IspError:
                raise error from None
            if not (other_camera(profile, frame) or other_depth(profile, frame)):
                cause = f"does not fit the reading options of {profile.name}; left them out"
                _add(found, frame, cause)
            return frame
        if not frame.is_raw:
            return frame
        if other_camera(profile, frame) or other_depth(profile, frame):
            return read({}, {})
        levels = self._corrected_levels(frame, profile, found)
        return read(levels, profile.reading) if levels else frame

    def _profiled_series(self) -> Series:
        return self._series_with({}, self._levels_from.reading if self._levels_from else {})

    def _series_with(self, levels: dict[str, Any], defaults: Mapping[str, Any]) -> Series:
        key = repr((levels, defaults))
        if key not in self._series:
            self._series[key] = Series(self._paths, levels | self._options, defaults)
        return self._series[key]

    def _read_with(
        self,
        path: PathLike,
        index: int | None,
        found: Warnings,
        levels: dict[str, Any],
        defaults: Mapping[str, Any],
    ) -> Frame:
        frame = self._series_with(levels, defaults).read(path, index, found)
        if not levels:
            return frame
        note = f"{' and '.join(levels)} taken from the profile, in place of the file's"
        return replace(frame, camera=with_note(frame.camera, note, "profile"))

    def _corrected_levels(self, frame: Frame, profile: Profile, found: Warnings) -> dict[str, Any]:
        """Levels that were measured or typed for this very camera, against what its files say."""
        camera = frame.camera
        if not (is_named(camera_name(frame)) and is_named(profile.camera)):
            return {}
        if camera.bits != profile.reading.get("bits", camera.bits):
            return {}
        own = {"black": camera.black_level, "white": camera.white_level}
        levels = {
            key: profile.reading[key]
            for key in own
            if key in profile.reading.keys() - self._options and profile.reading[key] != own[key]
        }
        if "black" in levels and camera.black_level and any(camera.black_level):
            drift = abs(np.mean(levels["black"]) - np.mean(camera.black_level))
            if drift > _BLACK_DRIFT * (counts_of(camera) or 1):
                _add(
                    found,
                    frame,
                    f"kept its own black level of {camera.black_level[1]:g}, which is far from the "
                    f"{levels.pop('black')[1]:g} of {profile.name}; to overrule it, give --black",
                )
        return levels


def _add(found: Warnings, frame: Frame, cause: str) -> None:
    found.setdefault(cause, f"{frame_name(frame)}: {cause}")


def _unlike_the_first(profiles: list[Profile]) -> Iterator[str]:
    def look(profile: Profile) -> tuple[object, ...]:
        color = profile.color()
        return profile.reading, profile.lens_shading, color and color.color_matrix

    for profile in profiles[1:]:
        if any(a and b and a != b for a, b in zip(look(profiles[0]), look(profile))):
            yield (
                f"{profile.name} gives only its noise: levels, colour and shading are those of "
                f"{profiles[0].name}, which comes first; to compare cameras, run each by itself"
            )
