"""Finds a place for each label of a plot. A leader line joins every label to its point."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

Point = tuple[float, float]

LINE_HEIGHT = 14
_DOT_RADIUS = 6
_LEADER_LENGTHS = (14, 22, 32, 44, 58, 76, 100)
#: Degrees from the right, anticlockwise. The space above and left of a Pareto front is empty.
_ANGLES = (135, 160, 45, 315, 225, 110, 70, 20, 250, 290, 200, 340)
#: A text no longer than this is as short as the number that could stand for it.
_SHORT = 4


class Label(NamedTuple):
    """The leader runs from `point` to `end`, which is level with the middle of the text."""

    point: Point
    end: Point
    text: str
    style: str
    #: The full text, if there was only room for a number.
    meaning: str = ""

    @property
    def leftwards(self) -> bool:
        return self.end[0] < self.point[0]

    def distances(self, points: np.ndarray) -> np.ndarray:
        """How far each of the points, (N, 2), is from the text."""
        half = np.array([text_width(self.text) + 2, LINE_HEIGHT - 2]) / 2
        centre = np.add(self.end, (-half[0] if self.leftwards else half[0], 0))
        return np.hypot(*np.maximum(abs(points - centre) - half, 0).T)

    def leader(self) -> np.ndarray:
        return np.linspace(self.point, self.end, 24)

    def midline(self) -> np.ndarray:
        """Points along the middle of the text."""
        (x, y), width = self.end, text_width(self.text) + 2
        return np.linspace((x, y), (x - width if self.leftwards else x + width, y), 40)


def text_width(text: str) -> float:
    """An estimate in pixels. Capitals and the letters of other scripts are wider."""
    return sum(12 if letter > "\u2e7f" else 9 if letter.isupper() else 6.3 for letter in text)


def place_labels(
    wanted: Sequence[tuple[Point, str, str]],
    dots: Sequence[Point],
    segments: Sequence[tuple[Point, Point]],
    size: Point,
) -> list[Label]:
    """A label for each point, text and style, in an area of this size. None is left out.

    A text that has no clear place is replaced by a number, which the legend explains.
    """
    placed: list[Label] = []
    centres = np.reshape(dots, (-1, 2))
    marked = np.reshape([point for point, *_ in wanted], (-1, 2))
    on_lines = np.reshape([np.linspace(*segment, 30) for segment in segments], (-1, 2))

    def best(point: Point, text: str, style: str) -> tuple[float, Label]:
        tried = []
        for end in _ends(point):
            label = Label(point, end, text, style)
            crosses_line = (label.distances(on_lines) < 3).any()
            harm = _harm(label, placed, centres, marked, size) + 0.4 * crosses_line
            tried.append((harm, label))
            if harm == 0:
                break
        return min(tried, key=lambda pair: pair[0])

    for point, text, style in wanted:
        harm, label = best(point, text, style)
        if harm >= 1 and len(text) > _SHORT:
            number = 1 + sum(bool(other.meaning) for other in placed)
            label = best(point, f"({number})", style)[1]._replace(meaning=text)
        placed.append(label)
    return placed


def _ends(point: Point) -> Iterator[Point]:
    for length in _LEADER_LENGTHS:
        for angle in map(math.radians, _ANGLES):
            yield point[0] + length * math.cos(angle), point[1] - length * math.sin(angle)


def _harm(
    label: Label, placed: Sequence[Label], dots: np.ndarray, marked: np.ndarray, size: Point
) -> float:
    """Zero for a clear place. From 1 up, the label hides something, or could mislead."""
    midline, leader = label.midline(), label.leader()
    if midline.min() < 0 or (midline > np.subtract(size, (0, LINE_HEIGHT / 2))).any():
        return math.inf
    harm = float((label.distances(dots) < _DOT_RADIUS).sum())
    # Other points need room for their own leaders.
    others = marked[(marked != label.point).any(axis=1)]
    harm += 0.2 * (label.distances(others) < 2 * _DOT_RADIUS).any()
    # A leader that runs through another dot could be taken for that dot's.
    apart = dots[np.hypot(*(dots - label.point).T) > _DOT_RADIUS]
    harm += (np.linalg.norm(leader[:, None] - apart, axis=2) < _DOT_RADIUS - 1).any()
    for other in placed:
        harm += 100 * (other.distances(midline).min() < LINE_HEIGHT / 2)
        harm += 10 * (min(other.distances(leader).min(), label.distances(other.leader()).min()) < 2)
    return harm
