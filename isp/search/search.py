"""The course of a search: single placements, then trials, then the final scores."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from isp.evaluation.names import one_line
from isp.evaluation.real_shots import for_real_shots
from isp.lab.columns import COLUMNS
from isp.search.by_iso import joined, rows_by_iso
from isp.search.chart import Chart
from isp.search.climbing import best_single, largest_allowed
from isp.search.recipe import Recipe
from isp.search.result import Finalist, SearchResult, Trial
from isp.search.sampling import Proposer
from isp.search.space import Space
from isp.search.successive_halving import Race
from noise_models.errors import IspError, warn

_PLAIN = Recipe()


class Search:
    def __init__(self, race: Race, space: Space) -> None:
        self.race, self.budget = race, race.budget
        self.trials: list[Recipe] = []
        _scores(race, _PLAIN, whole=False)
        race.finish([_PLAIN])
        self.space = space.keeping(lambda option: largest_allowed(option, race.budget) is not None)
        single = best_single(self.space, race)
        if single is None:
            for recipe, error in race.evaluator.errors.items():
                raise IspError(f"no denoiser could be scored; {recipe}: {one_line(error)}")
            raise self.budget.nothing_fits(space.all_options)
        self.single = single

    def run(
        self, trials: int, most_steps: int, seed: int, guided: bool, tell: Callable[[int], None]
    ) -> None:
        """Try new recipes, and `tell` how many after each batch."""
        proposer = Proposer(self.space, self.race, most_steps, seed, guided)
        while len(self.trials) < trials and (batch := proposer.batch()):
            batch = batch[: trials - len(self.trials)]
            self.race.run(batch)
            self.race.leader()
            self.trials += batch
            tell(len(self.trials))

    def result(
        self, by_iso: dict[float, Race], lab_figures: bool, inputs: tuple[Path, ...]
    ) -> SearchResult:
        """With a race for each ISO, the best recipe gets settings of its own at each."""
        race, common = self.race, self.race.leader() or _PLAIN
        single = self.single
        # A margin that has grown since may have changed which single placement meets the limits.
        if race.specification.limits:
            single = race.leader(lambda r: len(r.steps) == 1 and not r.sharpening) or single
        sampled = len(race.evaluator.estimated.intersection(race.names))
        if sampled:
            common = self._confirmed(common, single)
        judge = _Judge(race, lab_figures)
        result = SearchResult(
            best=judge.finalist(common, with_figures=not by_iso),
            plain=judge.finalist(_PLAIN, with_figures=True),
            single=judge.finalist(single, with_figures=True),
            best_denoising=judge.finalist(replace(common, sharpening=())),
            single_sharpened=judge.finalist(replace(single, sharpening=common.sharpening)),
            trials=tuple(map(self._trial, self.trials)),
            metric=race.evaluator.metric,
            noise=tuple(race.evaluator.images.design.noise_levels),
            time_budget=self.budget.most_seconds,
            line_budget=self.budget.most_lines,
            memory_budget=self.budget.most_memory,
            limits=tuple(limit.text for limit in race.specification.limits),
            computed=0,
            reused=0,
            inputs=inputs,
            sampled=sampled,
        )
        if by_iso:
            result = self._with_table(result, common, by_iso, lab_figures)
        evaluators = [each.evaluator for each in (race, *by_iso.values())]
        if errors := [item for each in evaluators for item in each.errors.items()]:
            more = f", as did {len(errors) - 1} more" if errors[1:] else ""
            warn(f"{errors[0][0]} failed{more}: {one_line(errors[0][1])}")
        unmet = race.specification.unmet(result.best.figures, result.noise)
        warn(*unmet)
        computed, reused = (sum(getattr(e, n) for e in evaluators) for n in ("computed", "reused"))
        return replace(result, unmet=unmet, computed=computed, reused=reused)

    def _confirmed(self, common: Recipe, single: Recipe) -> Recipe:
        """The winner on the samples, unless the best single placement beats it on whole frames."""
        race, evaluator = self.race, self.race.evaluator
        mixed = replace(common, sharpening=()), replace(single, sharpening=common.sharpening)
        finalists = [common, single, _PLAIN, *mixed]
        for recipe in finalists:
            race.budget.seconds(recipe)  # They are timed while the samples are still at hand.
        evaluator.scores(finalists, evaluator.names, whole=True)
        if race.specification.excess(single) > race.specification.excess(common):
            return common
        merits = {
            recipe: evaluator.metric.sign * fmean(_scores(race, recipe)[n] for n in race.names)
            for recipe in (common, single)
        }
        return max(merits, key=merits.__getitem__)

    def _with_table(
        self, result: SearchResult, common: Recipe, races: dict[float, Race], lab_figures: bool
    ) -> SearchResult:
        recipes = rows_by_iso(common, self.space, races)
        judges = {iso: _Judge(race, lab_figures) for iso, race in races.items()}
        rows = {iso: judges[iso].finalist(recipes[iso], with_figures=True) for iso in races}
        unsharpened = {
            iso: judges[iso].finalist(replace(recipes[iso], sharpening=())) for iso in races
        }
        return replace(
            result,
            best=_merged(rows),
            best_denoising=_merged(unsharpened),
            common=result.best,
            by_iso=rows,
            table={iso: recipe.named_settings() for iso, recipe in recipes.items()},
        )

    def _trial(self, recipe: Recipe) -> Trial:
        merits, error = self.race.merits[recipe], self.race.evaluator.errors.get(recipe)
        images = self.race.rounds[len(merits) - 1] if merits else 0
        score = self.race.evaluator.metric.sign * merits[-1] if merits else None
        cause = one_line(error) if error else ""
        if not error and recipe in self.race.disqualified:
            cause = "over the time budget, when timed closely"
        return Trial(str(recipe), images, score, cause)


@dataclass
class _Judge:
    """Scores recipes on every image of a race, and on those that it holds out."""

    race: Race
    lab_figures: bool

    def __post_init__(self) -> None:
        evaluator = self.race.evaluator
        self._chart = Chart(evaluator.images, (each.name for each in COLUMNS), evaluator.store)

    def finalist(self, recipe: Recipe, *, with_figures: bool = False) -> Finalist:
        race, scores = self.race, _scores(self.race, recipe)
        images, budget = race.evaluator.images, race.budget
        return Finalist(
            str(recipe),
            for_real_shots(recipe.applied(images.pipeline, images.first)),
            {name: scores[name] for name in race.names},
            {name: score for name, score in scores.items() if name not in race.names},
            budget.seconds(recipe),
            budget.lines(recipe),
            budget.memory(recipe),
            self._chart.by_noise(recipe) if with_figures and self.lab_figures else {},
        )


def _scores(race: Race, recipe: Recipe, *, whole: bool = True) -> dict[str, float]:
    """On every image, held out or not."""
    evaluator = race.evaluator
    scored = evaluator.scores([recipe], evaluator.names, whole=whole)
    if recipe not in scored:
        error = evaluator.errors[recipe]
        raise IspError(f"{recipe} could not be scored: {one_line(error)}") from error
    return dict(zip(evaluator.names, scored[recipe]))


def _merged(rows: dict[float, Finalist]) -> Finalist:
    """Scores are means over the ISOs. Costs are the highest, since hardware must allow for all."""
    every = list(rows.values())

    def mean(sets: list[dict[str, float]]) -> dict[str, float]:
        return {name: fmean(each[name] for each in sets) for name in sets[0]}

    def highest(costs: list) -> float | None:
        return None if None in costs else max(costs)

    lines = highest([row.line_buffers for row in every])
    return Finalist(
        "; ".join(f"ISO {iso:g}: {row.recipe}" for iso, row in rows.items()),
        joined({iso: row.pipeline for iso, row in rows.items()}),
        mean([row.searched for row in every]),
        mean([row.held_out for row in every]),
        max(row.seconds for row in every),
        None if lines is None else int(lines),
        highest([row.memory_kb for row in every]),
        {noise: figures for row in every for noise, figures in row.figures.items()},
    )
