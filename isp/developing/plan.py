"""From a frame and the user's choices to the pipeline that develops it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from isp import presets
from isp.auto_denoise import slot_of
from isp.calibration.reader import Reader
from isp.calibration.specs import Spec
from isp.crops import Box, parse_crop
from isp.developing.exposure import on_exposure, with_exposure
from isp.files import PathLike
from isp.formats.video.writer import CODECS
from isp.formats.writing import DEPTHS
from isp.notes import (
    awaits_shading,
    no_effect,
    on_added_noise,
    on_shading,
    on_skipped_stages,
    true_notes,
)
from isp.pipeline import Pipeline
from isp.pipeline_file import PRESETS, load_pipeline
from isp.placements import AS_RECIPE, Placement, Request
from noise_models import IspError, NoiseModel
from stages.by_iso import ByIso
from stages.color.gamma import Gamma
from stages.core.frame import Frame
from stages.core.metadata import note_on
from stages.core.stage import Stage
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.denoisers.temporal.merge import Merge
from stages.denoisers.temporal.recursive import RecursiveFilter
from stages.output.crop import Crop
from stages.output.quantize import Quantize
from stages.raw.lens_shading import LensShading

Denoising = Request | None


@dataclass(frozen=True)
class Choices:
    """What one command asks for, the same for all its files."""

    reader: Reader
    pipeline: Pipeline | None
    #: Whether it is the default or was named by a word, so that it is fitted to the output.
    is_preset: bool
    #: None if nothing was asked for, which is not the same as "none".
    denoise: Placement | None
    strength: float
    profile: Spec | None
    crop: Box | None
    depth: int | None = None
    until: str | None = None
    #: How frames are taken together, if they are.
    across: Literal["burst", "sequence"] | None = None
    #: In stops, if the brightness is set by hand.
    exposure: float | None = None

    @classmethod
    def of(
        cls,
        reader: Reader,
        pipeline: Pipeline | PathLike | None,
        denoise: Denoising,
        strength: float,
        profile: Spec | None,
        crop: str | Sequence[int] | None,
        *,
        exposure: float | None = None,
        color: str | None = None,
    ) -> "Choices":
        """Make the choices from the arguments of `isp.develop`."""
        if color is not None:
            reader.choose_color(color)
        word = os.fspath(pipeline).lower() if isinstance(pipeline, str | os.PathLike) else None
        loaded = None if pipeline is None else load_pipeline(pipeline)
        is_preset = pipeline is None or word in PRESETS
        placement = None if denoise is None or denoise in ([], ()) else Placement.parse(denoise)
        box = parse_crop(crop)
        return cls(reader, loaded, is_preset, placement, strength, profile, box, exposure=exposure)

    def plan(self, frame: Frame, suffix: str | None = None) -> tuple[Frame, Pipeline]:
        """The frame with its noise and notes, and the pipeline for a file of this suffix."""
        given = default_pipeline(frame) if self.pipeline is None else self.pipeline
        stated_iso = self._stated_iso()
        fixed = given.at_iso(iso := stated_iso or frame.camera.iso)
        tables = {stage.name: stage for stage in given if isinstance(stage, ByIso)}
        base = with_exposure(fixed, self.exposure)
        if suffix and self.is_preset:
            base = _fitted(base, frame, suffix, self.depth)
        whole = self._with_denoisers(base, frame)
        pipeline = whole if self.until is None else whole.split(self.until)[0]
        pipeline.check(frame)
        model, origin = self._noise(frame, pipeline)
        notes = [*true_notes(frame, pipeline), *origin, *on_added_noise(frame, pipeline)]
        notes += self._idle_options(frame, whole, pipeline, suffix, noise_used=model is not None)
        notes += on_exposure(frame, pipeline, self.exposure)
        notes += self._on_auto(base, whole, frame)
        notes += on_shading(frame, pipeline) if frame.is_raw else []
        notes += [f"settings for ISO {iso:g}"] if tables else []
        if self.crop:
            # Noise, balance and exposure come from the whole frame, as they do without a crop.
            own = base.settled(frame)
            pipeline = Pipeline(own[s.name] if s in base.stages else s for s in pipeline)
            if frame.camera.orientation != 1:
                notes.append(
                    "the crop is in the sensor's coordinates, before the picture is turned"
                )
            frame = Crop(*self.crop)(frame)
        if self.across == "sequence" and not stated_iso:  # The ISO may change from frame to frame.
            rows = [row for row in fixed if not isinstance(row, TemporalDenoiser)]
            pipeline = Pipeline(tables.get(s.name, s) if s in rows else s for s in pipeline)
        frame = frame.with_camera(notes=tuple(notes))
        return frame if model is None else frame.with_noise(model), pipeline

    def _stated_iso(self) -> float | None:
        """The ISO in a profile such as camera.json@800 or iso:800."""
        source, iso = (None, None) if self.profile is None else self.reader.resolve(self.profile)
        return iso or getattr(source, "iso", None)

    def _with_denoisers(self, pipeline: Pipeline, frame: Frame) -> Pipeline:
        placement = self.denoise or Placement()
        mosaic, clip = frame.cfa is not None, bool(self.across)
        whole = placement.scaled(self.strength).apply(pipeline, mosaic=mosaic, clip=clip)
        if not self.across or any(isinstance(stage, TemporalDenoiser) for stage in whole):
            return whole
        if self.across == "burst":
            merge = Merge(strength=1 if self.denoise else self.strength)
            return Placement.parse(merge).apply(whole)
        if self.is_preset and not self.denoise:
            return Placement.parse(RecursiveFilter(strength=self.strength)).apply(whole)
        return whole

    def _on_auto(self, base: Pipeline, whole: Pipeline, frame: Frame) -> list[str]:
        """What an automatic recipe did to the demosaic stage of the user's own pipeline."""
        slot, parts = slot_of(base, "demosaic"), self.denoise.parts if self.denoise else ()
        if self.is_preset or frame.cfa is None or not slot:
            return []
        old, new = base[slot], whole[slot]
        action = f"keeps {old}" if type(new) is type(old) else f"replaces {old} with {new}"
        return [f"{part.label} {action}" for part in parts if part.slot == AS_RECIPE]

    def _noise(self, frame: Frame, pipeline: Pipeline) -> tuple[NoiseModel | None, list[str]]:
        """The model to declare, if a stage needs one, and a note of its origin."""
        users = _noise_users(frame, pipeline)
        if not users or (self.profile is None and frame.noise is not None):
            return None, []
        needed = self.denoise or self.profile or any(stage.denoises() for stage in users)
        try:
            model, origin = self.reader.choose_noise(frame, self.profile)
        except IspError:
            if needed:
                raise
            names = " and ".join(stage.name for stage in users)
            return None, [f"the noise could not be estimated, so {names} ran without knowing it"]
        return model, [f"noise from {origin}: {model}"]

    def _idle_options(
        self, frame: Frame, whole: Pipeline, run: Pipeline, suffix: str | None, *, noise_used: bool
    ) -> list[str]:
        notes = []
        in_time = [stage.name for stage in run if isinstance(stage, TemporalDenoiser)]
        if in_time and not self.across:
            reason = "it needs several frames; add --burst or --sequence"
            notes.append(no_effect(" and ".join(in_time), reason))
        if self.strength != 1 and not self.denoise and not (in_time and self.across):
            notes.append(no_effect("--strength", "it scales only what --denoise adds"))
        if cut := [s.name for s in whole.stages[len(run) :] if s.denoises()]:
            notes.append(
                no_effect(" and ".join(cut), f"--until stops before it, at {run.slots[-1]}")
            )
        described = frame.is_raw and note_on(frame.camera, "profile")
        if self.profile is not None and not (noise_used or described):
            added = any(stage.adds_noise() for stage in run)
            reason = "the pipeline follows the noise that it adds" if added else "nothing denoises"
            notes.append(no_effect("--profile", reason))
        if self.pipeline is not None and self.is_preset and suffix == ".dng":
            notes.append(no_effect("--pipeline", "a DNG holds the data from before development"))
        elif self.pipeline is not None:
            notes += on_skipped_stages(frame, run)
        last = run[-1] if len(run) else None
        if self.depth and isinstance(last, Quantize) and last.bits < self.depth:
            reason = f"the pipeline itself rounds to {last.bits} bits in {last.name}"
            notes.append(no_effect(f"--depth {self.depth}", reason))
        return notes


