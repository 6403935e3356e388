"""A finished experiment: as text, as plots and as files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from isp.files import PathLike, write_together
from isp.formats.exif import SOFTWARE
from isp.formats.ownership import check_outputs, is_ours
from isp.papers.tables import Claim, Table
from isp.report.export import figure_formats
from isp.report.words import count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_ACROSS = 2
_MARKERS = "osD^vP*X"


@dataclass(frozen=True, repr=False)
class Reproduction:
    """One of the papers' experiments, on the user's images. It prints as Markdown.

    Attributes
    ----------
    name, title
        Of the experiment, such as "table-3" and what it compares.
    images
        The names of the images that the means are over.
    tables
        The figures by noise level, beside the published ones.
    claims
        The paper's statements, each with a verdict.
    notes
        How this experiment differs from the paper's, and what was assumed or left out.
    inputs
        The files that were read, which `save` refuses to overwrite.
    warnings
        What may make the figures wrong. They are printed and saved above the tables.
    pictures
        Titles and RGB arrays, where the paper shows pictures and no plot.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> [path.name for path in isp.reproduce("table-1", demo_shot(64, 48)).save("out")]
    ['table-1.md']
    """

    name: str
    title: str
    images: tuple[str, ...]
    tables: tuple[Table, ...]
    claims: tuple[Claim, ...]
    notes: tuple[str, ...]
    inputs: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    pictures: tuple[tuple[str, np.ndarray], ...] = field(default=(), compare=False)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write NAME.md, and NAME.png if the paper has a figure. Return their paths.

        Files of these names that `save` did not write are replaced only with `overwrite`.
        """
        text, plot = f"{self.name}.md", f"{self.name}.png"
        files: dict[str, str | bytes] = {text: f"{self}\n"}
        signatures = {text: rf"\A## {self.name}: "}
        if self.pictures or any(table.plotted for table in self.tables):
            files[plot] = figure_formats(self._draw, ["png"])["png"]
            # The plots of earlier releases name only matplotlib, so their table must be there too.
            has_table = is_ours(Path(folder, text), signatures[text])
            makers = f"{SOFTWARE}|Matplotlib" if has_table else SOFTWARE
            signatures[plot] = rf"tEXtSoftware\x00({makers})"
        check_outputs(folder, signatures, overwrite, self.inputs)
        write_together({Path(folder, name): content for name, content in files.items()})
        return [Path(folder, name) for name in files]

    def __repr__(self) -> str:
        rows = [row for table in self.tables for row in table.rows]
        key = [f"Measured on {count(len(self.images), 'image')}."]
        if any(row.published for row in rows):
            key.append("(Published figures) are for the 24 Kodak images.")
        if any(row.intervals for row in rows):
            key.append("[Intervals] are 95 %, over the images.")
        if not any(claim.gain.intervals for claim in self.claims):
            key.append("One scene gives no interval, so a verdict is only the sign of the gain.")
        claims = "\n".join(f"- {claim}" for claim in self.claims)
        parts = [f"## {self.name}: {self.title}", " ".join(key), *self._warning_lines()]
        return "\n\n".join([*parts, *map(str, self.tables), claims, *self.notes])

    def _repr_markdown_(self) -> str:
        return repr(self)

    def _warning_lines(self) -> list[str]:
        return [f"Warning: {text}" for text in self.warnings]

    def _draw(self, figure: "Figure") -> None:
        figure.set_layout_engine("constrained")
        figure.suptitle(self.title)
        if self.pictures:
            _draw_pictures(figure, self.pictures)
        else:
            _draw_plots(figure, [table for table in self.tables if table.plotted])
        figure.text(0, 0, "\n".join(self._warning_lines()), va="top", size="small", wrap=True)


def _draw_pictures(figure: "Figure", pictures: tuple[tuple[str, np.ndarray], ...]) -> None:
    figure.set_size_inches(4.2 * len(pictures), 4.8)
    for axes, (title, pixels) in zip(figure.subplots(1, len(pictures)), pictures):
        axes.imshow(pixels, interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])


def _draw_plots(figure: "Figure", tables: list[Table]) -> None:
    across = min(len(tables), _PANELS_ACROSS)
    down = -(-len(tables) // across)
    figure.set_size_inches(6 * across, 4.2 * down)
    for number, table in enumerate(tables, 1):
        axes = figure.add_subplot(down, across, number)
        for row, marker in zip(table.rows, _MARKERS * 2):
            axes.plot(table.levels, row.ours, marker=marker, markersize=4, label=row.label)
        axes.set(title=table.title, xlabel="standard deviation of the noise, 0..255")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
