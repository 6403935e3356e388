"""The geometry of a plot. A template draws it for the page, and matplotlib for files."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from isp.report.labels import LINE_HEIGHT, Label, Point, place_labels, text_width

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 20, 14, 54
#: A page stretches a plot but not its text, which is laid out once for each of these widths.
PAGE_WIDTHS = (290, 340, 470, 700, 1000)

#: The first eight are Okabe and Ito's colours, which stay distinct for colour-blind readers.
_SERIES = (
    *("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#b5a800", "#8c6d4f"),
    *("#d81b60", "#7ac74f", "#00c2c7", "#a52a2a", "#f4a6a0", "#4d7013", "#e040fb", "#3d4fff"),
    *("#f2d024", "#1d6b73", "#b8a9f0", "#8e2c77"),
)
SERIES_HUES = {f"hue{number}": color for number, color in enumerate(_SERIES)}
#: Shadows, mid-tones and highlights are grey, so that they are not taken for denoisers.
_TONE_HUES = {"tone0": "#565e6a", "tone1": "#8a94a2", "tone2": "#bcc3cd"}
#: The colour of each CSS class, for the style sheet and for plot files.
HUES = {**SERIES_HUES, **_TONE_HUES, "pair": "#7a5cc9", "plain": "#8a94a2"}
#: The lengths of dashes and gaps, by CSS class. They tell apart the curves of one colour.
DASHES = {"dash1": (8, 4), "dash2": (2, 3), "dash3": (10, 3, 2, 3), "dash4": (4, 8)}


def series_hue(number: int) -> str:
    """The CSS class of the curve with this number. The colours repeat after twenty curves."""
    return f"hue{number % len(SERIES_HUES)}"


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    logarithmic: bool = False
    has_names: bool = False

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
        return cls(title, -0.5, len(labels) - 0.5, list(enumerate(labels)), has_names=True)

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
    width: int = 500
    height: int = 340
    lines: list[tuple[list[Point], str]] = field(default_factory=list)
    dots: list[tuple[Point, str, str]] = field(default_factory=list)
    labels: list[tuple[Point, str, str]] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)

    @property
    def frame(self) -> tuple[int, int, int, int]:
        """Left, top, right and bottom."""
        longest = max((len(text) for _, text in self.y.ticks), default=0)
        return _LEFT + 7 * max(longest - 3, 0), _TOP, self.width - _RIGHT, self.height - _BOTTOM

    @property
    def slant(self) -> float:
        """The extra height that names under the plot need. They are slanted to fit any width."""
        longest = max((text_width(text) for _, text in self.x.ticks), default=0)
        return max(0.7 * longest - LINE_HEIGHT, 1) if self.x.has_names else 0

    def x_ticks(self, width: int) -> list[tuple[float, str]]:
        """The pixel and the text of each tick. Numbers that would touch at `width` are left out."""
        ticks, taken = [], -math.inf
        for value, text in sorted(self.x.ticks):
            x = self.at(value, self.y.low)[0]
            middle, half = x * self._stretch(width), text_width(text) / 2 + 3
            if self.x.has_names or middle - half >= taken:
                ticks.append((x, text))
                taken = middle + half
        return ticks

    def placed_labels(self, width: int) -> list[Label]:
        """The labels at this width, in pixels from the top left corner of the frame."""
        if not self.labels:
            return []
        left, top, right, bottom = self.frame
        stretch = self._stretch(width)

        def moved(point: Point) -> Point:
            return (point[0] - left) * stretch, point[1] - top

        wanted = [(moved(point), text, style) for point, text, style in self.labels]
        size = (right - left) * stretch + _RIGHT, bottom - top
        segments = [pair for points, _ in self.lines for pair in pairwise(map(moved, points))]
        return place_labels(wanted, [moved(centre) for centre, *_ in self.dots], segments, size)

    def _stretch(self, width: int) -> float:
        left, _, right, _ = self.frame
        return 1 + (width - self.width) / (right - left)

    def at(self, x: float, y: float) -> Point:
        left, top, right, bottom = self.frame
        across, up = self.x.share(x) * (right - left), self.y.share(y) * (bottom - top)
        return round(left + across, 1), round(bottom - up, 1)

    def line(self, points: Iterable[Point], style: str) -> None:
        self.lines.append(([self.at(*point) for point in points], style))

    def dot(self, point: Point, style: str, tooltip: str) -> None:
        self.dots.append((self.at(*point), style, tooltip))

    def label(self, point: Point, text: str, style: str = "plain") -> None:
        """Name a point. Earlier labels get the better places."""
        self.labels.append((self.at(*point), text, style))
