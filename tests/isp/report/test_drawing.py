import io
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from isp.report.drawing import Box, Dot, Line, Text, formats

NAME = "Müller's σ <b> & $x$"  # noqa: RUF001
SHAPES = [
    Box((0, 0), 40, 20, "#ff0000"),
    Box((0, 60), 40, 20, "#0000ff", opacity=0.5),
    Dot((90, 10), "#00ff00", radius=6),
    Line([(60, 70), (120, 70)], "#000000", width=4),
    Text((-10, 40), NAME, "end"),
    Text((130, 40), "upright", "middle", turn=90),
]


def poppler(tool, *options):
    if not shutil.which(tool):
        pytest.skip(f"needs {tool}, of poppler")
    return subprocess.check_output([tool, *options], input=formats(SHAPES)["pdf"])


def view_box():
    return map(int, ElementTree.fromstring(formats(SHAPES)["svg"]).get("viewBox").split())


def test_a_pdf_reader_finds_each_shape_in_its_place_and_nothing_at_the_edges():
    page = np.asarray(Image.open(io.BytesIO(poppler("pdftoppm", "-r", "72", "-"))))
    left, top, width, height = view_box()
    assert page.shape == (height, width, 3)
    expected = {(20, 10): (255, 0, 0), (20, 70): (128, 128, 255), (90, 10): (0, 255, 0)}
    for (x, y), color in (expected | {(90, 70): (0, 0, 0)}).items():
        assert page[y - top, x - left] == pytest.approx(color, abs=2)
    inked = np.argwhere(page.min(axis=2) < 250)
    margins = np.r_[inked.min(axis=0), page.shape[:2] - inked.max(axis=0)]
    assert margins.min() >= 4
    assert margins.max() <= 12


def test_a_pdf_keeps_its_text_as_text():
    assert NAME in poppler("pdftotext", "-", "-").decode()


def test_a_pdf_carries_its_font_and_no_date_of_today():
    first = formats(SHAPES)["pdf"]
    assert b"/FontFile2" in first
    assert b"/Helvetica" not in first
    assert b"/CreationDate (D:2000" in first


def test_control_characters_do_not_break_an_svg():
    root = ElementTree.fromstring(formats([Text((0, 0), f"{NAME}\x1b\0")])["svg"])
    assert any(text.startswith(NAME) for text in root.itertext())
