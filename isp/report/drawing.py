"""Lines, dots, boxes and text on white, as SVG and as PDF.

Lengths are in points, and y runs downwards. A file is as large as what it shows.
"""

import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from isp.report.axes import Point
from isp.text import printable

CREATOR = "isp-sim"
INK = "#18202b"
FONT_SIZE = 10

_MARGIN = 7
_DASHES = (4, 2)
_FONT = "DejaVu Sans"
#: How much of a text lies before its anchor.
_ANCHORS = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True)
class Line:
    points: Sequence[Point]
    color: str
    width: float = 0.8
    dashed: bool = False

    def outline(self) -> Sequence[Point]:
        return self.points

    def to_svg(self, parent: Element) -> None:
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in self.points)
        line = _add(parent, "polyline", points=points, stroke=self.color, stroke_width=self.width)
        if self.dashed:
            line.set("stroke-dasharray", "{} {}".format(*_DASHES))

    def to_pdf(self, page: Any) -> None:
        page.setStrokeColor(self.color)
        page.setLineWidth(self.width)
        page.setDash(_DASHES if self.dashed else ())
        path = page.beginPath()
        for index, (x, y) in enumerate(self.points):
            (path.lineTo if index else path.moveTo)(x, -y)
        page.drawPath(path)


@dataclass(frozen=True)
class Dot:
    centre: Point
    color: str
    radius: float = 4
    opacity: float = 1

    def outline(self) -> Sequence[Point]:
        return [self.centre]

    def to_svg(self, parent: Element) -> None:
        x, y = self.centre
        paint = {"fill": self.color, "fill_opacity": self.opacity, "stroke": "white"}
        _add(parent, "circle", cx=x, cy=y, r=self.radius, **paint)

    def to_pdf(self, page: Any) -> None:
        page.setFillColor(self.color, self.opacity)
        page.setStrokeColor("white")
        page.circle(self.centre[0], -self.centre[1], self.radius, fill=True)


@dataclass(frozen=True)
class Box:
    corner: Point
    width: float
    height: float
    color: str
    opacity: float = 1

    def outline(self) -> Sequence[Point]:
        x, y = self.corner
        return [(x, y), (x + self.width, y + self.height)]

    def to_svg(self, parent: Element) -> None:
        x, y = self.corner
        paint = {"fill": self.color, "fill_opacity": self.opacity}
        _add(parent, "rect", x=x, y=y, width=self.width, height=self.height, **paint)

    def to_pdf(self, page: Any) -> None:
        x, y = self.corner
        page.setFillColor(self.color, self.opacity)
        page.rect(x, -y, self.width, -self.height, stroke=False, fill=True)


@dataclass(frozen=True)
class Text:
    #: On the baseline.
    at: Point
    text: str
    anchor: str = "start"
    color: str = INK
    #: In degrees, anticlockwise.
    turn: float = 0

    def outline(self) -> Sequence[Point]:
        cos, sin = math.cos(math.radians(self.turn)), math.sin(math.radians(self.turn))
        return [
            (self.at[0] + along * cos - up * sin, self.at[1] - along * sin - up * cos)
            for along in (self._start, self._start + text_width(self.text))
            for up in (-0.2 * FONT_SIZE, 0.8 * FONT_SIZE)
        ]

    def to_svg(self, parent: Element) -> None:
        x, y = self.at
        text = _add(parent, "text", x=x, y=y, text_anchor=self.anchor, fill=self.color)
        text.text = printable(self.text)
        if self.turn:
            text.set("transform", f"rotate({-self.turn:g} {x:.1f} {y:.1f})")

    def to_pdf(self, page: Any) -> None:
        page.translate(self.at[0], -self.at[1])
        page.rotate(self.turn)
        page.setFillColor(self.color)
        page.drawString(self._start, 0, printable(self.text))

    @property
    def _start(self) -> float:
        return -_ANCHORS[self.anchor] * text_width(self.text)


Shape = Line | Dot | Box | Text


def text_width(text: str) -> float:
    return _font().stringWidth(printable(text), FONT_SIZE)


def formats(shapes: Iterable[Shape]) -> dict[str, bytes]:
    """The files' contents by suffix. Later shapes lie over earlier ones."""
    drawn = list(shapes)
    across, down = zip(*(point for shape in drawn for point in shape.outline()))
    corner = math.floor(min(across)) - _MARGIN, math.floor(min(down)) - _MARGIN
    width, height = (math.ceil(max(each) - min(each)) + 2 * _MARGIN for each in (across, down))
    paper = Box(corner, width, height, "white")
    return {"svg": _svg(paper, drawn), "pdf": _pdf(paper, drawn)}


def _svg(paper: Box, shapes: list[Shape]) -> bytes:
    root = Element("svg", xmlns="http://www.w3.org/2000/svg")
    root.attrib |= {"width": f"{paper.width}pt", "height": f"{paper.height}pt"}
    root.set("viewBox", "{} {} {} {}".format(*paper.corner, paper.width, paper.height))
    metadata = SubElement(root, "metadata", {"xmlns:dc": "http://purl.org/dc/elements/1.1/"})
    SubElement(metadata, "dc:title").text = CREATOR
    font = {"font_family": f"'{_FONT}', sans-serif", "font_size": FONT_SIZE}
    group = _add(root, "g", fill="none", stroke_linejoin="round", **font)
    for shape in (paper, *shapes):
        shape.to_svg(group)
    return tostring(root, "utf-8", xml_declaration=True)


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    element = SubElement(parent, tag)
    element.tail = "\n"
    for name, value in attributes.items():
        element.set(name.replace("_", "-"), value if isinstance(value, str) else f"{value:.5g}")
    return element


def _pdf(paper: Box, shapes: list[Shape]) -> bytes:
    from reportlab.pdfgen.canvas import Canvas

    content = io.BytesIO()
    font = {"initialFontName": _font().fontName, "initialFontSize": FONT_SIZE}
    page = Canvas(content, (paper.width, paper.height), invariant=True, **font)
    page.setCreator(CREATOR)
    page.setLineJoin(1)
    page.translate(-paper.corner[0], paper.corner[1] + paper.height)
    for shape in (paper, *shapes):
        page.saveState()
        shape.to_pdf(page)
        page.restoreState()
    page.save()
    return content.getvalue()


@cache
def _font() -> Any:
    """Embedded in each PDF, as publishers ask. reportlab's own has only Latin letters."""
    from reportlab.pdfbase.pdfmetrics import registerFont
    from reportlab.pdfbase.ttfonts import TTFont

    matplotlib = find_spec("matplotlib")  # Importing it would take longer than all the drawing.
    folder = Path((matplotlib and matplotlib.origin) or "").parent
    path = folder / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    font = TTFont(f"{CREATOR} sans", str(path) if path.is_file() else "Vera.ttf")
    registerFont(font)
    return font
