"""The tree of tasks for one image."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Literal

from isp.evaluation import tasks
from isp.evaluation.design import Design
from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.placing import Effort
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.scheduling.executors import on_threads
from isp.evaluation.scheduling.tree import Task
from isp.evaluation.store import Record
from isp.evaluation.variants import Variant, open_slots
from isp.pipeline import Pipeline
from isp.placements import Part, Placement
from isp.study.data.rows import Candidate, Row
from isp.study.data.scale import Scale
from isp.study.refining import undecided
from noise_models import IspError, NoiseModel
from stages.core.text import blaming
from stages.denoisers.base import Denoiser

#: Crops are kept for this many images at most, and for fewer if each has many rows.
MOST_SHOWN_IMAGES = 8
MOST_SHOWN_ROWS = 250

#: By the row as it was planned, the row with its scores, and the record that they came from.
Outcomes = Mapping[Row, tuple[Row, Record]]


@dataclass(frozen=True)
class Leaf:
    """What a task's result is, and its key in the store."""

    kind: Literal["score", "more tiles", "reference", "budget"]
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
        self.isos = {label: level.iso_for(frame) for label, level in design.noise_levels.items()}
        self.pixels = frame.width * frame.height * (1 + len(prepared.later))
        #: Why its scores cannot be estimated from tiles. Tuning needs only the first metric.
        self.obstacle = design.against_sampling(frame, design.metrics.asked)
        self.is_quick = design.quick and not self.obstacle
        tunes_on_tiles = design.tune and not design.against_sampling(
            frame, [design.metrics.decider]
        )
        self.has_sample = self.is_quick or tunes_on_tiles
        self.placements = self._placements()
        rows = len(self.models) * len(self.placements)
        self.first = before == 0
        self.shown = self.first or before < min(MOST_SHOWN_IMAGES, MOST_SHOWN_ROWS // rows)
        truth = None if prepared.truth is frame else prepared.truth
        self._content = fingerprint(product_stamp(), frame, truth, prepared.scene)
        if prepared.later:
            later = [(each.frame, each.scene) for each in prepared.later]
            self._content = fingerprint(self._content, later)

    def tree(self, with_noise_budget: bool, outcomes: Outcomes, threads: int) -> Task:
        """`outcomes` is to be filled as the scores of a quick study come in.

        The references and the shots, which are not timed, are made on so many `threads`.
        """
        seeds = self.design.noise_seeds
        children = [self._reference(name) for name in self.variants if self.shown]
        for label, seed in product(self.models, seeds):
            children.append(exposure := self._exposure(label, seed, seed == seeds[0], outcomes))
            exposure.work = partial(on_threads, threads, exposure.work)
        if self.first and with_noise_budget:
            children += self._budgets(seeds[0])
        work = (self.prepared, self.variants, self.design.metrics, self.is_quick)
        return Task(partial(on_threads, threads, tasks.develop), work, children, pixels=self.pixels)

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
        key = self._key(name, "reference", self.is_quick)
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

    def _exposure(self, noise: str, seed: int | None, first_seed: bool, outcomes: Outcomes) -> Task:
        """A leaf for each placement. Those that begin as a longer one does share that start."""
        pipelines = {name: self.noisy(name, noise, seed) for name in self.variants}
        show, effort = self.shown and first_seed, Effort(self.design.tune, self.is_quick)
        groups: dict[tuple[object, ...], list[Candidate]] = defaultdict(list)
        for candidate, placement in self.placements.items():
            start = [(part.label, part.slot) for part in placement.parts[:1]]
            groups[candidate.pipeline, *start].append(candidate)
        children, entries = [], set()
        for group in groups.values():
            name, first = group[0].pipeline, Placement(self.placements[group[0]].parts[:1])
            wholes = [self.applied(self.placements[each], pipelines[name]) for each in group]
            entries |= {tasks.entry_slot(pipelines[name], whole) for whole in wholes}
            # The first part of a group's placements has run before their leaves do.
            skipped = len(first.parts) if group[1:] else 0
            leaves = [
                Task(
                    tasks.score,
                    (name, self.placements[each].parts[skipped:], effort, show),
                    label=self._leaf(each, noise, seed, show),
                )
                for each in group
            ]
            if group[1:]:
                begun = self.applied(first, pipelines[name])
                later = {tasks.entry_slot(begun, whole) for whole in wholes}
                leaves = [Task(tasks.advance, (name, first.parts, effort, later), leaves)]
            children += leaves
        tiles_seed = (seed or 0) if self.has_sample else None
        exposure = Task(tasks.expose, (pipelines, entries, tiles_seed), children)
        if self.is_quick:
            exposure.waves = self._more_tiles(list(exposure.labels()), outcomes)
        return exposure

    def _more_tiles(self, leaves: list[Leaf], outcomes: Outcomes) -> Iterator[list[Task]]:
        """Double the tiles of a shot's leaders, until they are told apart."""
        scale, asked = Scale.of(self.design.metrics.decider), set()
        while True:
            known = {outcomes[leaf.row][0]: leaf for leaf in leaves if leaf.row in outcomes}
            records = {row: outcomes[leaf.row][1] for row, leaf in known.items()}
            truths = {row.pipeline: record["reference"] for row, record in records.items()}
            rows = [row for row in undecided(list(known), scale, truths) if row not in asked]
            if not rows:
                return
            asked.update(rows)
            count, children = rows[0].tiles or 0, []
            for row in rows:
                parts = _as_recorded(self.placements[row.candidate].parts, records[row])
                work = row.pipeline, parts, Effort(quick=True), False, records[row]
                leaf = Leaf("more tiles", fingerprint(known[row].key, count), known[row].row)
                children.append(Task(tasks.score, work, label=leaf))
            names = {row.pipeline for row in rows}
            yield [Task(tasks.resample, (names, slice(count, 2 * count)), children)]

    def applied(self, placement: Placement, pipeline: Pipeline) -> Pipeline:
        mosaic, clip = self.prepared.frame.cfa is not None, bool(self.prepared.later)
        try:
            return placement.apply(pipeline, mosaic=mosaic, clip=clip)
        except IspError:
            return pipeline  # Its task fails too, and that costs only its own rows.

    def _leaf(self, candidate: Candidate, noise: str, seed: int | None, show: bool) -> Leaf:
        design, name, parts = self.design, candidate.pipeline, self.placements[candidate].parts
        if seed is None and design.adds_noise:
            seed = self.variants[name].own_seed
        row = Row(self.name, noise, seed=seed, **vars(candidate))
        tuning = design.tune and design.metrics.tuning_digest
        steps = [(design.candidates.digests[part.label], part.slot, tuning) for part in parts]
        scoring = design.metrics.scoring_digest
        # The deciding metric chooses the tiles, and alone scores some further pictures of a scene.
        decider = (self.prepared.scene or self.is_quick) and design.metrics.decider.name
        level = self.models[noise], self.isos[noise]
        key = self._key(name, level, seed, steps, scoring, decider, self.is_quick)
        return Leaf("score", key, row, show)


def _as_recorded(parts: tuple[Part, ...], record: Record) -> list[Part]:
    """With the strengths and parameters that were tuned."""
    recorded = []
    for part, strength, values in zip(parts, record["strengths"], record["parameters"]):
        if values and isinstance(part.method, Denoiser):
            part = replace(part, method=part.method.with_parameters(values))
        recorded.append(part.at_strength(strength))
    return recorded
