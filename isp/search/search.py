"""The course of a search: single placements, then trials, then the final scores."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from isp.evaluation.real_shots import for_real_shots
from isp.search.constraints import Budget
from isp.search.evaluator import Evaluator
from isp.search.recipe import Recipe
from isp.search.result import Finalist, SearchResult, Trial
from isp.search.sampling import Proposer
from isp.search.singles import best_single, largest_allowed
from isp.search.space import Space
from isp.search.successive_halving import Race
from isp.text import printable
from noise_models import IspError, IspWarning

_PLAIN = Recipe()


class Search:
    """The last `held_out` images take no part until the winner is known."""

    def __init__(self, evaluator: Evaluator, space: Space, budget: Budget, held_out: int) -> None:
        self.evaluator, self.budget = evaluator, budget
        names = list(evaluator.images.digests)
        split = len(names) - held_out
        self.race, self.held_out = Race(evaluator, names[:split]), names[split:]
        self.trials: list[Recipe] = []
        self._require([_PLAIN], names)
        self.race.finish([_PLAIN])
        self.space = space.keeping(lambda option: largest_allowed(option, budget) is not None)
        single = best_single(self.space, budget, self.race)
        if single is None:
            raise self._nothing_runs(space)
        self.single = single

    def run(
        self, trials: int, most_steps: int, seed: int, guided: bool, tell: Callable[[int], None]
    ) -> None:
        """Try new recipes, and `tell` how many after each batch."""
        proposer = Proposer(self.space, self.budget, self.race, most_steps, seed, guided)
        while len(self.trials) < trials and (batch := proposer.batch()):
            batch = batch[: trials - len(self.trials)]
            self.race.run(batch)
            self.race.check_leader(self.budget.confirms)
            self.trials += batch
            tell(len(self.trials))

    def result(self, inputs: tuple[Path, ...]) -> SearchResult:
        evaluator, best = self.evaluator, self.race.ranking()[0]
        recipes = {
            "best": best,
            "plain": _PLAIN,
            "single": self.single,
            "best_denoising": replace(best, sharpening=()),
            "single_sharpened": replace(self.single, sharpening=best.sharpening),
        }
        self._require(list(recipes.values()), list(evaluator.images.digests))
        if evaluator.errors:
            (recipe, error), count = next(iter(evaluator.errors.items())), len(evaluator.errors)
            warnings.warn(
                f"{recipe} failed{f', as did {count - 1} more' * (count > 1)}: {_cause(error)}",
                IspWarning,
                stacklevel=3,
            )
        return SearchResult(
            **{role: self._finalist(recipe) for role, recipe in recipes.items()},
            trials=tuple(map(self._trial, self.trials)),
            metric=evaluator.metric,
            noise=tuple(evaluator.images.design.noise_levels),
            time_budget=self.budget.most_seconds,
            line_budget=self.budget.most_lines,
            computed=evaluator.computed,
            reused=evaluator.reused,
            inputs=inputs,
        )

    def _require(self, recipes: list[Recipe], names: list[str]) -> None:
        scored = self.evaluator.scores(recipes, names)
        for recipe in recipes:
            if recipe not in scored:
                error = self.evaluator.errors[recipe]
                raise IspError(f"{recipe} could not be scored: {_cause(error)}") from error

    def _nothing_runs(self, space: Space) -> IspError:
        for recipe, error in self.evaluator.errors.items():
            return IspError(f"no denoiser could be scored; {recipe}: {_cause(error)}")
        smallest = [Recipe((option.cheaper(option.default)[-1],)) for option in space.all_options]
        lines = {recipe: self.budget.lines(recipe) or math.inf for recipe in smallest}
        narrow = [each for each in smallest if lines[each] <= (self.budget.most_lines or 0)]
        if self.budget.most_lines is not None and not narrow:
            least = min(lines.values())
            need = (
                f"allow at least {least}" if math.isfinite(least) else "name one that has a bound"
            )
            return IspError(f"no denoiser fits in {self.budget.most_lines} line buffers; {need}")
        least = min(map(self.budget.seconds, narrow or smallest))
        allowed = self.budget.most_seconds
        return IspError(f"no denoiser runs in {allowed:.3g} s; the quickest takes {least:.3g} s")

    def _finalist(self, recipe: Recipe) -> Finalist:
        searched, held_out = (
            dict(zip(names, self.evaluator.scores([recipe], names)[recipe]))
            for names in (self.race.names, self.held_out)
        )
        images = self.evaluator.images
        pipeline = for_real_shots(recipe.applied(images.pipeline, images.first))
        seconds, lines = self.budget.seconds(recipe), self.budget.lines(recipe)
        return Finalist(str(recipe), pipeline, searched, held_out, seconds, lines)

    def _trial(self, recipe: Recipe) -> Trial:
        merits, error = self.race.merits[recipe], self.evaluator.errors.get(recipe)
        images = self.race.rounds[len(merits) - 1] if merits else 0
        score = self.evaluator.metric.sign * merits[-1] if merits else None
        over = "over the time budget, when timed closely" * (recipe in self.race.disqualified)
        return Trial(str(recipe), images, score, _cause(error) if error else over)


def _cause(error: BaseException) -> str:
    return printable(error if isinstance(error, IspError) else f"{type(error).__name__}: {error}")
