"""The noise levels to measure at, and the camera that their profiles describe."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from isp.calibration.profile import Profile
from isp.calibration.reader import Reader
from isp.calibration.specs import Spec
from isp.lab.columns import NO_NOISE
from isp.lab.framing import Size
from isp.names import several
from isp.noise_levels import Level, parse_levels, refuse_light
from isp.pipeline import Pipeline
from noise_models import NoiseModel, PhysicalSensor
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
    #: Of each level, for stages that have settings by ISO.
    isos: dict[str, float | None]

    @classmethod
    def of(
        cls, add_noise: Spec | Sequence[Spec] | None, pipeline: Pipeline, light: float = 0.0
    ) -> "Levels":
        if add_noise is None and any(stage.adds_noise() for stage in pipeline):
            refuse_light(light)
            return cls(
                {OWN_NOISE: None}, Reader([]), Camera(), None, {OWN_NOISE: _own_iso(pipeline)}
            )
        specs = several(USUAL_LEVELS if add_noise is None else add_noise)
        reader = Reader([], specs=specs)
        levels = parse_levels(
            specs, reader, sweep=True, as_typed=True, taken=[NO_NOISE], light=light
        )
        picture, size = chart_sensor(reader, levels.values())
        models = {label: level.model() for label, level in levels.items()}
        isos = {label: level.iso for label, level in levels.items()}
        return cls(models, reader, picture.camera, size, isos)


def chart_sensor(reader: Reader, levels: Iterable[Level]) -> tuple[Frame, Size | None]:
    """A small picture as the chart is read, with any profile's colour; and that sensor's size."""
    sources = (level.source for level in levels)
    size = next((each.size for each in sources if isinstance(each, Profile) and each.size), None)
    return reader.open(Frame.from_rgb(np.zeros((2, 2, 3)))), size


def _own_iso(pipeline: Pipeline) -> float | None:
    models = (getattr(stage, "model", None) for stage in pipeline)
    return next((model.iso for model in models if isinstance(model, PhysicalSensor)), None)
