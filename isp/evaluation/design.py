"""Everything that was asked of a study or a search, checked before any pixel work."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from isp import presets
from isp.calibration.profile import Profile
from isp.calibration.reader import Reader
from isp.calibration.sources import Spec
from isp.calibration.specs import resolve
from isp.crops import Box, parse_crop
from isp.developing.plan import default_pipeline
from isp.evaluation.candidates import Candidates
from isp.evaluation.clips import USUAL_FRAMES, Clips, ClipSource, parts_of
from isp.evaluation.estimates import LEAST_PIXELS
from isp.evaluation.inputs import Reference, Source, list_sources, path_of
from isp.evaluation.metrics import Metrics, is_built_in
from isp.evaluation.reference_burst import ReferenceBurst
from isp.evaluation.variants import Variant, parse_variants, preset_variants
from isp.metrics.catalog import Metric
from isp.metrics.losses import adds_up
from isp.names import several
from isp.noise_levels import AS_SHOT, Level, parse_levels, refuse_light
from isp.pipeline import Pipeline
from noise_models.errors import IspError, check_number
from stages.core.frame import Frame
from stages.core.text import printable

_MOST_DOWNSCALE = 64
_AMONG_ITS_REFERENCE = (
    "an input is among its own reference frames, which favours weak denoising; "
    "leave it out of the reference"
)
#: Gains of white balance that differ by more than this factor were measured in different lights.
_SAME_LIGHT = 1.1
_MOST_SEED = 2**32 - 1
_MOST_SEEDS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Design:
    images: dict[str, Source]
    reader: Reader
    variants: dict[str, Variant]
    by_preset: bool  #: each image takes the one variant that suits it
    levels: dict[str, Level] | None
    seeds: tuple[int, ...] | None
    candidates: Candidates
    reference: Reference
    profile: Spec | None
    crop: Box | None
    downscale: int
    metrics: Metrics
    pipeline_files: tuple[Path, ...]
    #: In a study of sequences, what each of the `images` is the start of, and how much is used.
    clips: dict[str, ClipSource]
    frames: int
    tune: bool
    quick: bool

    @classmethod
    def of(
        cls,
        images: object,
        pipeline: object,
        candidates: Candidates,
        metrics: Metrics,
        *,
        add_noise: Spec | Iterable[Spec] | None,
        seed: object,
        reference: object,
        profile: Spec | None,
        crop: str | Sequence[int] | None,
        downscale: int,
        reading: Mapping[str, object] | None,
        tune: bool = False,
        sequence: bool = False,
        frames: int = USUAL_FRAMES,
        light: float = 0.0,
        quick: bool = False,
    ) -> "Design":
        """From the arguments that `isp.compare` and `isp.optimize` have in common."""
        check_number("downscale", downscale, 1, _MOST_DOWNSCALE, whole=True)
        check_number("frames", frames, 2, whole=True)
        if add_noise is None:
            refuse_light(light)
        found = Clips.parse(images) if sequence else None
        sources = found.sources() if found else list_sources(images)
        truth = Reference.parse(reference, sources)
        specs: list[Spec] = [] if add_noise is None else several(add_noise)
        paths = [s for s in (*sources.values(), *truth.sources.values()) if isinstance(s, Path)]
        if not isinstance(pipeline, Mapping | None):
            pipeline = several(pipeline, Pipeline)
        given = pipeline.values() if isinstance(pipeline, Mapping) else pipeline or ()
        # The light belongs to the scene, so a level's ISO must not choose a profile's colour.
        cameras = [resolve(spec)[0][0] for spec in specs]
        reader = Reader(paths, reading, [*cameras, profile])
        clips = found.by_name(reader) if found else {}
        firsts = {name: parts_of(clip)[0] for name, clip in clips.items()} or sources
        levels = partial(parse_levels, specs, reader, firsts.values(), light=light)
        design = cls(
            images=firsts,
            reader=reader,
            variants=preset_variants() if pipeline is None else parse_variants(pipeline),
            by_preset=pipeline is None,
            levels=None if add_noise is None else levels(),
            seeds=parse_seeds(seed),
            candidates=candidates,
            reference=truth,
            profile=profile,
            crop=parse_crop(crop),
            downscale=int(downscale),
            metrics=metrics,
            pipeline_files=tuple(Path(one) for one in given if isinstance(one, str | os.PathLike)),
            clips=clips,
            frames=int(frames),
            tune=bool(tune),
            quick=bool(quick),
        )
        reader.say(_shared_colour(design.levels or {}))
        _ = design.burst_mean  # A bad reference would fail every image, so it fails here.
        return design

    def __post_init__(self) -> None:
        self.candidates.check(variant.pipeline for variant in self.variants.values())
        own = {tuple(map(str, variant.own_noise)) for variant in self.variants.values()}
        if self.levels is None and len(own) > 1:
            raise IspError("the pipelines add different noise; give one level with --add-noise")
        if self.clips and (self.reference.kind == "files" or not self.adds_noise):
            raise IspError("--sequence takes clean clips; give --add-noise, and no reference files")
        if not self.adds_noise and self.reference.kind != "files":
            raise IspError(
                "there is no noise to remove; add some with --add-noise (a=1.5e-3,b=2e-5, "
                "iso:3200 or a profile), or name a noisy shot's clean frames with --reference"
            )
        if self.adds_noise and self.profile is not None:
            raise IspError("--profile describes a noisy input; to add its noise, use --add-noise")
        if self.downscale > 1 and not self.adds_noise:
            raise IspError("--downscale would average away the noise to be studied; leave it out")

    @property
    def wants_scene(self) -> bool:
        """A candidate with its own demosaicing would be punished for lacking the reference's."""
        return self.reference.kind == "scene" or bool(self.candidates.demosaicing)

    def describe_missing_scenes(self, images: Sequence[str]) -> str:
        """The warning for mosaics that should have been scored against their scene."""
        more = f" and {len(images) - 1} more" if images[1:] else ""
        downscale = "use --downscale 2, which makes a scene, or finished pictures"
        return (
            f"{images[0]}{more}: the true scene of a mosaic is not known, so the reference holds "
            "the pipeline's own demosaicing artefacts, and "
            f"{' and '.join(self.candidates.demosaicing)} will score too low for lacking them; "
            + (downscale if self.adds_noise else "give a full-colour reference")
        )

    def against_sampling(self, frame: Frame, metrics: Iterable[Metric]) -> str:
        """Why these scores of an image cannot be estimated from tiles, or "" if they can."""
        if self.clips:
            return "motion is followed across whole frames"
        if frame.height * frame.width < LEAST_PIXELS:
            return f"a sample saves too little below {LEAST_PIXELS // 10**6} megapixels"
        whole = [each.label for each in metrics if not (is_built_in(each) and adds_up(each))]
        return f"{whole[0]} needs the whole picture" if whole else ""

    def size(self) -> dict[str, int]:
        """The factors of the number of results, as far as they are known with no image open."""
        counts = [self.candidates.count(variant.pipeline) for variant in self.variants.values()]
        return {
            "image": len(self.images),
            "noise level": len(self.noise_levels),
            "seed": len(self.noise_seeds),
            "placement": counts[0] if self.by_preset else sum(counts),
        }

    @property
    def adds_noise(self) -> bool:
        return self.levels is not None or bool(next(iter(self.variants.values())).own_noise)

    @property
    def noise_levels(self) -> dict[str, Level]:
        """The levels asked for, or else the one that the pipeline or the input brings."""
        if self.levels is not None:
            return self.levels
        sources = next(iter(self.variants.values())).own_noise
        label = " and ".join(str(getattr(stage, "model", stage)) for stage in sources)
        return {printable(label) or AS_SHOT: Level()}

    @property
    def noise_seeds(self) -> tuple[int | None, ...]:
        """None stands for the pipeline's own seed."""
        return self.seeds if self.seeds and self.adds_noise else (None,)

    @cached_property
    def burst_mean(self) -> ReferenceBurst | None:
        return self.reference.burst(self.reader)

    @property
    def pairs_references(self) -> bool:
        """Whether each image has its own reference file."""
        return bool(self.reference.sources) and self.burst_mean is None

    def clean_frame(self, name: str, shot: Frame) -> tuple[Frame | None, float | None]:
        """An image's clean frame, if the reference is files; and by how much those were aligned."""
        if self.pairs_references:
            return self.reader.open(self.reference.partner(name)), None
        self.reader.say([_AMONG_ITS_REFERENCE] if self.reference.holds(self.images[name]) else [])
        return self.burst_mean.truth_for(shot) if self.burst_mean else (None, None)

    def variants_for(self, frame: Frame) -> dict[str, Variant]:
        if not self.by_preset:
            return self.variants
        suited = presets.for_frame(frame)
        known = (name for name, item in self.variants.items() if item.pipeline == suited)
        return {next(known, "production"): Variant.of(default_pipeline(frame))}

    def files(self) -> tuple[Path, ...]:
        """The files that were named, none of which may be overwritten."""
        sources = [*self.images.values(), *self.reference.sources.values()]
        sources += [part for clip in self.clips.values() for part in parts_of(clip)]
        paths = [*map(path_of, sources), *(level.file for level in self.noise_levels.values())]
        if isinstance(self.profile, str | Path):
            paths.append(Path(self.profile))
        return tuple(path.absolute() for path in (*paths, *self.pipeline_files) if path)


