"""Noise models as people write them."""

import math
import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from isp.calibration.profile import Profile, no_iso_to_scale
from isp.calibration.profile_file import read_profile
from isp.files import PathLike
from noise_models import (
    DarkNoise,
    IspError,
    NoiseModel,
    PhysicalSensor,
    PoissonGaussian,
    Saturating,
)
from noise_models.dark_noise import SETTINGS as DARK_SETTINGS
from noise_models.errors import check_known, check_number
from noise_models.plausibility import scale_warnings
from noise_models.poisson_gaussian import LARGEST, per_channel
from stages.core.metadata import Camera, note_on
from stages.core.text import blaming, printable

Spec = NoiseModel | Profile | PathLike
#: What a spec names, and the ISO after its @ if it has one.
Resolved = tuple[NoiseModel | Profile, float | None]

_FORMS = "write a=1.5e-3,b=2e-5, sigma=25/255, iso:3200, or a profile as FILE or FILE@ISO"
_LINE_SETTINGS = ("a", "b", "sigma", "knee", "saturation", "bits", "black", "white")
_SYNONYMS = {"\N{GREEK SMALL LETTER SIGMA}": "sigma", "bit": "bits"}
_BARE_ISO = re.compile(r"^iso[\s_-]*(?=\d)")
_START = re.compile(rf"(iso|{'|'.join([*_LINE_SETTINGS, *_SYNONYMS, *DARK_SETTINGS])})\s*[:=]")
#: Commas and semicolons part settings, and so does a space before the next NAME=.
_SEPARATOR = re.compile(r"[,;]|(?<=[\d.%])\s+(?=[^\W\d][\w-]*\s*[:=])")


def resolve(spec: Spec) -> tuple[Resolved, list[str]]:
    """What a spec names, and the warnings about it."""
    source, iso, warnings = _parse(spec)
    if isinstance(source, NoiseModel):
        warnings += scale_warnings(source)
    return (source, iso), warnings


def file_of(spec: Spec) -> Path | None:
    """The file in a spec of the form FILE or FILE@ISO."""
    text = os.fspath(spec) if isinstance(spec, str | os.PathLike) else ""
    # Path.is_file would raise on a name that is too long.
    return next(map(Path, filter(os.path.isfile, (text, text.rpartition("@")[0]))), None)


def _parse(spec: Spec) -> tuple[NoiseModel | Profile, float | None, list[str]]:
    if isinstance(spec, NoiseModel | Profile):
        return spec, None, []
    if not isinstance(spec, str | os.PathLike):
        raise IspError(f"{spec!r} is not a noise model; {_FORMS}")
    text = os.fspath(spec)
    path, _, iso = text.rpartition("@")
    if file := file_of(text):
        is_bare = file == Path(text)
        source, warnings = _from_file(text if is_bare else path)
        return source, None if is_bare else _named_iso(text, iso, source), warnings
    settings = _BARE_ISO.sub("iso=", text.strip().lower().replace("\N{MINUS SIGN}", "-"))
    if not _START.match(settings) or Path(path or text).suffix.lower() in (".json", ".dng"):
        raise IspError(f"{text!r} is neither a file nor a noise model; {_FORMS}")
    with blaming(f"noise model {text!r}"):
        return _model(_settings(settings)), None, []


def _named_iso(spec: str, word: str, source: NoiseModel | Profile) -> float:
    digits = re.fullmatch(r"\s*(?:iso[\s:=_-]*)?([1-9]\d{0,6}(?:\.\d+)?)\s*", word.lower())
    if not digits or not isinstance(source, Profile):
        raise IspError(f"{printable(spec)}: @ takes a profile and an ISO, as in camera.json@800")
    if source.lines and not source.isos:
        raise IspError(no_iso_to_scale(source, float(digits[1])))
    return float(digits[1])


def _from_file(path: str) -> tuple[NoiseModel | Profile, list[str]]:
    if Path(path).suffix.lower() != ".dng":
        return read_profile(path, Profile)
    from isp.formats.reading import read_quietly

    frame, warnings = read_quietly(path)
    if frame.camera.noise_profile is None:
        cause = why_no_tag(frame.camera)
        raise IspError(f"{printable(path)}: {cause}; make a profile with isp calibrate")
    return frame.camera.noise_profile, warnings


def why_no_tag(camera: Camera) -> str:
    """The reader's note on a NoiseProfile tag that it rejected, or else that there is none."""
    return note_on(camera, "noise_profile") or "has no NoiseProfile tag"


def _settings(text: str) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for part in filter(str.strip, _SEPARATOR.split(text.removesuffix("(modelled)"))):
        name, _, value = (word.strip() for word in part.replace(":", "=").partition("="))
        name = _SYNONYMS.get(name, name.replace("-", "_"))
        if name in settings:
            raise IspError(f"{name} is given twice")
        try:
            settings[name] = _value(name, value)
        except (ValueError, ZeroDivisionError):
            raise IspError(f"{part.strip()!r} is not NAME=NUMBER; {_FORMS}") from None
    of_sensor = [item.name for item in fields(PhysicalSensor)]
    of_line = [*_LINE_SETTINGS, *DARK_SETTINGS]
    check_known("setting", settings, of_sensor if "iso" in settings else of_line)
    return settings


def _value(name: str, text: str) -> float | list[float]:
    """A number, a percentage, a fraction such as 25/255, or R/G/B."""
    numbers = [
        float(word[:-1]) / 100 if word.endswith("%") else float(word)
        for word in map(str.strip, text.split("/"))
    ]
    # Two slopes are more likely a forgotten channel than a fraction.
    if len(numbers) == 2 and (name not in ("a", "b") or numbers[1] >= 255):
        return numbers[0] / numbers[1]
    return numbers[0] if len(numbers) == 1 else numbers


def _model(settings: dict[str, Any]) -> NoiseModel:
    if "iso" in settings:
        return PhysicalSensor(**settings)
    if dark := {name: settings.pop(name) for name in DARK_SETTINGS if name in settings}:
        return DarkNoise(_model(settings), **dark)
    span = _span(*(settings.pop(name, None) for name in ("bits", "black", "white")))
    if "sigma" in settings:
        if "b" in settings:
            raise IspError("b is the square of sigma; give one of the two")
        settings["b"] = np.square(per_channel("sigma", settings.pop("sigma"), 0, LARGEST))
    if not {"a", "b"} & settings.keys():
        raise IspError(f"gives none of a, b and sigma; {_FORMS}")
    if "saturation" in settings and "knee" not in settings:
        raise IspError("saturation needs a knee, the level from which the variance falls")
    scaled = {"a": 0.0, "b": 0.0} | {
        name: np.divide(value, span**2 if name == "b" else span) for name, value in settings.items()
    }
    model = Saturating(**scaled) if "knee" in scaled else PoissonGaussian(**scaled)
    if any(a == 0 and b < 0 for a, b in zip(model.a, model.b)):
        raise IspError("a variance cannot be negative; with a = 0, b must be at least 0")
    return model


def _span(bits: float | None, black: float | None, white: float | None) -> float:
    """The counts from black to white in which a line is written; 1 for the 0..1 scale."""
    if bits is not None:
        check_number("bits", bits, 1, 32, whole=True)
        white = 2**bits - 1 if white is None else white
    if white is None:
        if black is not None:
            raise IspError("black needs bits or white, which say that the model is in counts")
        return 1.0
    check_number("black", black or 0, 0, 2**32)
    check_number("white", white, math.floor(black or 0) + 1, 2**32)
    return white - (black or 0)
