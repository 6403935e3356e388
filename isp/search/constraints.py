"""What a recipe costs in time and in line buffers, and whether that is allowed."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from isp.evaluation.candidates import Candidates
from isp.evaluation.costs import support_radius
from isp.search.evaluator import Evaluator
from isp.search.images import Images
from isp.search.recipe import Choice, Recipe, Settings, sharpener_of
from isp.search.space import Option
from noise_models.errors import IspError, check_number
from stages import Sharpen
from stages.denoisers.base import MOST_STRENGTH

#: Between these shares of the budget, a quick timing cannot tell whether a recipe fits.
_DOUBTFUL = 0.7, 1.3


def parse_time_budget(given: float | str | None) -> float | Candidates | None:
    """Seconds, or the placement whose time is meant."""
    if isinstance(given, str):
        with suppress(ValueError):
            given = float(given.strip().removesuffix("s"))
    if not isinstance(given, str):
        if given is not None:
            check_number("the time budget", given, 0)
        return given
    advice = "give seconds, such as 0.25, or one denoiser, such as abm3d or abm3d@demosaic"
    try:
        named = Candidates.parse(given)
    except IspError as error:
        raise IspError(f"the time budget {given!r} is not known; {advice}") from error
    if len(named.roaming + named.written) != 1:
        raise IspError(f"the time budget {given!r} is not one denoiser; {advice}")
    return named


def yardstick(named: Candidates, images: Images, slots: Iterable[str]) -> Recipe:
    """The placement that a time budget names; with no slot, in the first of `slots` to take it."""
    named.check([images.pipeline])
    _, *found = replace(named, slots=tuple(slots)).within(images.pipeline, images.signals).items()
    if not found:
        raise IspError("the time budget's denoiser cannot run there; name another slot after @")
    (_, places), placement = found[0]
    parts = (replace(part, slot=slot) for part, slot in zip(placement.parts, places.split("+")))
    return Recipe(tuple(Option.of(part).default for part in parts))


class Budget:
    """Limits on a recipe's denoisers. Each is timed alone, and their times are added."""

    def __init__(
        self, evaluator: Evaluator, time: float | Recipe | None, lines: int | None
    ) -> None:
        """`time` is seconds, or a recipe that takes as many."""
        self.evaluator, self.most_lines = evaluator, lines
        self.yardstick = time if isinstance(time, Recipe) else None
        if isinstance(time, Recipe):
            time = sum(evaluator.seconds(step, math.inf, None) for step in time.steps)
        for error in evaluator.errors.values():
            raise IspError(f"the time budget's denoiser failed: {error}") from error
        self.most_seconds = time
        self._closely_timed: set[Choice] = set()
        self._radii: dict[Choice, int | None] = {}

    def largest(self, forms: list[Choice]) -> Choice | None:
        """The first of these ever cheaper `forms` that is allowed alone."""

        def fits(form: Choice) -> bool:
            return self.allows(Recipe((form,)))

        if not fits(forms[-1]):
            return None
        return forms[0] if fits(forms[0]) else forms[bisect_left(forms, True, lo=1, key=fits)]

    def shrunk(self, forms: list[list[Choice]], sharpening: Settings) -> list[Choice] | None:
        """One of each list of ever cheaper forms, so that together they are allowed.

        The step that saves most by it is made smaller first.
        """
        if not self.allows(Recipe(tuple(each[-1] for each in forms), sharpening)):
            return None
        forms = [list(each) for each in forms]
        while not self.allows(recipe := Recipe(tuple(each[0] for each in forms), sharpening)):
            cost = self._seconds if self._within_lines(recipe) else self._radius
            shrinkable = (each for each in forms if len(each) > 1)
            max(shrinkable, key=lambda each: _saving(cost, each)).pop(0)
        return list(recipe.steps)

    def allows(self, recipe: Recipe) -> bool:
        if not self._within_lines(recipe):
            return False
        if self.most_seconds is None:
            return True
        spent = 0.0
        for step in recipe.steps:
            spent += self._seconds(step)
            if spent > self.most_seconds:
                return False  # The other steps need not be timed.
        return True

    def confirms(self, recipe: Recipe) -> bool:
        """As `allows`, but near the limit it is timed closely, which takes some seconds.

        Among many quick timings some come out too short, and a search seeks out just those.
        """
        if self.yardstick and self.most_seconds:
            low, high = (share * self.most_seconds for share in _DOUBTFUL)
            if low < self.seconds(recipe) < high:
                self._closely_timed |= {*map(_as_timed, recipe.steps)} - {*self.yardstick.steps}
        return self.allows(recipe)

    def seconds(self, recipe: Recipe) -> float:
        return sum(map(self._seconds, recipe.steps), 0.0)

    def lines(self, recipe: Recipe) -> int | None:
        """Line buffers, with any that its sharpening needs beyond the pipeline's own."""
        images = self.evaluator.images
        radius = sum(map(self._radius, recipe.steps))
        settings: dict[str, Any] = dict(recipe.sharpening)
        if settings.get("amount"):
            own = sharpener_of(images.pipeline)
            before = own.reach(images.first.camera) if own else 0
            after = (own or Sharpen()).changed(**settings).reach(images.first.camera)
            radius += max((after or 0) - (before or 0), 0)
        return 2 * int(radius) if math.isfinite(radius) else None

    def _within_lines(self, recipe: Recipe) -> bool:
        if self.most_lines is None:
            return True
        lines = self.lines(recipe)
        return lines is not None and lines <= self.most_lines

    def _radius(self, step: Choice) -> float:
        if step not in self._radii:
            base, frame = self.evaluator.images.pipeline, self.evaluator.images.first
            self._radii[step] = support_radius(Recipe((step,)).applied(base, frame), base, frame)
        radius = self._radii[step]
        return math.inf if radius is None else radius

    def _seconds(self, step: Choice) -> float:
        timed, budget = _as_timed(step), self.most_seconds or math.inf
        return self.evaluator.seconds(timed, budget, self.yardstick, timed in self._closely_timed)


def _as_timed(step: Choice) -> Choice:
    """Strength costs time only where it counts iterations, and is then rounded up."""
    strength = step.own_strength
    if step.is_iterative and strength:
        half_doublings = 2 * math.log2(step.strength / strength)
        strength = min(strength * 2 ** (math.ceil(half_doublings - 0.05) / 2), MOST_STRENGTH)
    return step.changed(strength=float(strength))


def _saving(cost: Callable[[Choice], float], forms: list[Choice]) -> float:
    """For each move towards the cheapest form. One move alone may be lost in a timing's noise."""
    return (cost(forms[0]) - cost(forms[-1])) / (len(forms) - 1)
