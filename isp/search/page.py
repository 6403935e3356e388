"""The table of settings by ISO, as a CSV file for firmware and as a page with plots."""

import csv
import io
from typing import TYPE_CHECKING

from isp.report.axes import Axis, Plot
from isp.report.page import environment
from isp.search.words import findings, lab_rows
from isp.study.data.tables import csv_cell

if TYPE_CHECKING:
    from isp.search.result import SearchResult

FORMAT = 1
_WIDTH, _HEIGHT = 360, 240


def table_csv(found: "SearchResult") -> str:
    """A row for each ISO, and a column for each setting."""
    text = io.StringIO()
    names = next(iter(found.table.values()))
    rows = [[f"{iso:g}", *settings.values(), FORMAT] for iso, settings in found.table.items()]
    heading = ["iso", *map(csv_cell, names), "format"]
    csv.writer(text, lineterminator="\n").writerows([heading, *rows])
    return text.getvalue()


def render_page(found: "SearchResult") -> str:
    """One HTML file that needs no other, no script and no network."""
    template = environment("isp.search").get_template("by_iso.html")
    names = list(next(iter(found.table.values())))
    courses = {name: {iso: row[name] for iso, row in found.table.items()} for name in names}
    plots = {name: _plot(each) for name, each in courses.items() if None not in each.values()}
    return template.render(
        found=found, names=names, plots=plots, findings=findings(found), lab_rows=lab_rows
    )


def _plot(values: dict) -> Plot:
    ticks = [(iso, f"{iso:g}") for iso in values]
    across = Axis("ISO", min(values) / 1.3, max(values) * 1.3, ticks, logarithmic=True)
    plot = Plot(across, Axis.linear("value", [0, *values.values()]), _WIDTH, _HEIGHT)
    plot.line(values.items(), "hue0")
    for iso, value in values.items():
        plot.dot((iso, value), "hue0", f"{value:g} at ISO {iso:g}")
    return plot