def _shared_colour(levels: Mapping[str, Level]) -> Iterator[str]:
    """An image has one colour at all levels. These warnings say where that may surprise."""
    coloured = {
        label: level.source
        for label, level in levels.items()
        if isinstance(level.source, Profile) and level.source.color()
    }
    if not coloured:
        return
    first = next(iter(coloured.values())).name
    entries = (entry for profile in coloured.values() for entry in profile.entries)
    gains = np.array([entry.white_balance for entry in entries if entry.white_balance])
    if len(gains) and (gains.max(axis=0) > _SAME_LIGHT * gains.min(axis=0)).any():
        yield (
            "the profile's charts were shot in different lights; a file that states no white "
            f"balance takes that of {first} nearest to its own ISO, or else at the lowest, at "
            "every noise level; give --white-balance to choose another"
        )
    if others := [label for label in levels if label not in coloured]:
        yield (
            f"a file that states no white balance or matrix takes those of {first}, also at the "
            f"level {others[0]}; to study that level with other colours, run it by itself"
        )


def parse_seeds(given: object) -> tuple[int, ...] | None:
    """Seeds from one number, several, "0,1,2" or "0-4", which includes both ends."""
    if given is None:
        return None
    spans = [span for item in several(given, range) for span in _seed_spans(item)]
    if not spans or not all(spans):
        raise IspError(f"the seed {given!r} is not a whole number; write it as 0, 0,1,2 or 0-4")
    for span in spans:
        for seed in (span[0], span[-1]):
            check_number("a seed", seed, 0, _MOST_SEED, whole=True)
    if (count := sum(map(len, spans))) > _MOST_SEEDS:
        raise IspError(f"a study of {count:,} seeds would never end; a few will do, such as 0-4")
    return tuple(dict.fromkeys(seed for span in spans for seed in span))


def _seed_spans(item: object) -> list[range]:
    """A range for each word between commas; an empty one if the word names no seed."""
    if isinstance(item, range):
        return [item]
    spans = []
    for word in str(item).split(","):
        ends = re.fullmatch(r"\s*([-+]?\d{1,20})\s*(?:(?:-|\.\.)\s*(\d{1,20})\s*)?", word)
        spans.append(range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0))
    return spans
