"""The noise levels to measure at, and the camera that their profiles describe."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isp.auto_denoise import adds_noise
from isp.calibration.profile import Profile
from isp.calibration.reader import Reader
from isp.calibration.specs import Spec, resolve
from isp.lab.columns import NO_NOISE
from isp.lab.framing import Size
from isp.names import numbered, several
from isp.pipeline import Pipeline
from isp.text import printable
from noise_models import IspError, NoiseModel
from stages.core.frame import Frame
from stages.core.metadata import Camera

USUAL_LEVELS = ("iso:400", "iso:1600", "iso:6400")
OWN_NOISE = "the pipeline's own"


@dataclass(frozen=True)
class Levels:
    """Models by name; None stands for the noise that the pipeline adds as it is."""

    models: dict[str, NoiseModel | None]
    reader: Reader
    camera: Camera
    size: Size | None

    @classmethod
    def of(cls, add_noise: Spec | Sequence[Spec] | None, pipeline: Pipeline) -> "Levels":
        if add_noise is None and any(map(adds_noise, pipeline)):
            return cls({OWN_NOISE: None}, Reader([]), Camera(), None)
        specs = several(USUAL_LEVELS if add_noise is None else add_noise)
        if not specs:
            raise IspError("add_noise is empty; give a model such as a=1.5e-3,b=2e-5 or iso:3200")
        reader = Reader([], specs=specs)
        # The chart is a picture that is taken back to the profile's sensor.
        picture = reader.open(Frame.from_rgb(np.zeros((2, 2, 3))))
        named, size = [], None
        for spec in specs:
            source, iso = resolve(spec)
            name, isos = _name(spec), [None]
            if isinstance(source, Profile):
                size = size or source.size
                if iso is None and len(source.entries) > 1:
                    isos = [entry.iso for entry in source.entries]  # type: ignore[misc]
            for each in isos:
                model = reader.model(spec, picture.with_camera(iso=each))
                level = f"{name}@{each:g}" if each else name, model
                if level not in named:
                    named.append(level)
        names = numbered((name for name, _ in named), taken=[NO_NOISE])
        return cls(dict(zip(names, (model for _, model in named))), reader, picture.camera, size)


def _name(spec: Spec) -> str:
    if isinstance(spec, Profile):
        return printable(Path(spec.source).name or "profile")
    if isinstance(spec, NoiseModel):
        return printable(spec)
    text = os.fspath(spec)
    is_file = any(map(os.path.isfile, (text, text.rpartition("@")[0])))
    return printable(Path(text).name if is_file else text.strip())
