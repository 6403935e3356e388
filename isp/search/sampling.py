"""Proposing recipes with Optuna.

Proposals depend on the seed and on earlier scores and timings alone, and come in batches of a
fixed size. So a search that is run again asks for what its store holds, in the same order, and
the number of workers changes nothing.
"""

import random
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice, permutations
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.exceptions import ExperimentalWarning
from optuna.trial import TrialState, create_trial

from isp.search.constraints import Budget
from isp.search.recipe import Recipe, Settings, Step
from isp.search.space import Ladder, Option, Space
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
#: The settings of which more nearly always scores better, so that only a budget limits them.
_WINDOWS = ("search", "levels")


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """It would log every trial, and warn that grouped sampling is experimental."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=ExperimentalWarning):
            yield
    finally:
        optuna.logging.set_verbosity(level)


class Proposer:
    """Batches of new recipes within the budget. Unless `guided`, each is drawn at random."""

    def __init__(
        self, space: Space, budget: Budget, race: Race, most_steps: int, seed: int, guided: bool
    ) -> None:
        self.space, self.budget, self.race, self.most_steps = space, budget, race, most_steps
        self.random = random.Random(seed)
        sampler = (
            optuna.samplers.TPESampler(
                seed=seed, multivariate=True, group=True, constant_liar=False
            )
            if guided
            else optuna.samplers.RandomSampler(seed)
        )
        self.study = optuna.create_study(direction="maximize", sampler=sampler)
        # In some forty dimensions a hundred trials teach the estimator little, so most of them
        # vary a part of a recipe that is known to be good.
        self.moves: Sequence[Callable[[optuna.Trial], Recipe]] = (
            self._new_sharpening,
            self._added,
            self._nudged_best,
            self._exchanged,
            self._nudged_other,
            self._whole,
        )
        if not guided:
            self.moves = [self._whole] * len(self.moves)
        self._told: set[Recipe] = set()
        self._opening = islice(self._pairs(), _PAIRS if guided and most_steps > 1 else 0)

    def batch(self) -> list[Recipe]:
        """It is empty when nothing new can be found."""
        self._learn()
        recipes = list(islice(self._opening, len(self.moves)))
        for move in self.moves[len(recipes) :]:
            for attempt in range(_ATTEMPTS):
                trial = self.study.ask()
                recipe = (move if attempt < _ATTEMPTS // 3 else self._any_move())(trial)
                # The estimator is told of the recipe that runs, which the budget may have cut down.
                self.study.tell(trial, state=TrialState.FAIL)
                if recipe not in self.race.merits and recipe not in recipes:
                    recipes.append(recipe)
                    break
        return recipes

    def _pairs(self) -> Iterator[Recipe]:
        """Those that fit, the best alone first. Met later, a pair would lose to a tuned leader."""
        options, seen = self._options_by_merit, set()
        for ranks in sorted(permutations(range(len(options)), 2), key=sum):
            steps = [self._moved_strength(options[rank].default, -_SHARING) for rank in ranks]
            if fitted := self._shrunk(steps, ()):
                recipe = self.space.recipe(fitted, ())
                if recipe.structure not in seen:
                    seen.add(recipe.structure)
                    yield recipe

    def _any_move(self) -> Callable[[optuna.Trial], Recipe]:
        return self.random.choice(self.moves)

    def _whole(self, trial: optuna.Trial) -> Recipe:
        steps = [
            self._step(trial, slot, turn)
            for slot in self.space.options
            for turn in range(trial.suggest_int(slot, 0, _MOST_IN_A_SLOT))
        ]
        return self._within_budget(steps, self._sharpening(trial))

    def _new_sharpening(self, trial: optuna.Trial) -> Recipe:
        best = self._parents()[0]
        if not self.space.sharpening:
            return self._nudged(best)
        if self.random.random() < 0.6:
            start = best.sharpening or self.space.own_sharpening
            sharpening = self._moved(start, self.space.sharpening)
            return self._within_budget(list(best.steps), sharpening)
        return self._within_budget(list(best.steps), self._sharpening(trial))

    def _added(self, _: optuna.Trial) -> Recipe:
        """The best recipe with one more denoiser, which takes over some of the others' work."""
        best = self._parents()[0]
        if len(best.steps) > 1 and self.random.random() < 0.5:
            return self._nudged(best)  # By now there is more to gain from tuning those it has.
        return self._joined(best, [self._moved_strength(step, -1) for step in best.steps])

    def _exchanged(self, _: optuna.Trial) -> Recipe:
        """A good recipe with one of its denoisers left out or exchanged."""
        parents = self._parents()
        parent = replace(self.random.choice(parents), sharpening=parents[0].sharpening)
        steps = list(parent.steps)
        if len(steps) > 1:
            steps.remove(min(self.random.choices(steps, k=2), key=_relative_strength))
            if self.random.random() < 0.2:
                return self._within_budget(steps, parent.sharpening)
        return self._joined(parent, steps)

    def _joined(self, parent: Recipe, steps: list[Step]) -> Recipe:
        """`steps` and a new one; or `parent`, if there is no room or that has been tried."""
        options = self._options_by_merit
        (option,) = self.random.choices(options, [_FALL_OFF**n for n in range(len(options))])
        step = self._moved_strength(option.default, -self.random.randint(*_JOINING))
        steps = [step, *steps] if self.random.random() < 0.25 else [*steps, step]
        crowded = sum(each.slot == step.slot for each in steps) > _MOST_IN_A_SLOT
        if crowded or len(steps) > self.most_steps:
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

    def _nudged_best(self, _: optuna.Trial) -> Recipe:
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
                    steps, ladder = list(recipe.steps), self.space.option(step).ladders[key]
                    steps[index] = step.changed(**{key: _along(ladder, value, 1)})
                    yield self.space.recipe(steps, recipe.sharpening)

    def _nudged_other(self, _: optuna.Trial) -> Recipe:
        best, *others = self._parents()
        parent = self.random.choice(others or [best])
        return self._nudged(replace(parent, sharpening=best.sharpening))

    def _nudged(self, parent: Recipe) -> Recipe:
        """With a setting of one or two of its denoisers moved a little."""
        steps = list(parent.steps)
        for index in self.random.sample(
            range(len(steps)), min(self.random.randint(1, 2), len(steps))
        ):
            ladders = self.space.option(steps[index]).ladders
            steps[index] = replace(
                steps[index], settings=self._moved(steps[index].settings, ladders)
            )
        return self._within_budget(steps, parent.sharpening)

    def _moved(self, settings: Settings, ladders: dict[str, Ladder]) -> Settings:
        values = dict(settings)
        # A long ladder is moved more often, and further.
        (key,) = self.random.choices(list(ladders), [len(each) for each in ladders.values()])
        stride = self.random.choice((-1, 1)) * self.random.randint(1, 1 + len(ladders[key]) // 8)
        values[key] = _along(ladders[key], values[key], stride)
        return tuple(values.items())

    def _moved_strength(self, step: Step, stride: int) -> Step:
        ladder = self.space.option(step).ladders["strength"]
        return step.changed(strength=_along(ladder, step.denoiser.strength, stride))

    def _parents(self) -> list[Recipe]:
        best: dict[object, Recipe] = {}
        for recipe in self.race.ranking():
            best.setdefault(recipe.structure, recipe)
        return list(best.values())[:_PARENTS]

    def _step(self, trial: optuna.Trial, slot: str, turn: int) -> Step:
        options = self.space.options[slot]
        option = options[str(trial.suggest_categorical(f"{slot}/{turn}", list(options)))]
        names = _names(option.default, turn)
        return option.default.changed(**_suggested(trial, option.ladders, names))

    def _sharpening(self, trial: optuna.Trial) -> Settings:
        names = {key: f"/sharpen/{key}" for key in self.space.sharpening}
        return tuple(_suggested(trial, self.space.sharpening, names).items())

    def _within_budget(self, steps: list[Step], sharpening: Settings) -> Recipe:
        """Cut down until it is allowed: denoisers are made smaller, or else dropped."""
        if not self.budget.allows(Recipe((), sharpening)):
            sharpening = ()
        while len(steps) > self.most_steps or (fitted := self._shrunk(steps, sharpening)) is None:
            steps.pop(self.random.randrange(len(steps)))
        return self.space.recipe(fitted, sharpening)

    def _shrunk(self, steps: list[Step], sharpening: Settings) -> list[Step] | None:
        return self.budget.shrunk([self.space.option(s).cheaper(s) for s in steps], sharpening)

    def _learn(self) -> None:
        """Tell Optuna of the recipes that have run since the last batch."""
        for recipe, merits in self.race.merits.items():
            if recipe not in self._told:
                self._told.add(recipe)
                finished = self.race.is_finished(recipe)
                chosen = dict(self._parameters(recipe))
                trial = create_trial(
                    state=TrialState.COMPLETE if finished else TrialState.PRUNED,
                    value=merits[-1] if finished else None,
                    intermediate_values=dict(enumerate(merits)),
                    params={name: value for name, (value, _) in chosen.items()},
                    distributions={name: among for name, (_, among) in chosen.items()},
                )
                self.study.add_trial(trial)

    def _parameters(self, recipe: Recipe) -> Iterator[tuple[str, tuple[Any, BaseDistribution]]]:
        """Optuna's name for each choice in `recipe`, with its value and what it was chosen from."""
        for slot, options in self.space.options.items():
            steps = [step for step in recipe.steps if step.slot == slot]
            yield slot, (len(steps), IntDistribution(0, _MOST_IN_A_SLOT))
            for turn, step in enumerate(steps):
                yield f"{slot}/{turn}", (step.label, CategoricalDistribution(list(options)))
                for key, value in step.settings:
                    yield _names(step, turn)[key], _rung(options[step.label].ladders[key], value)
        for key, value in recipe.sharpening or self.space.own_sharpening:
            yield f"/sharpen/{key}", _rung(self.space.sharpening[key], value)


def _relative_strength(step: Step) -> float:
    return step.denoiser.strength / (step.method.strength or 1)


def _names(step: Step, turn: int) -> dict[str, str]:
    """Strength means the same for every denoiser, so those of a slot share what is learnt of it."""
    names = {key: f"{step.slot}/{step.label}/{key}" for key, _ in step.settings}
    return names | {"strength": f"{step.slot}/{turn}/strength"}


def _suggested(
    trial: optuna.Trial, ladders: dict[str, Ladder], names: dict[str, str]
) -> dict[str, Any]:
    return {
        key: ladder[trial.suggest_int(names[key], 0, len(ladder) - 1)]
        for key, ladder in ladders.items()
    }


def _rung(ladder: Ladder, value: object) -> tuple[int, BaseDistribution]:
    return ladder.index(value), IntDistribution(0, len(ladder) - 1)


def _along(ladder: Ladder, value: object, stride: int) -> Any:
    return ladder[min(max(ladder.index(value) + stride, 0), len(ladder) - 1)]
