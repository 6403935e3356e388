"""The noise levels of a study."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from isp.calibration import Profile, load_profile, noise_model
from isp.calibration.sources import model_for
from isp.evaluation.names import distinct
from isp.names import several
from noise_models import IspError, NoiseModel
from stages.core.frame import Frame

#: The level of a study that adds no noise.
AS_SHOT = "as shot"


@dataclass(frozen=True)
class Level:
    """Noise to add: a model, a profile to read at each image's own ISO, or nothing."""

    source: NoiseModel | Profile | None = None
    iso: float | None = None
    file: Path | None = None

    def model(self, frame: Frame) -> NoiseModel | None:
        return None if self.source is None else model_for(self.source, frame)


def parse_levels(given: object) -> dict[str, Level]:
    """Levels by label, from one model or spec, or from several."""
    specs = several(given)
    if not specs:
        raise IspError("add_noise is empty; give a model such as a=1.5e-3,b=2e-5 or iso:3200")
    levels = [_level(spec) for spec in specs]
    return distinct(level for index, level in enumerate(levels) if level not in levels[:index])


def _level(spec: object) -> tuple[str, Level]:
    if isinstance(spec, Profile):
        return Path(spec.source).name or "profile", Level(spec)
    text = os.fspath(spec) if isinstance(spec, str | os.PathLike) else ""
    path = Path(text)
    if os.path.isfile(text) and path.suffix.lower() != ".dng":  # noqa: PTH113 (long names raise)
        return path.name, Level(load_profile(path), file=path)
    model = noise_model(spec)  # type: ignore[arg-type]
    if rated := re.fullmatch(r"(.+)@\D*([\d.]+)\s*", text, re.DOTALL):
        return path.name, Level(model, float(rated[2]), Path(rated[1]))
    return str(model), Level(model, getattr(model, "iso", None))
