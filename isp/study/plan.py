"""The tree of tasks for one image."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import product
from types import ModuleType
from typing import Literal

from isp.evaluation import clip_tasks, rewriting, tasks
from isp.evaluation.design import Design
from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.rewrites import entry_slots
from isp.evaluation.scheduling.tree import Task
from isp.evaluation.variants import Variant, open_slots
from isp.pipeline import Pipeline
from isp.study.candidates import Placement
from isp.study.data.rows import BASELINE, Candidate, Row
from noise_models import IspError, NoiseModel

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


def candidate_of(pipeline: str, chain: Placement) -> Candidate:
    denoiser = "+".join(label for label, _ in chain) or BASELINE
    return Candidate(pipeline, denoiser, "+".join(slot for _, slot in chain))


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
        #: For each variant, the slots in which rewrites take over.
        self.entries: dict[str, dict[str, str]] = {}
        self.placements = self._placements()
        rows = len(self.models) * sum(map(len, self.placements.values()))
        self.first = before == 0
        self.shown = self.first or before < min(MOST_SHOWN_IMAGES, MOST_SHOWN_ROWS // rows)
        truth = None if prepared.truth is frame else prepared.truth
        self._content = fingerprint(product_stamp(), frame, truth, prepared.scene)
        if prepared.later:
            later = [(each.frame, each.scene) for each in prepared.later]
            self._content = fingerprint(self._content, later)
        #: A clip has the same tree, of tasks that take all its frames.
        self._tasks: ModuleType = clip_tasks if prepared.later else tasks
        self._rewriting: ModuleType = clip_tasks if prepared.later else rewriting

    def tree(self) -> Task:
        frame, seeds = self.prepared.frame, self.design.noise_seeds
        children = [self._reference(name) for name in self.variants if self.shown]
        for label in self.models:
            children += [self._exposure(label, seed, seed == seeds[0]) for seed in seeds]
        if self.first and self.design.noise_budget:
            children += self._budgets(seeds[0])
        work = (self.prepared, self.variants, self.design.judges)
        pixels = frame.width * frame.height * (1 + len(self.prepared.later))
        return Task(self._tasks.develop, work, children, pixels=pixels)

    def noisy(self, name: str, noise: str, seed: int | None) -> Pipeline:
        variant = self.variants[name]
        return variant.noisy(self.models[noise], variant.own_seed if seed is None else seed)

    def noisy_pipelines(self) -> dict[tuple[str, str], Pipeline]:
        """By noise level and variant, with the first seed."""
        seed = self.design.noise_seeds[0]
        cases = product(self.models, self.variants)
        return {(noise, name): self.noisy(name, noise, seed) for noise, name in cases}

    def _placements(self) -> dict[str, list[Placement]]:
        frame, wanted = self.prepared.frame, self.design.placements
        pipelines = {
            name: self.noisy(name, next(iter(self.models)), None) for name in self.variants
        }
        try:
            wanted.check(pipelines.values())
            for pipeline in pipelines.values():
                pipeline.check(frame)
        except IspError as error:
            raise IspError(f"{self.name}: {error}") from error
        slots = {name: open_slots(pipeline, frame) for name, pipeline in pipelines.items()}
        self.entries = {name: entry_slots(pipelines[name], [*slots[name]]) for name in slots}
        placements = {name: wanted.within(pipelines[name], slots[name]) for name in slots}
        if wanted.digests and all(found == [()] for found in placements.values()):
            usable = dict.fromkeys(slot for usable in slots.values() for slot in usable)
            raise IspError(
                f"{self.name}: has no use for the stages of those slots with those denoisers; "
                f"choose from {', '.join(usable)}"
            )
        return placements

    def _key(self, name: str, *settings: object) -> str:
        return fingerprint(self._content, self.variants[name].digest, settings)

    def _reference(self, name: str) -> Task:
        # The first variant chooses the windows for all.
        key = self._key(name, "reference", self._window_chooser)
        leaf = Leaf("reference", key, Row(self.name, pipeline=name), show=True)
        return Task(self._tasks.show_reference, (name,), label=leaf)

    @property
    def _window_chooser(self) -> str:
        return next(iter(self.variants.values())).digest

    def _budgets(self, seed: int | None) -> list[Task]:
        budgets = []
        for name, variant in self.variants.items():
            for noise in self.models:
                model: NoiseModel | None = self.models[noise] or variant.capture.model
                if model is not None:
                    row = Row(self.name, noise, pipeline=name)
                    leaf = Leaf("budget", self._key(name, "budget", model, seed), row)
                    work = (
                        self.noisy(name, noise, seed),
                        model,
                        variant.own_seed if seed is None else seed,
                    )
                    budgets.append(Task(self._tasks.measure_budget, work, label=leaf))
        return budgets

    def _exposure(self, noise: str, seed: int | None, first_seed: bool) -> Task:
        pipelines = {name: self.noisy(name, noise, seed) for name in self.variants}
        show = self.shown and first_seed
        children = [task for name in pipelines for task in self._branches(name, noise, seed, show)]
        slots = {
            self._entry(name, chain[0][1])
            for name, chains in self.placements.items()
            for chain in chains
            if chain
        }
        denoisers = tuple(self.design.placements.denoisers.values())
        return Task(self._tasks.expose, (pipelines, slots, denoisers), children)

    def _branches(self, name: str, noise: str, seed: int | None, show: bool) -> list[Task]:
        """A leaf for each placement. Those that begin as some pair does hang under that start."""
        chains = self.placements[name]
        leaf = partial(self._leaf, name, noise, seed, show)
        starts: dict[tuple[str, str], list[Placement]] = defaultdict(list)
        for chain in chains:
            if len(chain) == 2:
                starts[chain[0]].append(chain)
        branches = [leaf(c, done=0) for c in chains if not c or c[0] not in starts]
        for (first, slot), pairs in starts.items():
            alone = [chain for chain in chains if chain == ((first, slot),)]
            later = {self._entry(name, pair[1][1]) for pair in pairs}
            work = (
                self._rewriting.rewrite
                if first in self.design.placements.rewrites
                else self._tasks.advance
            )
            arguments = (name, *self._step(name, first, slot), later)
            branches.append(Task(work, arguments, [leaf(c, done=1) for c in alone + pairs]))
        return branches

    def _entry(self, name: str, slot: str) -> str:
        """The slot whose frame a candidate starts from."""
        return self.entries[name].get(slot, slot)

    def _step(self, name: str, label: str, slot: str) -> tuple[object, str, bool]:
        wanted = self.design.placements
        candidate = wanted.rewrites.get(label) or wanted.denoisers[label]
        return candidate, self._entry(name, slot), self.design.tune

    def _leaf(
        self, name: str, noise: str, seed: int | None, show: bool, chain: Placement, done: int
    ) -> Task:
        """The task that takes `chain` on from its first `done` steps, and scores it."""
        design = self.design
        if seed is None and design.adds_noise:
            seed = self.variants[name].own_seed
        row = Row(self.name, noise, seed=seed, **vars(candidate_of(name, chain)))
        tuning = design.tune and design.judges.tuning_digest
        steps = [(design.placements.digests[label], slot, tuning) for label, slot in chain]
        scoring = design.judges.scoring_digest
        key = self._key(name, self.models[noise], seed, steps, scoring, self._window_chooser)
        step = self._step(name, *chain[done]) if len(chain) > done else None
        rewrites = step is not None and chain[done][0] in design.placements.rewrites
        return Task(
            self._rewriting.score_rewrite if rewrites else self._tasks.score,
            (name, step, show),
            label=Leaf("score", key, row, show),
        )
