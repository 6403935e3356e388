"""Successive halving: a recipe is scored on more images only while it is among the best."""

from collections.abc import Callable, Sequence
from statistics import fmean

from isp.search.constraints import Budget
from isp.search.evaluator import Evaluator
from isp.search.limits import Specification
from isp.search.recipe import Recipe

_FIRST_IMAGES, _GROWTH = 2, 2.5
#: Of all the recipes that have come to a round, this share goes on, and at least so many.
_SHARE, _LEAST = 0.2, 3
#: For PSNR this is 0.005 dB.
_UNNOTICED = 0.1


class Race:
    """A recipe that is nearer to meeting the limits is ahead, whatever its score."""

    def __init__(
        self, evaluator: Evaluator, budget: Budget, specification: Specification, held_out: int
    ) -> None:
        """The last `held_out` images take no part."""
        self.evaluator, self.budget, self.specification = evaluator, budget, specification
        self.names = names = evaluator.names[: len(evaluator.names) - held_out]
        #: How many images each round scores. One that would leave few for the last is skipped.
        self.rounds = [len(names)]
        count = _FIRST_IMAGES
        while 1.5 * count <= len(names):
            self.rounds.insert(-1, count)
            count = int(count * _GROWTH)
        #: For each recipe, its mean score in each round that it ran, signed so that more is better.
        self.merits: dict[Recipe, list[float]] = {}
        self.disqualified: set[Recipe] = set()

    def run(self, recipes: Sequence[Recipe]) -> None:
        """Score those that are new, each as far as it gets."""
        running = [recipe for recipe in dict.fromkeys(recipes) if recipe not in self.merits]
        self.merits |= {recipe: [] for recipe in running}
        self.specification.measure(running)
        for index, count in enumerate(self.rounds):
            scores = self.evaluator.scores(running, self.names[:count])
            for recipe, each in scores.items():
                self.merits[recipe].append(self.evaluator.metric.sign * fmean(each))
            field = [recipe for recipe in self._standing() if len(self.merits[recipe]) > index]
            field.sort(key=lambda r: (self.specification.excess(r), -self.merits[r][index]))
            ahead = field[: max(int(_SHARE * len(field)), _LEAST)]
            running = [recipe for recipe in scores if recipe in ahead]

    def finish(self, recipes: Sequence[Recipe]) -> None:
        """Score them on every image, however they fare. One that fails on any is out."""
        self.merits |= {recipe: [] for recipe in recipes}
        self.specification.measure(recipes)
        for recipe, each in self.evaluator.scores(recipes, self.names).items():
            sign = self.evaluator.metric.sign
            self.merits[recipe] = [sign * fmean(each[:count]) for count in self.rounds]

    def leader(self, among: Callable[[Recipe], bool] = lambda _: True) -> Recipe | None:
        """The best, once it has been scored on every image, timed closely and measured again."""
        while best := next(filter(among, self.ranking()), None):
            if not self.budget.confirms(best):
                self.disqualified.add(best)
            elif not self.is_finished(best):
                self.finish([best])  # It was pruned by one that has fallen behind since.
            elif not self.specification.confirm(best):
                break
        return best

    def is_finished(self, recipe: Recipe) -> bool:
        return len(self.merits[recipe]) == len(self.rounds)

    def beats(self, recipe: Recipe, other: Recipe) -> bool:
        return bool(self.merits[recipe]) and self._place(recipe) < self._place(other)

    def are_alike(self, recipe: Recipe, other: Recipe, share: float = _UNNOTICED) -> bool:
        """Whether they differ by less than this share of the metric's negligible difference."""
        if not self.merits.get(recipe):
            return False
        (excess, _, loss), (other_excess, _, other_loss) = self._place(recipe), self._place(other)
        negligible = self.evaluator.metric.negligible or 1e-3 * abs(other_loss)
        return excess == other_excess and abs(loss - other_loss) <= share * negligible

    def ranking(self) -> list[Recipe]:
        """Those that came furthest first, and then by score. Of equals, the earlier."""
        return sorted((each for each in self._standing() if self.merits[each]), key=self._place)

    def _place(self, recipe: Recipe) -> tuple[float, int, float]:
        merits = self.merits[recipe]
        return self.specification.excess(recipe), -len(merits), -merits[-1]

    def _standing(self) -> list[Recipe]:
        return [recipe for recipe in self.merits if recipe not in self.disqualified]
