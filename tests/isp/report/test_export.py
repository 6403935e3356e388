import io
import math
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageColor

from isp.report.axes import HUES, Axis, Plot
from isp.report.export import plot_formats

NAMES = ["Müller's σ <b> & $x$", r"$\nonsense{$", "_first", "降噪"]  # noqa: RUF001
DOTS = {"hue0": (1, 10), "hue1": (10, 20), "hue2": (100, 40)}


def example():
    plot = Plot(Axis.log("time", [1, 100], str), Axis.linear("score", [10, 40]), 500)
    for style, point in DOTS.items():
        plot.dot(point, style, "")
    plot.line([], "plain")
    plot.label(DOTS["hue1"], "middle")
    plot.legend = dict.fromkeys([*NAMES, "bell\x07\0"], "plain")
    return plot


@pytest.fixture(scope="module")
def files():
    return plot_formats(example())


def poppler(pdf, tool, *options):
    if not shutil.which(tool):
        pytest.skip(f"needs {tool}, of poppler")
    return subprocess.check_output([tool, *options], input=pdf)


def test_a_pdf_reader_finds_the_dots_to_scale_and_the_label_beside_its_dot(files):
    page = np.asarray(Image.open(io.BytesIO(poppler(files["pdf"], "pdftoppm", "-r", "72", "-"))))
    first, middle, last = (
        np.argwhere((page == ImageColor.getrgb(HUES[style])).all(axis=2)).mean(axis=0)
        for style in DOTS
    )
    assert (middle - first) / (last - first) == pytest.approx([1 / 3, 1 / 2], abs=0.01)
    words = ElementTree.fromstring(poppler(files["pdf"], "pdftotext", "-bbox", "-", "-"))
    (label,) = (word for word in words.iter() if word.text == "middle")
    assert math.dist(middle, (float(label.get("yMax")), float(label.get("xMax")))) < 16


def test_names_stay_text(files):
    assert {*NAMES, r"bell\x07\x00"} <= set(ElementTree.fromstring(files["svg"]).itertext())
    text = poppler(files["pdf"], "pdftotext", "-", "-").decode()
    assert all(name in text for name in NAMES[:3])


def test_a_pdf_carries_its_font_and_no_file_has_a_date(files):
    assert b"/FontFile2" in files["pdf"]
    assert b"/CreationDate" not in files["pdf"] and b"<dc:date>" not in files["svg"]


def test_the_users_settings_neither_change_the_bytes_nor_are_changed(files):
    had_pyplot = "matplotlib.pyplot" in sys.modules
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "svg.fonttype": "path"}):
        assert plot_formats(example()) == files
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    assert ("matplotlib.pyplot" in sys.modules) == had_pyplot


def test_a_file_names_every_point_in_a_crowd_and_no_name_covers_another():
    plot = Plot(Axis.linear("x", [0, 1]), Axis.linear("y", [0, 1]))
    names = [f"a-denoiser-with-a-long-name-{n}-after-a-stage-with-a-long-name" for n in range(12)]
    for name, point in zip(names, np.random.default_rng(0).uniform(0.3, 0.7, (12, 2))):
        plot.dot(point, "hue0", "")
        plot.label(point, name)
    found = poppler(plot_formats(plot)["pdf"], "pdftotext", "-bbox", "-", "-")
    words = [word for word in ElementTree.fromstring(found).iter() if word.get("xMin")]
    texts = [word.text for word in words]
    assert set(names) <= set(texts) and texts.count("(1)") == 2
    boxes = np.array([[w.get(k) for k in ("xMin", "yMin", "xMax", "yMax")] for w in words], float)
    common = np.minimum(boxes[:, None, 2:], boxes[:, 2:]) - np.maximum(
        boxes[:, None, :2], boxes[:, :2]
    )
    assert (common > 1).all(axis=2).sum() == len(words)  # Each covers only itself.
