"""The pipelines of a study, with and without their noise."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from isp import presets
from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.names import distinct
from isp.names import several
from isp.pipeline import Pipeline
from noise_models import IspError, NoiseModel
from stages import Capture, Frame, LensShading, Stage
from stages.core.signal import Signal
from stages.core.text import printable

_PRESETS = (presets.still, presets.cinema, presets.production)


@dataclass(frozen=True)
class Variant:
    """One pipeline of a study."""

    pipeline: Pipeline
    digest: str
    listing: dict[str, str]  #: its stages by slot as they were given, before any was settled
    unsettled: Pipeline

    @classmethod
    def of(cls, pipeline: Pipeline) -> "Variant":
        if not any(isinstance(stage, Capture) for stage in pipeline):
            pipeline = Pipeline([Capture(), *pipeline])
        listing = {stage.name: printable(stage) for stage in pipeline}
        pipeline = pipeline.with_loaded_code()
        return cls(pipeline, fingerprint(pipeline.stages), listing, pipeline)

    @property
    def own_noise(self) -> list[Stage]:
        """The stages that add noise as the pipeline stands."""
        return [stage for stage in self.pipeline if stage.adds_noise()]

    @property
    def capture(self) -> Capture:
        return next(stage for stage in self.pipeline if isinstance(stage, Capture))

    @property
    def own_seed(self) -> int:
        return int(getattr(next(iter(self.own_noise), self.capture), "seed", 0))

    @property
    def corrects_shading(self) -> bool:
        """Whether it has one shading stage, which applies whatever gains the frame states."""
        stages = [stage for stage in self.pipeline if stage.role == "shading"]
        return len(stages) == 1 and stages[0] == LensShading(name=stages[0].name)

    def noisy(self, model: NoiseModel | None, seed: int | None) -> Pipeline:
        """With `model`, if given, and with its noise drawn from `seed`, or else from its own."""
        return self.pipeline.with_noise(model, self.own_seed if seed is None else seed)

    def settled(self, clean: Frame) -> "Variant":
        """With exposure, balance and curves fixed as `clean` gets them, for every frame alike."""
        if not any(stage.measures(clean.camera) for stage in self.pipeline):
            return self  # Nothing depends on the whole frame.
        try:
            fixed = {stage.name: stage for stage in self.clean(clean).settled(clean)}
        except Exception:
            return self  # Its real run fails too, and that costs only its own rows.
        stages = (
            fixed.get(s.name, s) if s.measures() and not s.adds_noise() else s
            for s in self.pipeline
        )
        return replace(self, pipeline=Pipeline(stages))

    def clean(self, frame: Frame) -> Pipeline:
        """What develops a reference. One that has all its colours passes the mosaic stages by.

        One reference serves all noise levels, so a table of settings by ISO gives its lowest row.
        """
        stages = self.pipeline.at_iso(1).without_noise()
        return Pipeline(s for s in stages if frame.cfa is not None or s.accepts.layout != "mosaic")


def open_slots(pipeline: Pipeline, frame: Frame) -> dict[str, Signal]:
    """What each slot holds whose stage this frame goes through, from the first that has noise."""
    slots, noisy, signal = {}, frame.noise is not None, frame.signal
    for stage in pipeline:
        noisy = noisy or stage.adds_noise()
        if stage.role not in frame.camera.skips:
            signal = stage.check(signal)
            if noisy:
                slots[stage.name] = signal
    return slots


def parse_variants(given: object) -> dict[str, Variant]:
    """Variants by name, from pipelines, preset names and files, or a mapping of names to them."""
    named: Iterable[tuple[object, Any]]
    if isinstance(given, Mapping):
        named = given.items()
    else:
        named = [(None, item) for item in several(given, Pipeline)]
    loaded = [(name, item, _load(item)) for name, item in named]
    if not loaded:
        raise IspError("no pipeline was given; leave it out for the preset that suits each file")
    return distinct((name or _name(item), Variant.of(pipeline)) for name, item, pipeline in loaded)


def preset_variants() -> dict[str, Variant]:
    return parse_variants({"still": presets.still(), "cinema": presets.cinema()})


def _load(item: object) -> Pipeline:
    if isinstance(item, Pipeline):
        return item
    if isinstance(item, str | os.PathLike):
        from isp.pipeline_file import load_pipeline

        return load_pipeline(item)
    raise IspError(f"a pipeline is a Pipeline, a preset's name or a file, not {item!r}")


def _name(item: Any) -> str:
    if not isinstance(item, Pipeline):
        return Path(item).stem
    known = {repr(make()): make.__name__ for make in _PRESETS}
    return known.get(repr(item), "pipeline")
