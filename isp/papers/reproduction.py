"""A finished experiment: as text, as plots and as files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from isp.files import PathLike, write_atomically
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
        How this experiment differs from the paper's.
    inputs
        The files that were read, which `save` refuses to overwrite.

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

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write NAME.md, and NAME.png if the paper has a plot. Return their paths.

        Files of these names that `save` did not write are replaced only with `overwrite`.
        """
        text, plot = f"{self.name}.md", f"{self.name}.png"
        files: dict[str, str | bytes] = {text: f"{self}\n"}
        signatures = {text: rf"\A## {self.name}: "}
        if plotted := [table for table in self.tables if table.plotted]:
            files[plot] = figure_formats(lambda f: _draw(f, self.title, plotted), ["png"])["png"]
            # The plots of earlier releases name only matplotlib, so their table must be there too.
            has_table = is_ours(Path(folder, text), signatures[text])
            makers = f"{SOFTWARE}|Matplotlib" if has_table else SOFTWARE
            signatures[plot] = rf"tEXtSoftware\x00({makers})"
        check_outputs(folder, signatures, overwrite, self.inputs)
        for name, content in files.items():
            write_atomically(Path(folder, name), content)
        return [Path(folder, name) for name in files]

    def __repr__(self) -> str:
        rows = [row for table in self.tables for row in table.rows]
        key = [f"Means over {count(len(self.images), 'image')}."]
        if any(row.published for row in rows):
            key.append("(Published figures) are for the 24 Kodak images.")
        if any(row.intervals for row in rows):
            key.append("[Intervals] are 95 %, over the images.")
        claims = "\n".join(f"- {claim}" for claim in self.claims)
        parts = [f"## {self.name}: {self.title}", " ".join(key), *self.tables, claims, *self.notes]
        return "\n\n".join(map(str, parts))

    def _repr_markdown_(self) -> str:
        return repr(self)


def _draw(figure: "Figure", title: str, tables: list[Table]) -> None:
    across = min(len(tables), _PANELS_ACROSS)
    down = -(-len(tables) // across)
    figure.set_size_inches(6 * across, 4.2 * down)
    figure.set_layout_engine("constrained")
    figure.suptitle(title)
    for number, table in enumerate(tables, 1):
        axes = figure.add_subplot(down, across, number)
        for row, marker in zip(table.rows, _MARKERS * 2):
            axes.plot(table.levels, row.ours, marker=marker, markersize=4, label=row.label)
        axes.set(title=table.title, xlabel="standard deviation of the noise, 0..255")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
