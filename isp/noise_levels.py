"""The one reader of `--add-noise`, for compare, optimize, measure, simulate and train."""

import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from isp.calibration.profile import Profile
from isp.calibration.reader import Reader
from isp.calibration.sources import model_at
from isp.calibration.specs import Spec, file_of
from isp.files import PathLike
from isp.names import numbered, several
from noise_models import IspError, LightLevel, NoiseModel, PhysicalSensor
from noise_models.light_level import check_light, with_stops
from stages.core.frame import Frame
from stages.core.text import printable

#: The level of a study that adds no noise.
AS_SHOT = "as shot"

_RANGE = re.compile(
    r"(?:^\s*iso|@(?:\s*iso)?)[\s:=]*(\d{1,7})(\s*(?:-|\N{EN DASH}|\.\.)\s*(\d{1,7}))\s*(?=,|$)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Level:
    """Noise to add: a model, a profile at an ISO, or nothing."""

    source: NoiseModel | Profile | None = None
    #: None if the model has no ISO, or if a profile is read at each image's own.
    iso: float | None = None
    file: Path | None = None
    #: With this, the level is a range of ISOs that starts at `iso`.
    highest_iso: float | None = None
    #: Stops of light on the sensor, which digital gain undoes.
    light: float = 0.0

    def model(self, frame: Frame | None = None) -> NoiseModel | None:
        """The noise on the frame's scale. `parse_levels` has given the warnings about it."""
        return None if self.source is None else self.lit(model_at(self.source, frame, self.iso)[0])

    def lit(self, model: NoiseModel) -> NoiseModel:
        """The noise of the sensor that `model` describes, in this level's light."""
        return LightLevel(model, self.light) if self.light else model

    def drawn(self, random: np.random.Generator) -> "Level":
        """One level of a range, in which every stop is equally likely. Other levels stay."""
        if self.iso is None or self.highest_iso is None:
            return self
        return self.at(
            round(math.exp(random.uniform(math.log(self.iso), math.log(self.highest_iso))))
        )

    def at(self, iso: float | None) -> "Level":
        """The same sensor or profile at another ISO."""
        source = self.source
        if isinstance(source, PhysicalSensor) and iso:
            source = replace(source, iso=iso)
        return Level(source, iso, self.file, light=self.light)

    def iso_for(self, frame: Frame) -> float | None:
        """The ISO at which stages that have a table of settings are read."""
        return self.iso or frame.camera.iso

    @property
    def follows_image(self) -> bool:
        """Whether this is a profile that is read at each image's own ISO."""
        return isinstance(self.source, Profile) and bool(self.source.isos) and self.iso is None


def parse_levels(
    given: object,
    reader: Reader | None = None,
    images: Iterable[Frame | PathLike] = (),
    *,
    sweep: bool = False,
    as_typed: bool = False,
    taken: Iterable[str] = (),
    light: float = 0.0,
) -> dict[str, Level]:
    """Levels by label, from one spec or several. A profile's label names the ISO that is used.

    A profile of several ISOs that is given without `@ISO` is read at the ISO of each of the
    `images`. With `sweep`, it gives one level for each ISO that it holds. A model is labelled by
    its own description, or `as_typed`. No label is one of those that are `taken`. Each label ends
    with the `light`, unless that is 0.
    """
    specs = several(given)
    if not specs:
        raise IspError("add_noise is empty; give a model such as a=1.5e-3,b=2e-5 or iso:3200")
    reader = reader or Reader([])
    image_isos = cache(lambda: set(map(reader.iso_of, images)))
    labelled: list[tuple[str, Level]] = []
    for spec in specs:
        asked = parse_level(spec, reader, light)
        if asked.highest_iso:
            raise IspError(f"{printable(spec)}: only simulate takes a range; name each ISO")
        if isinstance(profile := asked.source, Profile):
            name = Path(profile.source).name or "profile"
            for level, isos in _profile_levels(asked, profile, sweep, image_isos):
                for each in map(level.at, isos) if level.follows_image else [level]:
                    reader.say(model_at(profile, None, each.iso)[1])
                named = ",".join(f"{iso:.10g}" for iso in isos)
                labelled.append((f"{name}@{named}" if named else name, level))
        elif as_typed and not isinstance(spec, NoiseModel):
            labelled.append((asked.file.name if asked.file else str(spec).strip(), asked))
        else:
            labelled.append((str(asked.source), asked))
    labels, levels = zip(*(item for n, item in enumerate(labelled) if item not in labelled[:n]))
    names = (printable(with_stops(label, light)) for label in labels)
    return dict(zip(numbered(names, taken=taken), levels))


def refuse_light(light: float) -> None:
    """For a command that was given no `--add-noise`, and so has no sensor to dim."""
    if light:
        raise IspError("--light dims a simulated sensor; name that sensor with --add-noise")


def parse_level(spec: Spec, reader: Reader, light: float = 0.0) -> Level:
    """One spec. Its ISO may be a range, as in `iso:100-6400` or `camera.json@100-6400`."""
    check_light(light)
    lowest, highest = lowest_of_range(spec)
    source, iso = reader.resolve(lowest)
    if isinstance(source, NoiseModel):
        iso = getattr(source, "iso", None)
    elif iso is None and len(source.lines) == 1:
        iso = source.lines[0].iso
    level = Level(source, iso, file_of(lowest), highest, float(light))
    level.at(highest)  # The sensor refuses an ISO that is out of its range.
    return level


def lowest_of_range(spec: Spec) -> tuple[Spec, int | None]:
    """The spec for the lowest ISO of a range, and the highest ISO. Other specs stay as they are."""
    text = os.fspath(spec) if isinstance(spec, str | os.PathLike) else ""
    found = _RANGE.search(text)
    if not found or file_of(text) == Path(text):
        return spec, None
    low, high = sorted((int(found[1]), int(found[3])))
    return f"{text[: found.start(1)]}{low}{text[found.end(2) :]}", high


def _profile_levels(
    level: Level, profile: Profile, sweep: bool, image_isos: Callable[[], set[float | None]]
) -> list[tuple[Level, list[float]]]:
    """The levels that a profile stands for, each with the ISOs at which it is read."""
    if level.follows_image and not sweep:
        isos = sorted(filter(None, image_isos()))
        is_shared = len(isos) == len(image_isos()) == 1
        return [(level.at(isos[0]) if is_shared else level, isos)]
    levels = [level.at(entry.iso) for entry in profile.lines] if level.follows_image else [level]
    return [(each, [each.iso] if each.iso else []) for each in levels]
