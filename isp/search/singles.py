"""The best single placement, which a recipe has to beat and from which the search starts."""

from isp.search.constraints import Budget
from isp.search.recipe import Choice, Recipe
from isp.search.space import Option, Space
from isp.search.successive_halving import Race

#: So many of the best placements have their strength tuned, which often changes their order.
_TUNED = 4
#: In rungs of the grid of strengths.
_STRIDES = (2, 1)


def largest_allowed(option: Option, budget: Budget) -> Choice | None:
    """The denoiser as it comes, or else its largest form that keeps within the budget."""
    return budget.largest(option.cheaper(option.default))


def best_single(space: Space, budget: Budget, race: Race) -> Recipe | None:
    """Race every denoiser in every slot, and tune the leaders. None if all of them fail."""
    steps = (largest_allowed(option, budget) for option in space.all_options)
    race.run([Recipe((step,)) for step in steps if step])
    leaders = [recipe for recipe in race.ranking() if recipe.steps and race.is_finished(recipe)]
    for recipe in leaders[:_TUNED]:
        _tune(recipe, space, budget, race)
    race.check_leader(budget.confirms)
    for recipe in race.ranking():
        if recipe.steps and budget.confirms(recipe):
            race.finish([recipe])  # It may have been pruned by one that has been dropped since.
            if race.is_finished(recipe):
                return recipe
    return None


def _tune(best: Recipe, space: Space, budget: Budget, race: Race) -> None:
    """Climb to the one strength that is best for all the images."""
    grid = space.option(best.steps[0]).grids["strength"]
    for stride in _STRIDES:
        for direction in (stride, -stride):
            while True:
                (step,) = best.steps
                rung = grid.index(step.strength) + direction
                if not 0 <= rung < len(grid):
                    break
                beside = Recipe((step.changed(strength=grid[rung]),))
                if not budget.allows(beside):
                    break
                race.run([beside])
                if not race.is_finished(beside) or race.merits[beside][-1] <= race.merits[best][-1]:
                    break
                best = beside
