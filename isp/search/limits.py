"""Limits on the lab's figures, such as "visual_noise<3", and how far a recipe is from them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from statistics import fmean, variance

from isp.lab.columns import COLUMNS
from isp.names import several
from isp.search.chart import Chart, Figures, known, lab_column
from isp.search.recipe import Recipe
from noise_models.errors import IspError, unknown

_LIMIT = re.compile(
    r"\s*([\w -]+?)\s*([<>])=?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)\s*"
)
#: A leader is measured on these draws of the noise too. They are not the held-out ones.
_CONFIRMING_DRAWS = range(10, 14)
#: A figure must keep this many standard deviations from its limit, so that a new draw does too.
_MARGIN = 2.0


@dataclass(frozen=True)
class Limit:
    text: str
    column: str
    #: 1 for an upper limit, and -1 for a lower one.
    sign: int
    bound: float

    @classmethod
    def parse(cls, text: object) -> "Limit":
        if not (found := _LIMIT.fullmatch(str(text).lower())):
            raise IspError(f'{text!r} is not a limit; write it in quotes, as "visual_noise<3"')
        name, sign, number, per_cent = found.groups()
        if (column := lab_column(name)) is None:
            raise unknown("lab figure", name, [each.name for each in COLUMNS])
        bound = float(number) / (100 if per_cent else 1)
        if column.unit == "%" and not per_cent and bound > 1:
            raise IspError(f"{text}: {column.name} is a share of 1; write {number}% for per cent")
        return cls(str(text).strip(), column.name, 1 if sign == "<" else -1, bound)

    def worst(self, values: Iterable[float]) -> float:
        """A limit must hold at every noise level."""
        return max(values, key=lambda value: self.sign * value)

    def excess(self, value: float) -> float:
        """How far a value lies beyond the limit, as a share of the limit."""
        return max(self.sign * (value - self.bound), 0) / (abs(self.bound) or 1)


def parse_limits(given: object) -> tuple[Limit, ...]:
    """From one text, several, or one with commas."""
    texts = [] if given is None else several(given)
    return tuple(Limit.parse(part) for text in texts for part in str(text).split(","))


class Specification:
    """The limits, each with a margin for how its figure varies from one draw of noise to the next.

    Without that margin, a search would seek out a recipe that meets a limit only by luck.
    """

    def __init__(self, limits: Sequence[Limit], chart: Chart) -> None:
        self.limits, self.chart = limits, chart
        self._confirmed: set[Recipe] = set()
        #: For each limit, the variances between draws that the confirmed recipes have shown.
        self._variances: dict[Limit, list[float]] = {limit: [] for limit in limits}

    def measure(self, recipes: Sequence[Recipe]) -> None:
        if self.limits:
            self.chart.measure(recipes)

    def excess(self, recipe: Recipe) -> float:
        """0 if it meets all the limits, and otherwise the sum of the shares by which it fails."""
        try:
            return sum(limit.excess(self._cautious(recipe, limit)) for limit in self.limits)
        except Exception:
            return math.inf

    def confirm(self, recipe: Recipe) -> bool:
        """Measure a leader on more draws, and say whether that may have changed the ranking."""
        if not self.limits or recipe in self._confirmed or math.isinf(self.excess(recipe)):
            return False
        self.chart.measure([recipe], _CONFIRMING_DRAWS)
        self._confirmed.add(recipe)
        if math.isfinite(self.excess(recipe)):
            for limit in self.limits:
                self._variances[limit].append(variance(self._draws(recipe, limit)))
        return True

    def unmet(self, figures: Mapping[str, Figures], levels: Iterable[str]) -> tuple[str, ...]:
        """A sentence for each limit that the winner's `figures`, by noise level, do not meet."""
        sentences = []
        for limit, noise in product(self.limits, levels):
            value = known(figures[noise], limit.column) if noise in figures else None
            if value is None or limit.excess(value):
                found = "none that can be measured" if value is None else f"{value:.3g}"
                sentences.append(
                    f"no recipe was found that meets {limit.text} at {noise}; "
                    f"the nearest has {found}"
                )
        return tuple(sentences)

    def _cautious(self, recipe: Recipe, limit: Limit) -> float:
        # Recent leaders are near the limit, so theirs is the variance that matters there.
        deviation = math.sqrt(fmean(self._variances[limit][-3:] or [0]))
        return fmean(self._draws(recipe, limit)) + limit.sign * _MARGIN * deviation

    def _draws(self, recipe: Recipe, limit: Limit) -> list[float]:
        draws = (0, *_CONFIRMING_DRAWS) if recipe in self._confirmed else (0,)
        return [limit.worst(self.chart.values(recipe, limit.column, draw)) for draw in draws]
