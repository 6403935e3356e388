"""Improving one recipe by pattern search, and finding the best single placement with that."""

from collections.abc import Sequence

from isp.search.constraints import Budget
from isp.search.recipe import Choice, Recipe
from isp.search.space import Axis, Option, Space
from isp.search.successive_halving import Race

#: So many of the best placements are tuned, which often changes their order. Under limits, the
#: order before tuning says less.
_TUNED, _TUNED_UNDER_LIMITS = 4, 8
#: The first stride along a grid is this share of its length.
_FIRST_STRIDE = 1 / 8


def largest_allowed(option: Option, budget: Budget) -> Choice | None:
    """The denoiser as it comes, or else its largest form that keeps within the budget."""
    return budget.largest(option.cheaper(option.default))


def best_single(space: Space, race: Race) -> Recipe | None:
    """Race every denoiser in every slot, and tune the leaders. None if all of them fail."""
    budget = race.budget
    steps = (largest_allowed(option, budget) for option in space.all_options)
    race.run([Recipe((step,)) for step in steps if step])
    leaders = [recipe for recipe in race.ranking() if recipe.steps]
    if race.specification.limits:
        leaders = leaders[:_TUNED_UNDER_LIMITS]
        race.finish(leaders)
    else:
        leaders = list(filter(race.is_finished, leaders))[:_TUNED]
    for recipe in leaders:
        tuned = space.option(recipe.steps[0]).tuned
        climb(recipe, [axis for axis in space.axes(recipe) if axis.key in tuned], race)
    return race.leader(lambda recipe: bool(recipe.steps))


def climb(best: Recipe, axes: Sequence[Axis], race: Race) -> Recipe:
    """Move along each axis in turn while that is better, and then again with half the strides."""
    share = _FIRST_STRIDE
    while axes:
        strides = [max(int(share * len(axis.grid)), 1) for axis in axes]
        before = best
        for axis, stride in zip(axes, strides):
            for direction in (stride, -stride):
                while (beside := axis.moved(best, direction)) != best:
                    if not race.budget.allows(beside):
                        break
                    race.finish([beside])
                    if not race.beats(beside, best):
                        break
                    best = beside
        if best == before or len(axes) == 1:
            if max(strides) == 1:
                break
            share /= 2
    return best
