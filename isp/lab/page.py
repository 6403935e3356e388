"""Fills the lab report's template, which is built on the placement report's."""

import base64
import io

import numpy as np
from PIL import Image

from isp.lab import chart, plots
from isp.lab.columns import COLUMNS, Sheet
from isp.lab.shot_reading import HEADINGS
from isp.report.axes import Plot
from isp.report.page import environment

_LONGEST_SIDE = 1000


def render_page(sheet: Sheet, drawn: dict[str, Plot]) -> str:
    """One HTML file that needs no other, no script and no network."""
    template = environment("isp.lab").get_template("lab.html")
    return template.render(
        sheet=sheet,
        plots=drawn,
        columns=COLUMNS,
        shot_headings=HEADINGS,
        hue=plots.hue,
        embedded=_embedded,
        lens_blur=chart.LENS_BLUR,
        most_clipped=plots.MOST_CLIPPED,
    )


def _embedded(codes: np.ndarray) -> str:
    picture, content = Image.fromarray(codes), io.BytesIO()
    picture.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    picture.save(content, "PNG")
    return f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
