"""A recipe: denoisers in slots, and the settings of the sharpening."""

from dataclasses import dataclass, field, replace
from typing import Any

from isp.names import numbered
from isp.pipeline import Pipeline
from isp.placements import Method, Part, Placement
from stages import Denoiser, Frame, Quantize, Sharpen
from stages.denoisers.specs import parse_spec
from stages.denoisers.wrappers.base import Wrapper

#: Values by name, in a form that can be hashed.
Settings = tuple[tuple[str, float | None], ...]

#: Where a pipeline has no sharpening, the search starts from this, which does nothing.
NO_SHARPENING = Sharpen(amount=0, coring=0)


@dataclass(frozen=True)
class Choice:
    """One method in one slot, with searched settings. `label` is what the user called `method`."""

    slot: str
    label: str
    method: Method = field(compare=False)
    settings: Settings

    @property
    def part(self) -> Part:
        method = self.method
        parameters = {k: v for k, v in self.settings if k != "strength" and v is not None}
        if parameters and isinstance(method, Denoiser):
            method = method.with_parameters(parameters)
        return Part(self.label, method, self.slot).at_strength(self.strength)

    @property
    def strength(self) -> float:
        return dict(self.settings).get("strength", self.own_strength) or 0.0

    @property
    def own_strength(self) -> float:
        """That of the method as the user gave it."""
        return getattr(self.method, "strength", 1.0)

    @property
    def is_iterative(self) -> bool:
        """Whether its time rises with its strength."""
        return isinstance(self.method, Denoiser) and self.method.iterative

    @property
    def changes_demosaic(self) -> bool:
        return not isinstance(self.method, Denoiser)

    def changed(self, **values: float | None) -> "Choice":
        return replace(self, settings=tuple((dict(self.settings) | values).items()))

    def __str__(self) -> str:
        name, written = parse_spec(self.label)
        return self.with_slot(f"{name}({_listed(written | dict(self.settings))})")

    def with_slot(self, text: str) -> str:
        return text if self.changes_demosaic else f"{text}@{self.slot}"


@dataclass(frozen=True)
class Recipe:
    """Choices in the pipeline's order. With no `sharpening`, the pipeline's own stands."""

    steps: tuple[Choice, ...] = ()
    sharpening: Settings = ()

    @property
    def structure(self) -> tuple[tuple[str, str], ...]:
        """Which denoisers it has where, whatever their settings."""
        return tuple((step.slot, step.label) for step in self.steps)

    def named_settings(self) -> dict[str, float | None]:
        """Each setting under a name such as "wavelet@demosaic.levels" or "sharpen.amount"."""
        names = numbered(step.with_slot(parse_spec(step.label)[0]) for step in self.steps)
        groups = [*zip(names, (step.settings for step in self.steps)), ("sharpen", self.sharpening)]
        return {f"{name}.{key}": value for name, settings in groups for key, value in settings}

    def applied(self, pipeline: Pipeline, frame: Frame) -> Pipeline:
        """`pipeline` with this recipe in it, for input of the kind of `frame`."""
        if self.sharpening:
            pipeline = _sharpened(pipeline, dict(self.sharpening))
        placement = Placement(tuple(step.part for step in self.steps))
        return placement.apply(pipeline, mosaic=frame.cfa is not None)

    def __str__(self) -> str:
        parts = [str(step) for step in self.steps] or ["no denoising"]
        if self.sharpening:
            parts.append(f"sharpen({_listed(dict(self.sharpening))})")
        return " + ".join(parts)


def sharpener_of(pipeline: Pipeline) -> Sharpen | None:
    """The stage whose settings are searched: the last that sharpens."""
    return next((stage for stage in pipeline.stages[::-1] if isinstance(stage, Sharpen)), None)


def innermost(method: Method) -> Method:
    return innermost(method.inner) if isinstance(method, Wrapper) else method


def _sharpened(pipeline: Pipeline, settings: dict[str, Any]) -> Pipeline:
    if (own := sharpener_of(pipeline)) is not None:
        return pipeline.replace(own.name, own.changed(**settings))
    rounding = pipeline[-1].name if isinstance(pipeline[-1], Quantize) else None
    return pipeline.insert(Sharpen(**settings), before=rounding)


def _listed(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items() if value is not None)
