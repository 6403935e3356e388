"""What a recipe costs in time, line buffers and memory, and whether that is allowed."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from isp.evaluation.candidates import Candidates
from isp.evaluation.costs import memory_kb, support_radius
from isp.search.evaluator import Evaluator
from isp.search.images import Images
from isp.search.recipe import Choice, Recipe, Settings, sharpener_of
from isp.search.space import Option
from noise_models.errors import IspError, check_number
from stages.denoisers.base import MOST_STRENGTH

#: Between these shares of the budget, a quick timing cannot tell whether a recipe fits.
_DOUBTFUL = 0.7, 1.3
_LINES, _MEMORY = "line buffers", "kB of line memory"


def parse_time_budget(given: float | str | None) -> float | Candidates | None:
    """Seconds, or the placement whose time is meant."""
    if isinstance(given, str):
        with suppress(ValueError):
            given = float(given.strip().removesuffix("s"))
    if not isinstance(given, str):
        check_number("the time budget", given, 0, optional=True)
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
        self,
        evaluator: Evaluator,
        time: float | Recipe | None,
        lines: int | None,
        memory: float | None,
        line_width: int | None,
    ) -> None:
        """`time` is seconds, or a recipe that takes as many. `memory` is in kilobytes."""
        self.evaluator, self.most_lines = evaluator, lines
        self.most_memory, self.line_width = memory, line_width
        self.yardstick = time if isinstance(time, Recipe) else None
        if isinstance(time, Recipe):
            time = sum(evaluator.seconds(step, math.inf, None) for step in time.steps)
        for error in evaluator.errors.values():
            raise IspError(f"the time budget's denoiser failed: {error}") from error
        self.most_seconds = time
        self._closely_timed: set[Choice] = set()
        self._costs: dict[tuple[str, Choice | Settings], float] = {}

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
            kind = self._exceeded(recipe)
            cost = partial(self._cost, kind) if kind else self._seconds
            shrinkable = (each for each in forms if len(each) > 1)
            max(shrinkable, key=lambda each: _saving(cost, each)).pop(0)
        return list(recipe.steps)

    def allows(self, recipe: Recipe) -> bool:
        if self._exceeded(recipe):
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
        lines = self._total(recipe, _LINES)
        return int(lines) if math.isfinite(lines) else None

    def memory(self, recipe: Recipe) -> float | None:
        """The kilobytes of those lines."""
        memory = self._total(recipe, _MEMORY)
        return memory if math.isfinite(memory) else None

    def nothing_fits(self, options: Iterable[Option]) -> IspError:
        """The error that names the budget which leaves no denoiser, and what would be enough."""
        smallest = [Recipe((option.cheaper(option.default)[-1],)) for option in options]
        for kind, most in self._hardware_limits().items():
            least = min(self._total(recipe, kind) for recipe in smallest)
            if least > most:
                enough = f"allow at least {math.ceil(least)}" if math.isfinite(least) else ""
                advice = enough or "name one that has a bound"
                return IspError(f"no denoiser fits in {most:g} {kind}; {advice}")
            smallest = [recipe for recipe in smallest if self._total(recipe, kind) <= most]
        least, most = min(map(self.seconds, smallest)), self.most_seconds or 0
        return IspError(f"no denoiser runs in {most:.3g} s; the quickest takes {least:.3g} s")

    def _hardware_limits(self) -> dict[str, float]:
        limits = {_LINES: self.most_lines, _MEMORY: self.most_memory}
        return {kind: most for kind, most in limits.items() if most is not None}

    def _exceeded(self, recipe: Recipe) -> str | None:
        limits = self._hardware_limits().items()
        return next((kind for kind, most in limits if self._total(recipe, kind) > most), None)

    def _total(self, recipe: Recipe, kind: str) -> float:
        total = sum(self._cost(kind, step) for step in recipe.steps)
        if dict(recipe.sharpening).get("amount"):
            total += max(self._cost(kind, recipe.sharpening) - self._cost(kind, ()), 0)
        return total

    def _cost(self, kind: str, part: Choice | Settings) -> float:
        """Of one step, or of the sharpening with these settings. Infinity has no bound."""
        if (kind, part) not in self._costs:
            base, frame = self.evaluator.images.pipeline, self.evaluator.images.first
            if isinstance(part, Choice):
                whole = Recipe((part,)).applied(base, frame)
            else:
                whole, own = Recipe((), part).applied(base, frame), sharpener_of(base)
                base = base.remove(own.name) if own else base
            if kind == _LINES:
                radius = support_radius(whole, base, frame)
                cost = None if radius is None else 2.0 * radius
            else:
                cost = memory_kb(whole, base, frame, self.line_width)
            self._costs[kind, part] = math.inf if cost is None else cost
        return self._costs[kind, part]

    def _seconds(self, step: Choice) -> float:
        timed, budget = _as_timed(step), self.most_seconds or math.inf
        return self.evaluator.seconds(timed, budget, self.yardstick, timed in self._closely_timed)


def _as_timed(step: Choice) -> Choice:
    """Strength costs time only where it counts iterations, and is then rounded up."""
    strength = step.own_strength
    if "strength" not in dict(step.settings):
        return step
    if step.is_iterative and strength:
        half_doublings = 2 * math.log2(step.strength / strength)
        strength = min(strength * 2 ** (math.ceil(half_doublings - 0.05) / 2), MOST_STRENGTH)
    return step.changed(strength=float(strength))


def _saving(cost: Callable[[Choice], float], forms: list[Choice]) -> float:
    """For each move towards the cheapest form. One move alone may be lost in a timing's noise."""
    return (cost(forms[0]) - cost(forms[-1])) / (len(forms) - 1)
