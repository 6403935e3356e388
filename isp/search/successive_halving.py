"""Successive halving: a recipe is scored on more images only while it is among the best."""

from collections.abc import Callable, Sequence
from statistics import fmean

from isp.search.evaluator import Evaluator
from isp.search.recipe import Recipe

_FIRST_IMAGES, _GROWTH = 2, 2.5
#: Of all the recipes that have come to a round, this share goes on, and at least so many.
_SHARE, _LEAST = 0.2, 3


class Race:
    def __init__(self, evaluator: Evaluator, names: Sequence[str]) -> None:
        self.evaluator, self.names = evaluator, names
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
        for index, count in enumerate(self.rounds):
            scores = self.evaluator.scores(running, self.names[:count])
            for recipe, each in scores.items():
                self.merits[recipe].append(self.evaluator.metric.sign * fmean(each))
            field = [recipe for recipe, merits in self._standing().items() if len(merits) > index]
            field.sort(key=lambda recipe: -self.merits[recipe][index])
            ahead = field[: max(int(_SHARE * len(field)), _LEAST)]
            running = [recipe for recipe in scores if recipe in ahead]

    def finish(self, recipes: Sequence[Recipe]) -> None:
        """Score them on every image, however they fare."""
        for recipe, each in self.evaluator.scores(recipes, self.names).items():
            sign = self.evaluator.metric.sign
            self.merits[recipe] = [sign * fmean(each[:count]) for count in self.rounds]

    def check_leader(self, is_allowed: Callable[[Recipe], bool]) -> None:
        """Disqualify leaders until one is allowed."""
        while not is_allowed(leader := self.ranking()[0]):
            self.disqualified.add(leader)

    def is_finished(self, recipe: Recipe) -> bool:
        return len(self.merits[recipe]) == len(self.rounds)

    def ranking(self) -> list[Recipe]:
        """Those that came furthest first, and then by score. Of equals, the earlier."""
        scored = {recipe: merits for recipe, merits in self._standing().items() if merits}
        return sorted(scored, key=lambda recipe: (-len(scored[recipe]), -scored[recipe][-1]))

    def _standing(self) -> dict[Recipe, list[float]]:
        return {
            each: merits for each, merits in self.merits.items() if each not in self.disqualified
        }
