"""Gathers what the tasks return, in the order of the plan whatever the order of arrival."""

import math
import warnings
from base64 import b64decode
from collections import defaultdict
from dataclasses import replace
from statistics import median

from isp.evaluation.design import Design
from isp.evaluation.fingerprint import version
from isp.evaluation.metrics import is_built_in
from isp.evaluation.names import one_line
from isp.evaluation.own_noise import describe_own_noise, least_harmful_share
from isp.evaluation.provenance import digests
from isp.evaluation.store import Record
from isp.evaluation.variants import Variant
from isp.metrics.catalog import Metric
from isp.study.data.gallery import Gallery, ResultCrop
from isp.study.data.replay_crop import ReplayCrop, recipes
from isp.study.data.rows import COLUMNS, Row, listed_parameters
from isp.study.data.scale import Scale
from isp.study.data.settings import BudgetLine, ImageFacts, LevelFacts, Settings
from isp.study.plan import Leaf, Plan
from isp.study.results import Results
from noise_models.errors import IspError, IspWarning, warn
from stages import Denoiser, TemporalDenoiser
from stages.core.text import printable

_MID_GREY = 0.18
_MOST_DECIMALS = 12
_UNSHADED = "The profile's lens shading is not applied; --pipeline production has that stage."
_COSTS = ("seconds", "frame_buffers", "memory_kb")
_MOST_NAMED = 5