def default_pipeline(frame: Frame) -> Pipeline:
    """The frame's preset, with a stage for the lens shading if its profile has measured that."""
    preset = presets.for_frame(frame)
    lacks_stage = awaits_shading(frame) and "shading" not in preset.slots
    return preset.insert(LensShading(), after="capture") if lacks_stage else preset


def _noise_users(frame: Frame, pipeline: Pipeline) -> list[Stage]:
    """The stages that use the frame's noise, up to one that adds noise of its own."""
    users = []
    for stage in pipeline:
        if stage.adds_noise():
            break
        if stage.uses_noise and stage.role not in frame.camera.skips:
            users.append(stage)
    return users


def _fitted(preset: Pipeline, frame: Frame, suffix: str, depth: int | None) -> Pipeline:
    """A preset that ends in as many bits as the output holds."""
    last = preset.slots[-1]
    if suffix == ".dng":
        return preset.split("capture")[0]
    if suffix in CODECS:  # Its own rounding, of Y, Cb and Cr, is the only one.
        return preset.remove(last)
    if depth is None and suffix == ".png":
        deep_picture = not frame.is_raw and (frame.camera.bits or 8) > 8
        return preset.replace(last, Quantize(16)) if deep_picture else preset
    bits = depth or DEPTHS[suffix][0]
    if bits != 32:
        return preset.replace(last, Quantize(bits))
    # Floats also hold what lies below black and above white.
    return Pipeline(
        s.changed(clip=False) if isinstance(s, Gamma) else s for s in preset.remove(last)
    )
