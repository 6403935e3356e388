"""A report's plot as a file of its own, for a paper. One of the page's pixels is a point."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files

from isp.report.axes import Plot, Point
from isp.report.drawing import FONT_SIZE, INK, Box, Dot, Line, Shape, Text, formats, text_width
from isp.report.slot_map import SlotMap
from isp.study.data.scale import Scale

_QUIET, _RULE = "#5d6877", "#e0e4ea"
_GAIN, _LOSS = "#0b6e6e", "#b3261e"
_CELL_WIDTH, _CELL_HEIGHT, _GUTTER = 54, 27, 2
_LINE_HEIGHT, _GAP, _KEY_WIDTH = 15, 5, 20
#: From the middle of a digit to its baseline.
_DROP = 0.35 * FONT_SIZE


def plot_formats(plot: Plot) -> dict[str, bytes]:
    """The plot as the page draws it, on white and with its legend."""
    return formats(_plot(plot))


def heat_map_formats(gains: SlotMap, scale: Scale) -> dict[str, bytes]:
    """Gains by denoiser and slot, in the page's colours."""
    return formats(_heat_map(gains, scale))


def _plot(plot: Plot) -> Iterator[Shape]:
    left, top, right, bottom = plot.frame
    for value, text in plot.y.ticks:
        y = plot.at(plot.x.low, value)[1]
        yield Line([(left, y), (right, y)], _RULE)
        yield Text((left - _GAP, y + _DROP), text, "end")
    widest = max((text_width(text) for _, text in plot.y.ticks), default=0)
    yield Text((left - widest - 3 * _GAP, (top + bottom) / 2), plot.y.title, "middle", turn=90)

    yield Line([(left, bottom), (right, bottom)], INK)
    for index, (value, text) in enumerate(plot.x.ticks):
        x = plot.at(value, plot.y.low)[0]
        yield Line([(x, bottom), (x, bottom + 3)], INK)
        yield Text((x, bottom + _LINE_HEIGHT * (1 + index % 2 * plot.crowded)), text, "middle")
    title_line = bottom + _LINE_HEIGHT * (2 + plot.crowded)
    yield Text(((left + right) / 2, title_line), plot.x.title, "middle")

    for points, style in plot.lines:
        numbers = [float(number) for number in re.split("[ ,]", points) if number]
        if numbers:
            yield _line([*zip(numbers[::2], numbers[1::2])], style)
    yield from (_dot(centre, style) for centre, style, _ in plot.dots)
    yield from (Text(at, text, anchor) for at, anchor, text in plot.labels)
    yield from _legend(plot, title_line + 1.5 * _LINE_HEIGHT)


def _legend(plot: Plot, top: float) -> Iterator[Shape]:
    left, _, right, _ = plot.frame
    pitch = max(map(text_width, plot.legend), default=0) + _KEY_WIDTH + 4 * _GAP
    columns = max(min(int((right - left) // pitch), len(plot.legend)), 1)
    for index, (name, style) in enumerate(plot.legend.items()):
        x = (left + right - columns * pitch) / 2 + index % columns * pitch
        y = top + index // columns * _LINE_HEIGHT
        if any(style.split()[0] in drawn.split() for _, drawn in plot.lines):
            yield _line([(x, y), (x + _KEY_WIDTH, y)], style)
        else:
            yield _dot((x + _KEY_WIDTH / 2, y), style)
        yield Text((x + _KEY_WIDTH + _GAP, y + _DROP), name)


def _heat_map(gains: SlotMap, scale: Scale) -> Iterator[Shape]:
    slots = list(gains.stages)
    rows = [
        (name, [(slots.index(slot), 1, item) for slot, item in cells.items()])
        for name, cells in gains.cells.items()
    ]
    rows += [(item.candidate.denoiser, [(*gains.columns(item), item)]) for item in gains.rewrites]
    title = f"Gain in {scale.heading}, with the denoiser after each stage"
    yield Text((_CELL_WIDTH * len(slots) / 2, -2 * _GAP), title, "middle")
    for column, slot in enumerate(slots):
        at = (column + 0.5) * _CELL_WIDTH, len(rows) * _CELL_HEIGHT + 2 * _GAP
        yield Text(at, slot, "end", turn=30)
    height = _CELL_HEIGHT - _GUTTER
    for row, (name, cells) in enumerate(rows):
        top = row * _CELL_HEIGHT
        baseline = top + height / 2 + _DROP
        yield Text((-_GAP, baseline), name, "end")
        for column, span, item in cells:
            left, width = column * _CELL_WIDTH, span * _CELL_WIDTH - _GUTTER
            opacity = 0.1 + 0.9 * gains.depth(item)
            yield Box((left, top), width, height, _LOSS if item.gain.mean < 0 else _GAIN, opacity)
            text = scale.signed(item.gain.mean) + "*" * (not item.complete)
            ink = "white" if opacity > 0.65 else INK
            yield Text((left + width / 2, baseline), text, "middle", ink)


def _line(points: list[Point], style: str) -> Line:
    classes = {*style.split()}
    width = 1.2 if {"dashed", "front"} & classes else 1.8
    return Line(points, _color(style), width, "dashed" in classes)


def _dot(centre: Point, style: str) -> Dot:
    classes = style.split()
    radius, opacity = 2.5 if "small" in classes else 4, 0.6 if "minor" in classes else 1
    return Dot(centre, _color(style), radius, opacity)


def _color(style: str) -> str:
    return next((_hues()[name] for name in style.split() if name in _hues()), _QUIET)


@cache
def _hues() -> dict[str, str]:
    """The style sheet's colours, by class."""
    sheet = (files("isp.report") / "templates" / "report.css").read_text("utf-8")
    return dict(re.findall(r"\.(\w+) \{ --hue: (#\w+); \}", sheet))
