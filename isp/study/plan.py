"""The tree of tasks for one image."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from typing import Literal

from isp.evaluation import tasks
from isp.evaluation.design import Design
from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.scheduling.tree import Task
from isp.evaluation.variants import Variant, open_slots
from isp.pipeline import Pipeline
from isp.placements import Placement
from isp.study.data.rows import Candidate, Row
from noise_models import IspError, NoiseModel
from stages.core.text import blaming

#: Crops are kept for this many images at most, and for fewer if each has many rows.
MOST_SHOWN_IMAGES = 8
MOST_SHOWN_ROWS = 250


@dataclass(frozen=True)
class Leaf:
    """What a task's result is, and its key in the store."""

    kind: Literal["score", "reference", "budget"]
    key: str
    row: Row
    show: bool = False


class Plan:
    """The tasks of the image `name`, which has `before` usable images ahead of it."""

    def __init__(
        self,
        name: str,
        prepared: PreparedImage,
        variants: dict[str, Variant],
        design: Design,
        before: int,
    ) -> None:
        self.name, self.prepared, self.variants, self.design = name, prepared, variants, design
        frame = prepared.frame
        self.models = {label: level.model(frame) for label, level in design.noise_levels.items()}
        self.isos = {
            label: level.iso or frame.camera.iso for label, level in design.noise_levels.items()
        }
        self.placements = self._placements()
        rows = len(self.models) * len(self.placements)
        self.first = before == 0
        self.shown = self.first or before < min(MOST_SHOWN_IMAGES, MOST_SHOWN_ROWS // rows)
        truth = None if prepared.truth is frame else prepared.truth
        self._content = fingerprint(product_stamp(), frame, truth, prepared.scene)
        if prepared.later:
            later = [(each.frame, each.scene) for each in prepared.later]
            self._content = fingerprint(self._content, later)

    def tree(self, with_noise_budget: bool) -> Task:
        frame, seeds = self.prepared.frame, self.design.noise_seeds
        children = [self._reference(name) for name in self.variants if self.shown]
        for label in self.models:
            children += [self._exposure(label, seed, seed == seeds[0]) for seed in seeds]
        if self.first and with_noise_budget:
            children += self._budgets(seeds[0])
        work = (self.prepared, self.variants, self.design.metrics)
        pixels = frame.width * frame.height * (1 + len(self.prepared.later))
        return Task(tasks.develop, work, children, pixels=pixels)

    def noisy(self, name: str, noise: str, seed: int | None) -> Pipeline:
        return self.variants[name].noisy(self.models[noise], seed).at_iso(self.isos[noise])

    def noisy_pipelines(self) -> dict[tuple[str, str], Pipeline]:
        """By noise level and variant, with the first seed."""
        seed = self.design.noise_seeds[0]
        cases = product(self.models, self.variants)
        return {(noise, name): self.noisy(name, noise, seed) for noise, name in cases}

    def _placements(self) -> dict[Candidate, Placement]:
        frame, wanted = self.prepared.frame, self.design.candidates
        pipelines = {
            name: self.noisy(name, next(iter(self.models)), None) for name in self.variants
        }
        with blaming(self.name):
            wanted.check(pipelines.values())
            for pipeline in pipelines.values():
                pipeline.check(frame)
        slots = {name: open_slots(pipeline, frame) for name, pipeline in pipelines.items()}
        placements = {
            Candidate(name, *key): placement
            for name, pipeline in pipelines.items()
            for key, placement in wanted.within(pipeline, slots[name]).items()
        }
        if wanted.methods and not any(placement.parts for placement in placements.values()):
            usable = dict.fromkeys(slot for usable in slots.values() for slot in usable)
            raise IspError(
                f"{self.name}: has no use for the stages of those slots with those denoisers; "
                f"choose from {', '.join(usable)}"
            )
        return placements

    def _key(self, name: str, *settings: object) -> str:
        """Earlier variants count too, because the first that works renders the scene for all."""
        digests = [variant.digest for variant in self.variants.values()]
        return fingerprint(self._content, digests[: list(self.variants).index(name) + 1], settings)

    def _reference(self, name: str) -> Task:
        key = self._key(name, "reference")
        leaf = Leaf("reference", key, Row(self.name, pipeline=name), show=True)
        return Task(tasks.show_reference, (name,), label=leaf)

    def _budgets(self, seed: int | None) -> list[Task]:
        budgets = []
        for name, variant in self.variants.items():
            for noise in self.models:
                model: NoiseModel | None = self.models[noise] or variant.capture.model
                if model is not None:
                    row = Row(self.name, noise, pipeline=name)
                    leaf = Leaf(
                        "budget", self._key(name, "budget", model, self.isos[noise], seed), row
                    )
                    work = (
                        self.noisy(name, noise, seed),
                        model,
                        variant.own_seed if seed is None else seed,
                    )
                    budgets.append(Task(tasks.measure_budget, work, label=leaf))
        return budgets

    def _exposure(self, noise: str, seed: int | None, first_seed: bool) -> Task:
        """A leaf for each placement. Those that begin as a longer one does share that start."""
        pipelines = {name: self.noisy(name, noise, seed) for name in self.variants}
        show, tune = self.shown and first_seed, self.design.tune
        groups: dict[tuple[object, ...], list[Candidate]] = defaultdict(list)
        for candidate, placement in self.placements.items():
            start = [(part.label, part.slot) for part in placement.parts[:1]]
            groups[candidate.pipeline, *start].append(candidate)
        children, entries = [], set()
        for group in groups.values():
            name, first = group[0].pipeline, Placement(self.placements[group[0]].parts[:1])
            wholes = [self._applied(self.placements[each], pipelines[name]) for each in group]
            entries |= {tasks.entry_slot(pipelines[name], whole) for whole in wholes}
            leaves = [self._leaf(each, noise, seed, show, shared=len(group) > 1) for each in group]
            if len(group) > 1:
                begun = self._applied(first, pipelines[name])
                later = {tasks.entry_slot(begun, whole) for whole in wholes}
                leaves = [Task(tasks.advance, (name, first.parts, tune, later), leaves)]
            children += leaves
        return Task(tasks.expose, (pipelines, entries), children)

    def _applied(self, placement: Placement, pipeline: Pipeline) -> Pipeline:
        mosaic, clip = self.prepared.frame.cfa is not None, bool(self.prepared.later)
        try:
            return placement.apply(pipeline, mosaic=mosaic, clip=clip)
        except IspError:
            return pipeline  # Its task fails too, and that costs only its own rows.

    def _leaf(
        self, candidate: Candidate, noise: str, seed: int | None, show: bool, shared: bool
    ) -> Task:
        """The task that scores a candidate, whose first part has run already if it is `shared`."""
        design, name, parts = self.design, candidate.pipeline, self.placements[candidate].parts
        if seed is None and design.adds_noise:
            seed = self.variants[name].own_seed
        row = Row(self.name, noise, seed=seed, **vars(candidate))
        tuning = design.tune and design.metrics.tuning_digest
        steps = [(design.candidates.digests[part.label], part.slot, tuning) for part in parts]
        scoring = design.metrics.scoring_digest
        # With a scene, the deciding metric alone scores some further pictures.
        decider = self.prepared.scene and design.metrics.decider.name
        key = self._key(name, self.models[noise], self.isos[noise], seed, steps, scoring, decider)
        work = (name, parts[1:] if shared else parts, design.tune, show)
        return Task(tasks.score, work, label=Leaf("score", key, row, show))