class Collector:
    def __init__(self, design: Design) -> None:
        self.design = design
        # Each is keyed by the row as it was planned, with no scores in it.
        self.rows: dict[Row, Row] = {}
        self.outcomes: dict[Row, tuple[Row, Record]] = {}
        #: By cause, the images and placements that a quick study has scored on whole frames.
        self.not_sampled: dict[str, set[str]] = defaultdict(set)
        self.crops: dict[Row, dict[str, bytes]] = {}
        self.loops: dict[Row, bytes] = {}
        #: How far the reference frames had moved, for each image to which they were aligned.
        self.aligned: list[float] = []
        self.budgets: dict[Row, list[BudgetLine]] = {}
        self.replay_crops: list[ReplayCrop] = []
        self.images: dict[str, ImageFacts] = {}
        self.levels: dict[str, LevelFacts] = {}
        self.variants: dict[str, Variant] = {}
        #: By pipeline and image, the digest of the reference.
        self.references: dict[str, dict[str, str]] = defaultdict(dict)
        self.notes: list[str] = []
        self.from_tasks: set[str] = set()
        #: By noise level and image, where the image's own noise is comparable.
        self.own_noise: dict[str, dict[str, float]] = {}
        #: The mosaics that should have been scored against their scene, which is not known.
        self.without_scene: list[str] = []
        self.first_error: BaseException | None = None

    def expect(self, plan: Plan, leaves: list[Leaf]) -> None:
        prepared, frame = plan.prepared, plan.prepared.frame
        notes = tuple(map(printable, prepared.notes))
        self.images[plan.name] = ImageFacts(frame.width, frame.height, notes)
        if prepared.aligned_by is not None:
            self.aligned.append(prepared.aligned_by)
        self.variants |= plan.variants
        if self.design.quick and plan.obstacle:
            self.not_sampled[plan.obstacle].add(plan.name)
        gain = 2.0**frame.camera.baseline_exposure  # It brings mid grey up to 0.18.
        for noise, model in plan.models.items():
            sigma = None if model is None else gain * float(model.sigma([_MID_GREY / gain])[0])
            self.levels.setdefault(noise, LevelFacts(self.design.noise_levels[noise].iso, sigma))
        for leaf in leaves:
            if leaf.kind == "score":
                self.rows[leaf.row] = leaf.row
            elif leaf.kind == "budget":
                self.budgets[leaf.row] = []
            if leaf.show:
                self.crops[leaf.row] = {}
        if plan.shown:
            self.replay_crops.append(ReplayCrop.cut(plan.name, frame, plan.noisy_pipelines()))
        self._note_warnings(plan)

    def _note_warnings(self, plan: Plan) -> None:
        """The first of each kind is also a warning now, while the study can still be stopped."""
        before, prepared = self._warnings(), plan.prepared
        for noise, share in prepared.own_noise.items():
            if share >= least_harmful_share(prepared.frame):
                self.own_noise.setdefault(noise, {})[plan.name] = share
        if self.design.wants_scene and prepared.truth.cfa is not None:
            self.without_scene.append(plan.name)
        roles = [{stage.role for stage in each.pipeline} for each in plan.variants.values()]
        unapplied = prepared.frame.camera.lens_shading and prepared.frame.shading is None
        if (
            unapplied
            and not all("shading" in each for each in roles)
            and _UNSHADED not in self.notes
        ):
            self.notes.append(_UNSHADED)
        for cause, text in self._warnings().items():
            if cause not in before:  # The results get the full text, and so do not collect this.
                warnings.warn(text, IspWarning, stacklevel=2)

    def add(self, leaf: Leaf, record: Record) -> None:
        row = leaf.row
        if leaf.show:
            self.crops[row] = {name: b64decode(text) for name, text in record["crops"].items()}
            if record.get("loop"):
                self.loops[row] = b64decode(record["loop"])
        if leaf.kind == "budget":
            self.budgets[row] = [
                BudgetLine(row.image, row.noise, row.pipeline, slot, tone, *map(_finite, figures))
                for slot, tone, *figures in record["rows"]
            ]
        elif leaf.kind != "reference":
            self.references[row.pipeline][row.image] = record["reference"]
            self.from_tasks.update(map(printable, record["warnings"]))
            strength, *more = record["strengths"] or [0.0]
            second = more[0] if more else None
            scores: Record = {name: record.get(name) for name in ("flicker", *_COSTS)}
            scores["parameters"] = listed_parameters(record["strengths"], record["parameters"])
            extra = record["scores"]
            scores |= {name: value for name, value in extra.items() if name in COLUMNS}
            scores["own_scores"] = {k: v for k, v in extra.items() if k not in COLUMNS} or None
            if (radius := record.get("support_radius")) is not None:
                scores |= {"support_radius": radius, "line_buffers": 2 * radius}
            if "errors" in record:
                scores |= self._sampling(record)
            self.rows[row] = replace(row, strength=strength, second_strength=second, **scores)
            if self.design.quick:
                self.outcomes[row] = self.rows[row], record | {"crops": {}}
            if obstacle := record.get("obstacle"):
                self.not_sampled[obstacle].add(row.candidate.describe())

    def _sampling(self, record: Record) -> dict[str, object]:
        """The columns that only an estimate has."""
        deciding = (self.design.metrics.decider.name, "other_score")
        deviations = {name: own for name, own in record["deviations"].items() if name in deciding}
        errors = {f"{name}_error": error for name, error in record["errors"].items()}
        return {"tiles": len(deviations[deciding[0]]), "deviations": deviations, **errors}

    def fail(self, leaf: Leaf, error: BaseException) -> None:
        if leaf.kind == "score":
            self.rows[leaf.row] = replace(leaf.row, error=one_line(error))
            self.first_error = self.first_error or error
        elif leaf.kind == "budget":
            self.notes.append(f"No noise budget at {leaf.row.noise}: {one_line(error)}")

    def fail_image(self, name: str, error: Exception) -> None:
        self.rows[Row(name)] = Row(name, error=one_line(error))
        self.first_error = self.first_error or error.with_traceback(None)

    def results(self, time_budget: float | None, reused: int, seconds: float) -> Results:
        design, rows = self.design, tuple(self.rows.values())
        if all(row.error for row in rows):
            name, cause = rows[0].image, rows[0].error
            raise IspError(cause if name in cause else f"{name}: {cause}") from self.first_error
        warn(*(left_out := _describe_left_out(rows, len(design.images))))
        reference, reference_text = self._reference()
        if reference == "scene" and len(self.variants) > 1 and not design.by_preset:
            renderer = next(name for name in self.variants if name in self.references)
            reference_text += f", as the pipeline {renderer} renders it"
        if self.aligned:
            reference_text += (
                f", aligned first, as they had moved by up to {max(self.aligned):.1f} pixels"
            )
        settings = Settings(
            version=version(),
            reference=reference,
            reference_text=reference_text,
            tune=design.tune,
            quick=any(row.tiles for row in rows),
            crop=design.crop,
            time_budget=time_budget,
            images=self.images,
            levels=self.levels,
            pipelines={name: variant.listing for name, variant in self.variants.items()},
            denoisers={name: printable(each) for name, each in design.candidates.methods.items()},
            notes=(*self.notes, *self._describe_not_sampled()),
            reused=reused,
            seconds=seconds,
            downscale=design.downscale,
            sequence=bool(design.clips),
            warnings=(*left_out, *self._warnings().values(), *sorted(self.from_tasks)),
            metrics=tuple(_scale(each, rows) for each in design.metrics.asked),
            truths=self._truths(),
            denoising_pipelines=tuple(
                name
                for name, variant in self.variants.items()
                if any(stage.denoises() for stage in variant.pipeline)
            ),
            digests=digests(design, self.images, self.variants),
        )
        crops = tuple(
            ResultCrop(row.image, row.noise, row.candidate, window, webp)
            for row, windows in self.crops.items()
            for window, webp in windows.items()
        )
        loops = tuple(
            ResultCrop(row.image, row.noise, row.candidate, "loop", self.loops[row])
            for row in self.crops
            if row in self.loops
        )
        # A vote replays one frame, on which a temporal denoiser does nothing.
        spatial = {
            name: each
            for name, each in design.candidates.methods.items()
            if isinstance(each, Denoiser) and not isinstance(each, TemporalDenoiser)
        }
        gallery = Gallery(crops, tuple(self.replay_crops), recipes(spatial), loops)
        budget = tuple(line for lines in self.budgets.values() for line in lines)
        return Results(rows, settings, budget, gallery, design.files())

    def _describe_not_sampled(self) -> list[str]:
        return [
            f"Scored on the whole frame, because {cause}: {_listed(sorted(names))}."
            for cause, names in sorted(self.not_sampled.items())
        ]

    def _truths(self) -> dict[str, str]:
        """By pipeline, the first that has the same reference on all the images which both took."""

        def alike(first: dict[str, str], second: dict[str, str]) -> bool:
            shared = first.keys() & second.keys()
            return bool(shared) and all(first[image] == second[image] for image in shared)

        scored = {name: self.references[name] for name in self.variants if name in self.references}
        return {
            name: next(other for other in scored if alike(scored[other], own))
            for name, own in scored.items()
        }

    def _reference(self) -> tuple[str, str]:
        """The kind of reference that was used, and the words for it."""
        asked = self.design.reference
        unknown = len(self.without_scene)
        if asked.kind != "pipeline" or not self.design.wants_scene or unknown == len(self.images):
            return asked.kind, asked.describe(self.design.pairs_references)
        if unknown:
            return asked.kind, f"the true scene where it is known, and else {asked.describe()}"
        rewrites = " and ".join(self.design.candidates.demosaicing)
        scene = replace(asked, kind="scene").describe()
        return "scene", f"{scene}, because the demosaicing changes with {rewrites}"

    def _warnings(self) -> dict[str, str]:
        """What may make the verdict wrong, by its cause."""
        design = self.design
        found = {
            f"own noise at {noise}": describe_own_noise(shares, noise, design.downscale)
            for noise, shares in self.own_noise.items()
        }
        if self.without_scene:
            found["no scene"] = design.describe_missing_scenes(self.without_scene)
        return found


def _describe_left_out(rows: tuple[Row, ...], given: int) -> list[str]:
    """The warning about inputs on which nothing was scored, if there are any."""
    scored = {row.image for row in rows if not row.error}
    causes = {row.image: row.error for row in rows if row.image not in scored}
    if not causes:
        return []
    names, cause = list(causes), next(iter(causes.values()))
    return [f"left out {len(names)} of {given} inputs: {_listed(names)} ({cause})"]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _scale(measure: Metric, rows: tuple[Row, ...]) -> Scale:
    """A user's metric that has not chosen its decimals gets enough for small scores."""
    scale = Scale.of(measure)
    sizes = [abs(score) for row in rows if (score := row.score(scale.name))]
    if is_built_in(measure) or scale.decimals != Metric.decimals or not sizes:
        return scale
    needed = 3 - math.floor(math.log10(median(sizes)))
    return replace(scale, decimals=min(max(needed, 0), _MOST_DECIMALS))


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
