"""Scores and timings, from the store if they are there and else from the executor."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.scheduling.executors import Executor
from isp.evaluation.scheduling.tree import Task, run_trees
from isp.evaluation.store import Store
from isp.lab.columns import Column
from isp.search import tasks
from isp.search.chart import DRAWS, Chart, lab_metric
from isp.search.images import Images
from isp.search.recipe import Choice, Recipe

#: The name of an image, and whether its sample is asked for.
Case = tuple[str, bool]

_SHARPENED = Recipe((), (("amount", 0.01),))


class Evaluator:
    """Each figure is stored as it comes. `choices` are all that may be asked for."""

    def __init__(
        self, images: Images, choices: Iterable[Choice], store: Store, executor: Executor
    ) -> None:
        self.images, self.metric = images, images.design.metrics.decider
        #: Of the images, in their order.
        self.names = list(images.digests)
        #: The shots are made ready for these.
        self._kinds = [*(Recipe((each,)) for each in choices), _SHARPENED]
        self.store, self.executor = store, executor
        #: Why a recipe has no score. That is not stored, so the next run tries it again.
        self.errors: dict[Recipe, BaseException] = {}
        #: The images whose trials were scored on a sample. A choice may have ruled that out.
        self.estimated: set[str] = set()
        #: How many scores were computed, and how many came from the store.
        self.computed = self.reused = 0
        self._metric_digest = fingerprint(self.metric)
        # The choices settle whether a sample can be used at all.
        self._sample_digest = fingerprint([*map(str, self._kinds)])
        #: By recipe, image, and whether that is scored on its sample.
        self._scores: dict[tuple[Recipe, str, bool], float] = {}
        self._seconds: dict[tuple[Choice, bool], float] = {}

    def scores(
        self, recipes: Sequence[Recipe], names: Sequence[str], *, whole: bool = False
    ) -> dict[Recipe, list[float]]:
        """The score on each image, for those recipes that fail on none.

        That of a large image is estimated from a sample, unless the `whole` is asked for.
        """
        cases = [(name, name in self.images.sampled and not whole) for name in names]
        roots = self._missing(list(dict.fromkeys(recipes)), cases)
        for (case, group), outcome in run_trees(roots, self.executor):
            is_failed = isinstance(outcome, BaseException)
            outcomes, is_estimate = ([outcome] * len(group), False) if is_failed else outcome
            for recipe, score in zip(group, outcomes):
                if isinstance(score, BaseException):
                    self.errors.setdefault(recipe, score)
                else:
                    record = {"estimate" if is_estimate else "score": score}
                    self.store.put(self._score_key(recipe, *case), record)
                    self._keep(recipe, case, score, is_estimate)
                    self.computed += 1
        return {
            recipe: [self._scores[recipe, *case] for case in cases]
            for recipe in recipes
            if all((recipe, *case) in self._scores for case in cases)
        }

    def seconds(
        self, step: Choice, budget: float, yardstick: Recipe | None, closely: bool = False
    ) -> float:
        """Its time on the first image, or infinity if it fails there."""
        if (step, closely) not in self._seconds:
            name, digest = next(iter(self.images.digests.items()))
            beside = [self._described(each) for each in (yardstick or Recipe()).steps]
            key = fingerprint(digest, "seconds", self._described(step), beside, closely)
            if (seconds := self._stored(key, "seconds")) is None:
                clock = tasks.clock_closely if closely else tasks.clock
                leaf = Task(clock, (step, budget, yardstick), label=step)
                ((_, seconds),) = run_trees([self._root(name, [leaf])], self.executor)
                if isinstance(seconds, BaseException):
                    self.errors.setdefault(Recipe((step,)), seconds)
                    seconds = math.inf
                else:
                    self.store.put(key, {"seconds": seconds})
            self._seconds[step, closely] = seconds
        return self._seconds[step, closely]

    def _missing(self, recipes: list[Recipe], cases: list[Case]) -> Iterator[Task]:
        """For each image a tree, with a leaf for each first step that its recipes have."""
        for case in cases:
            name, sampled = case
            # The whole of a large image leaves memory for only one recipe at a time.
            is_large, groups = name in self.images.sampled and not sampled, defaultdict(list)
            for recipe in recipes:
                if not self._recall(recipe, *case) and recipe not in self.errors:
                    groups[() if is_large else recipe.steps[:1]].append(recipe)
            leaves = [Task(tasks.score, (group,), label=(case, group)) for group in groups.values()]
            if leaves:
                yield self.images.whole_root(name, leaves) if is_large else self._root(name, leaves)

    def _root(self, name: str, leaves: list[Task]) -> Task:
        return self.images.root(name, self._kinds, self.executor, leaves)

    def _recall(self, recipe: Recipe, name: str, sampled: bool) -> bool:
        if (recipe, name, sampled) not in self._scores:
            key = self._score_key(recipe, name, sampled)
            estimate = self._stored(key, "estimate") if sampled else None
            if (score := self._stored(key, "score") if estimate is None else estimate) is None:
                return False
            self._keep(recipe, (name, sampled), score, estimate is not None)
            self.reused += 1
        return True

    def _keep(self, recipe: Recipe, case: Case, score: float, is_estimate: bool) -> None:
        name, sampled = case
        self._scores[recipe, name, sampled] = score
        if is_estimate:
            self.estimated.add(name)
        else:
            self._scores[recipe, name, False] = score  # It is the whole frame's.

    def _stored(self, key: str, field: str) -> float | None:
        record = self.store.get(key)
        value = record.get(field) if isinstance(record, dict) else None
        return value if isinstance(value, float) and math.isfinite(value) else None

    def _score_key(self, recipe: Recipe, name: str, sampled: bool) -> str:
        steps = [self._described(step) for step in recipe.steps]
        image = self.images.digests[name], sampled and self._sample_digest
        return fingerprint(image, self._metric_digest, steps, recipe.sharpening)

    def _described(self, step: Choice) -> tuple[object, ...]:
        digests = self.images.design.candidates.digests
        return digests.get(step.label) or fingerprint(step.method), step.slot, step.settings


class ChartEvaluator(Evaluator):
    """For an aim that is one of the lab's figures. The first image then serves only for timing."""

    def __init__(
        self, chart: Chart, aim: Column, choices: Iterable[Choice], executor: Executor
    ) -> None:
        super().__init__(chart.images, choices, chart.store, executor)
        self.metric, self.names, self._chart = lab_metric(aim), list(DRAWS), chart

    def scores(
        self, recipes: Sequence[Recipe], names: Sequence[str], *, whole: bool = False
    ) -> dict[Recipe, list[float]]:
        self._chart.measure(recipes, (DRAWS[name] for name in names))
        self.computed, self.reused = self._chart.computed, self._chart.reused
        scores = {}
        for recipe in recipes:
            try:
                scores[recipe] = [self._chart.score(recipe, self.metric.name, n) for n in names]
            except Exception as error:
                self.errors.setdefault(recipe, error)
        return scores
