"""Proposing recipes, mostly by varying the best ones so far.

Proposals depend on the seed and on earlier scores and timings alone, and come in batches of a
fixed size. So a search that is run again asks for what its store holds, in the same order, and
the number of workers changes nothing.
"""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice, permutations

from isp.search.recipe import Choice, Recipe, Settings
from isp.search.space import Grid, Option, Space, along
from isp.search.successive_halving import Race

#: After so many proposals that were tried before, a place in a batch stays empty.
_ATTEMPTS = 30
#: Variations start from the best recipe of each of so many structures.
_PARENTS = 3
#: So that luma and chroma, or fine and coarse noise, may each have their own.
_MOST_IN_A_SLOT = 2
#: A denoiser that joins others starts so many rungs below its own strength: at about a half.
_JOINING = (4, 8)
#: Each option is this much less likely to join than the one that does better alone.
_FALL_OFF = 0.88
#: The search opens with at most so many pairs of good denoisers, each so many rungs weaker.
_PAIRS, _SHARING = 24, 3
#: No setting is moved more often than one with a grid of this length, which strength has.
_LONG_GRID = 20
#: The settings of which more nearly always scores better, so that only a budget limits them.
_WINDOWS = ("search", "levels")


class Proposer:
    """Batches of new recipes within the budget. Unless `guided`, each is drawn at random."""

    def __init__(self, space: Space, race: Race, most_steps: int, seed: int, guided: bool) -> None:
        self.space, self.budget, self.race, self.most_steps = space, race.budget, race, most_steps
        self.random = random.Random(seed)
        # A hundred trials cannot cover some forty dimensions, so most of them vary a part of a
        # recipe that is known to be good.
        self.moves: Sequence[Callable[[], Recipe]] = (
            self._new_sharpening,
            self._added,
            self._nudged_best,
            self._exchanged,
            self._nudged_other,
            self._whole,
        )
        if not guided:
            self.moves = [self._whole] * len(self.moves)
        pairs = islice(self._pairs(), _PAIRS if guided and most_steps > 1 else 0)
        written = (self._shrunk(steps, ()) for steps in space.written if len(steps) <= most_steps)
        self._opening = chain((space.recipe(steps, ()) for steps in written if steps), pairs)

    def batch(self) -> list[Recipe]:
        """It is empty when nothing new can be found."""
        recipes = list(islice(self._opening, len(self.moves)))
        for move in self.moves[len(recipes) :]:
            for attempt in range(_ATTEMPTS):
                recipe = (move if attempt < _ATTEMPTS // 3 else self.random.choice(self.moves))()
                if recipe not in self.race.merits and recipe not in recipes:
                    recipes.append(recipe)
                    break
        return recipes

    def _pairs(self) -> Iterator[Recipe]:
        """Those that fit, the best alone first. Met later, a pair would lose to a tuned leader."""
        options, seen = self._options_by_merit, set()
        for ranks in sorted(permutations(range(len(options)), 2), key=sum):
            steps = [self._moved_strength(options[rank].default, -_SHARING) for rank in ranks]
            if _can_join(steps) and (fitted := self._shrunk(steps, ())):
                recipe = self.space.recipe(fitted, ())
                if recipe.structure not in seen:
                    seen.add(recipe.structure)
                    yield recipe

    def _whole(self) -> Recipe:
        """A recipe that is drawn at random."""
        steps: list[Choice] = []
        for options in self.space.options.values():
            for option in self.random.choices(
                [*options.values()], k=self.random.randint(0, _MOST_IN_A_SLOT)
            ):
                step = replace(option.default, settings=self._drawn(option.grids))
                steps += [step] if _can_join([*steps, step]) else []
        return self._within_budget(steps, self._drawn(self.space.sharpening))

    def _new_sharpening(self) -> Recipe:
        best = self._parents()[0]
        if not self.space.sharpening:
            return self._nudged(best)
        if self.random.random() < 0.6:
            start = best.sharpening or self.space.own_sharpening
            sharpening = self._moved(start, self.space.sharpening)
            return self._within_budget(list(best.steps), sharpening)
        return self._within_budget(list(best.steps), self._drawn(self.space.sharpening))

    def _added(self) -> Recipe:
        """The best recipe with one more denoiser, which takes over some of the others' work."""
        best = self._parents()[0]
        if len(best.steps) > 1 and self.random.random() < 0.5:
            return self._nudged(best)  # By now there is more to gain from tuning those it has.
        return self._joined(best, [self._moved_strength(step, -1) for step in best.steps])

    def _exchanged(self) -> Recipe:
        """A good recipe with one of its denoisers left out or exchanged."""
        parents = self._parents()
        parent = replace(self.random.choice(parents), sharpening=parents[0].sharpening)
        steps = list(parent.steps)
        if len(steps) > 1:
            steps.remove(min(self.random.choices(steps, k=2), key=_relative_strength))
            if self.random.random() < 0.2:
                return self._within_budget(steps, parent.sharpening)
        return self._joined(parent, steps)

    def _joined(self, parent: Recipe, steps: list[Choice]) -> Recipe:
        """`steps` and a new one; or `parent`, if there is no room or that has been tried."""
        options = self._options_by_merit
        (option,) = self.random.choices(options, [_FALL_OFF**n for n in range(len(options))])
        step = self._moved_strength(option.default, -self.random.randint(*_JOINING))
        steps = [step, *steps] if self.random.random() < 0.25 else [*steps, step]
        if not _can_join(steps) or len(steps) > self.most_steps:
            return parent
        tried = {recipe.structure for recipe in self.race.merits}
        if self.space.recipe(steps, ()).structure in tried:
            return parent
        fitted = self._shrunk(steps, parent.sharpening)
        return parent if fitted is None else self.space.recipe(fitted, parent.sharpening)

    @cached_property
    def _options_by_merit(self) -> list[Option]:
        singles = (recipe.steps[0] for recipe in self.race.ranking() if len(recipe.steps) == 1)
        return list({(step.slot, step.label): self.space.option(step) for step in singles}.values())

    def _nudged_best(self) -> Recipe:
        """First with its denoisers larger, for as long as a time budget has room."""
        best = self._parents()[0]
        if self.budget.most_seconds is not None:
            for larger in self._enlarged(best):
                if larger not in self.race.merits and self.budget.confirms(larger):
                    return larger
        return self._nudged(best)

    def _enlarged(self, recipe: Recipe) -> Iterator[Recipe]:
        for index, step in enumerate(recipe.steps):
            for key, value in step.settings:
                if key in _WINDOWS:
                    steps, grid = list(recipe.steps), self.space.option(step).grids[key]
                    steps[index] = step.changed(**{key: along(grid, value, 1)})
                    yield self.space.recipe(steps, recipe.sharpening)

    def _nudged_other(self) -> Recipe:
        best, *others = self._parents()
        parent = self.random.choice(others or [best])
        return self._nudged(replace(parent, sharpening=best.sharpening))

    def _nudged(self, parent: Recipe) -> Recipe:
        """With a setting of one or two of its denoisers moved a little."""
        steps = list(parent.steps)
        for index in self.random.sample(
            range(len(steps)), min(self.random.randint(1, 2), len(steps))
        ):
            grids = self.space.option(steps[index]).grids
            steps[index] = replace(steps[index], settings=self._moved(steps[index].settings, grids))
        return self._within_budget(steps, parent.sharpening)

    def _moved(self, settings: Settings, grids: dict[str, Grid]) -> Settings:
        if not grids:
            return settings
        values = dict(settings)
        # A long grid is moved more often, and further.
        weights = [min(len(grid), _LONG_GRID) for grid in grids.values()]
        (key,) = self.random.choices(list(grids), weights)
        stride = self.random.choice((-1, 1)) * self.random.randint(1, 1 + len(grids[key]) // 8)
        values[key] = along(grids[key], values[key], stride)
        return tuple(values.items())

    def _moved_strength(self, step: Choice, stride: int) -> Choice:
        grid = self.space.option(step).grids.get("strength")
        return step.changed(strength=along(grid, step.strength, stride)) if grid else step

    def _parents(self) -> list[Recipe]:
        best: dict[object, Recipe] = {}
        for recipe in self.race.ranking():
            best.setdefault(recipe.structure, recipe)
        return list(best.values())[:_PARENTS]

    def _drawn(self, grids: dict[str, Grid]) -> Settings:
        return tuple((key, self.random.choice(grid)) for key, grid in grids.items())

    def _within_budget(self, steps: list[Choice], sharpening: Settings) -> Recipe:
        """Cut down until it is allowed: denoisers are made smaller, or else dropped."""
        if not self.budget.allows(Recipe((), sharpening)):
            sharpening = ()
        while len(steps) > self.most_steps or (fitted := self._shrunk(steps, sharpening)) is None:
            steps.pop(self.random.randrange(len(steps)))
        return self.space.recipe(fitted, sharpening)

    def _shrunk(self, steps: list[Choice], sharpening: Settings) -> list[Choice] | None:
        return self.budget.shrunk([self.space.option(s).cheaper(s) for s in steps], sharpening)


def _can_join(steps: list[Choice]) -> bool:
    """Whether no slot is crowded, and at most one of them chooses the demosaic stage."""
    most = max(Counter(step.slot for step in steps).values())
    return most <= _MOST_IN_A_SLOT and sum(step.changes_demosaic for step in steps) <= 1


def _relative_strength(step: Choice) -> float:
    return step.strength / (step.own_strength or 1)
