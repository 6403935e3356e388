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
    """Move along each axis in turn while that is better, and then again with half the strides.

    An axis is left once neither of its neighbours differs noticeably from the best.
    """
    strides = {axis: max(int(_FIRST_STRIDE * len(axis.grid)), 1) for axis in axes}
    while strides:
        before, flat = best, set()
        for axis, stride in strides.items():
            best, neighbours = _along(axis, stride, best, race)
            if all(race.are_alike(each, best) for each in neighbours):
                flat.add(axis)
        if len(strides) == 1 or race.are_alike(before, best):
            strides = {axis: n // 2 for axis, n in strides.items() if n > 1 and axis not in flat}
    return best


def _along(axis: Axis, stride: int, best: Recipe, race: Race) -> tuple[Recipe, list[Recipe]]:
    """The best recipe on this axis, and those beside it that are no better."""
    neighbours = []
    for direction in (stride, -stride):
        while (beside := axis.moved(best, direction)) != best:
            if not race.budget.allows(beside):
                break
            race.finish([beside])
            if not race.beats(beside, best):
                break
            best = beside
        neighbours += [beside] if beside != best else []
    return best, neighbours
