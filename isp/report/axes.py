"""The geometry of a plot. A template draws it for the page, and matplotlib for files."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 20, 14, 54
_LETTER_WIDTH, _LETTER_HEIGHT, _LINE_HEIGHT = 6.0, 9, 15
_DOT_RADIUS = 5

Point = tuple[float, float]

#: Okabe and Ito's colours, which stay distinct for colour-blind readers.
_SERIES = ("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#b5a800", "#8c6d4f")
SERIES_HUES = {f"hue{number}": color for number, color in enumerate(_SERIES)}
_TONE_HUES = {"tone0": "#4a5fa8", "tone1": "#2a9d8f", "tone2": "#e0a030"}
#: The colour of each CSS class, for the style sheet and for plot files.
HUES = {**SERIES_HUES, **_TONE_HUES, "pair": "#7a5cc9", "plain": "#8a94a2"}


def series_hue(number: int) -> str:
    """The CSS class of the curve with this number. The colours repeat after eight curves."""
    return f"hue{number % len(SERIES_HUES)}"


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    logarithmic: bool = False

    @classmethod
    def linear(cls, title: str, values: Iterable[float], least_margin: float = 0.1) -> "Axis":
        known = list(values)
        margin = max(0.07 * (max(known) - min(known)), least_margin)
        low, high = min(known) - margin, max(known) + margin
        decade = 10 ** math.floor(math.log10((high - low) / 7))
        step = next(decade * k for k in (1, 2, 5, 10) if (high - low) / (decade * k) <= 7)
        steps = range(math.ceil(low / step), math.floor(high / step) + 1)
        return cls(title, low, high, [(k * step, f"{k * step:g}") for k in steps])

    @classmethod
    def log(cls, title: str, values: Iterable[float], label: Callable[[float], str]) -> "Axis":
        known = list(values)
        low, high = min(known) / 1.7, max(known) * 1.7
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        marks = [k * 10.0**d for d in decades for k in ((1, 2, 5) if high / low < 400 else (1,))]
        ticks = [(mark, label(mark)) for mark in marks if low <= mark <= high]
        return cls(title, low, high, ticks, logarithmic=True)

    @classmethod
    def named(cls, title: str, labels: Sequence[str]) -> "Axis":
        return cls(title, -0.5, len(labels) - 0.5, list(enumerate(labels)))

    def share(self, value: float) -> float:
        """How far along the axis a value lies, from 0 to 1."""
        if self.logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass
class Plot:
    """Lines, dots and labels in pixels. A `style` is the CSS classes of the element."""

    x: Axis
    y: Axis
    width: int
    height: int = 340
    lines: list[tuple[list[Point], str]] = field(default_factory=list)
    dots: list[tuple[Point, str, str]] = field(default_factory=list)
    labels: list[tuple[Point, str, str]] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)
    _taken: list[tuple[float, float, float]] = field(default_factory=list)

    @property
    def frame(self) -> tuple[int, int, int, int]:
        """Left, top, right and bottom."""
        longest = max((len(text) for _, text in self.y.ticks), default=0)
        return _LEFT + 7 * max(longest - 3, 0), _TOP, self.width - _RIGHT, self.height - _BOTTOM

    @property
    def crowded(self) -> bool:
        """Whether the labels under the plot need two lines."""
        ticks = [(self.at(value, self.y.low)[0], len(text)) for value, text in self.x.ticks]
        return any(
            right - left < (first + second) / 2 * _LETTER_WIDTH + 10
            for (left, first), (right, second) in pairwise(ticks)
        )

    def at(self, x: float, y: float) -> Point:
        left, top, right, bottom = self.frame
        across, up = self.x.share(x) * (right - left), self.y.share(y) * (bottom - top)
        return round(left + across, 1), round(bottom - up, 1)

    def line(self, points: Iterable[Point], style: str) -> None:
        self.lines.append(([self.at(*point) for point in points], style))

    def dot(self, point: Point, style: str, tooltip: str) -> None:
        self.dots.append((self.at(*point), style, tooltip))

    def label(self, point: Point, text: str) -> None:
        """Put text beside a point, or leave it out if there is no clear place. Draw the dots first.

        A place is clear if the text covers nothing, and no other dot is nearer to it.
        """
        x, y = self.at(*point)
        width = len(text) * _LETTER_WIDTH
        left, top, right, _ = self.frame
        for down in (-8, 4, 17):
            for anchor, at, before in (("end", x - 9, 1), ("start", x + 9, 0), ("middle", x, 0.5)):
                start = at - before * width
                inside = left <= start and start + width <= right + _RIGHT and y + down > top - 4
                if inside and self._is_clear((x, y), start, y + down, width):
                    self.labels.append(((round(at, 1), round(y + down, 1)), anchor, text))
                    self._taken.append((start, y + down, width))
                    return

    def _is_clear(self, own: Point, x: float, y: float, width: float) -> bool:
        """Whether the label of the point `own` may start at `x`, on the baseline `y`."""

        def distance(point: Point) -> float:
            across = max(x - point[0], point[0] - x - width, 0)
            return math.hypot(across, max(y - _LETTER_HEIGHT - point[1], point[1] - y, 0))

        others = (distance(centre) for centre, *_ in self.dots if centre != own)
        if not _DOT_RADIUS <= distance(own) < min(others, default=math.inf) - 1:
            return False
        return not any(
            abs(line - y) < _LINE_HEIGHT and start - width < x < start + length
            for start, line, length in self._taken
        )
