"""From a frame and the user's choices to the pipeline that develops it."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

from isp import presets
from isp.auto_denoise import adds_noise, automatic, recipe_named, with_denoiser
from isp.calibration.reader import Reader
from isp.calibration.specs import Spec
from isp.crops import Box, parse_crop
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
from noise_models import IspError, NoiseModel
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.denoisers.base import Denoiser
from stages.denoisers.catalog import TEMPORAL_NAMES, denoiser
from stages.denoisers.specs import plain_word, split_outside
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.denoisers.temporal.merge import Merge
from stages.denoisers.temporal.recursive import RecursiveFilter
from stages.output.crop import Crop
from stages.output.quantize import Quantize
from stages.raw.hot_pixels import HotPixels
from stages.raw.lens_shading import LensShading

Denoising = str | Denoiser | Sequence[str | Denoiser] | None


@dataclass(frozen=True)
class Choices:
    """What one command asks for, the same for all its files."""

    reader: Reader
    pipeline: Pipeline | None
    #: Whether it is the default or was named by a word, so that its stages are ours to change.
    is_preset: bool
    denoise: Denoising
    strength: float
    profile: Spec | None
    crop: Box | None
    depth: int | None = None
    until: str | None = None
    #: How frames are taken together, if they are.
    across: Literal["burst", "sequence"] | None = None

    @classmethod
    def of(
        cls,
        reader: Reader,
        pipeline: Pipeline | PathLike | None,
        denoise: Denoising,
        strength: float,
        profile: Spec | None,
        crop: str | Sequence[int] | None,
    ) -> "Choices":
        """From the arguments of `isp.develop`."""
        word = os.fspath(pipeline).lower() if isinstance(pipeline, str | os.PathLike) else None
        loaded = None if pipeline is None else load_pipeline(pipeline)
        is_preset = pipeline is None or word in PRESETS
        return cls(reader, loaded, is_preset, denoise, strength, profile, parse_crop(crop))

    def plan(self, frame: Frame, suffix: str | None = None) -> tuple[Frame, Pipeline]:
        """The frame with its noise and notes, and the pipeline for a file of this suffix."""
        base = default_pipeline(frame) if self.pipeline is None else self.pipeline
        if suffix and self.is_preset:
            base = _fitted(base, frame, suffix, self.depth)
        whole = self._with_denoisers(base, frame)
        pipeline = whole if self.until is None else whole.split(self.until)[0]
        pipeline.check(frame)
        model, origin = self._noise(frame, pipeline)
        notes = [*true_notes(frame, pipeline), *origin, *on_added_noise(frame, pipeline)]
        notes += self._idle_options(frame, whole, pipeline, suffix, noise_used=model is not None)
        notes += on_shading(frame, pipeline) if frame.is_raw else []
        if self.crop:
            # Noise, balance and exposure come from the whole frame, as they do without a crop.
            own = base.settled(frame)
            pipeline = Pipeline(own[s.name] if s in base.stages else s for s in pipeline)
            if frame.camera.orientation != 1:
                notes.append(
                    "the crop is in the sensor's coordinates, before the picture is turned"
                )
            frame = Crop(*self.crop)(frame)
        frame = frame.with_camera(notes=tuple(notes))
        return frame if model is None else frame.with_noise(model), pipeline

    def _with_denoisers(self, pipeline: Pipeline, frame: Frame) -> Pipeline:
        denoise = self.denoise
        specs = [denoise] if isinstance(denoise, str | Denoiser) else list(denoise or ())
        asked = bool(specs)
        specs = [each for each in specs if not isinstance(each, str) or plain_word(each) != "none"]
        temporal = [stage for stage in map(_as_temporal, specs) if stage is not None]
        spatial = [spec for spec in specs if _as_temporal(spec) is None]
        recipe = recipe_named(spatial[0]) if len(spatial) == 1 else None
        if recipe:
            fixed = not self.is_preset
            pipeline = automatic(pipeline, frame, self.strength, fixed=fixed, recipe=recipe)
        for spec in () if recipe else spatial:
            pipeline = with_denoiser(pipeline, spec, self.strength)
        for stage in temporal:
            pipeline = with_temporal(pipeline, stage, self.strength)
        if not self.across or any(isinstance(stage, TemporalDenoiser) for stage in pipeline):
            return pipeline
        if self.across == "burst" or recipe:
            return with_temporal(pipeline, Merge(), 1 if asked else self.strength)
        if self.is_preset and not asked:
            return with_temporal(pipeline, RecursiveFilter(), self.strength)
        return pipeline

    def _noise(self, frame: Frame, pipeline: Pipeline) -> tuple[NoiseModel | None, list[str]]:
        """The model to declare, if a stage needs one, and a note of its origin."""
        users = _noise_users(frame, pipeline)
        if not users or (self.profile is None and frame.noise is not None):
            return None, []
        needed = self.denoise or self.profile or any(map(denoises, users))
        try:
            with warnings.catch_warnings(action=None if needed else "ignore"):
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
        if cut := [s.name for s in whole.stages[len(run) :] if denoises(s)]:
            notes.append(
                no_effect(" and ".join(cut), f"--until stops before it, at {run.slots[-1]}")
            )
        described = any("from the profile" in note for note in frame.camera.notes) and frame.is_raw
        if self.profile is not None and not (noise_used or described):
            added = any(map(adds_noise, run))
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
    return preset.insert(LensShading(), after="capture") if awaits_shading(frame) else preset


def _as_temporal(spec: str | Denoiser) -> TemporalDenoiser | None:
    """The temporal denoiser that is named with no slot."""
    if isinstance(spec, str):
        if plain_word(spec.partition("(")[0]) not in TEMPORAL_NAMES or split_outside(spec, "@")[1:]:
            return None
        spec = denoiser(spec.strip())
    return spec if isinstance(spec, TemporalDenoiser) else None


def with_temporal(pipeline: Pipeline, stage: TemporalDenoiser, strength: float) -> Pipeline:
    """As early as can be, but after defects are mended: they stay put while the scene moves."""

    def comes_first(each: Stage) -> bool:
        return each.role in ("capture", "defects") or isinstance(each, HotPixels | TemporalDenoiser)

    scaled = stage.at_strength(stage.strength * strength)
    ahead = list(takewhile(comes_first, pipeline))
    return pipeline.insert(scaled, after=ahead[-1].name) if ahead else Pipeline([scaled, *pipeline])


def denoises(stage: Stage) -> bool:
    return isinstance(stage, Denoiser) or (stage.role == "demosaic" and stage.uses_noise)


def _noise_users(frame: Frame, pipeline: Pipeline) -> list[Stage]:
    """The stages that use the frame's noise, up to one that adds noise of its own."""
    users = []
    for stage in pipeline:
        if adds_noise(stage):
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
    return preset.remove(last) if bits == 32 else preset.replace(last, Quantize(bits))
