"""A finished study."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from isp.files import PathLike
from isp.formats.ownership import check_outputs
from isp.pipeline import Pipeline
from isp.pipeline_file import from_text
from isp.study.data import tables
from isp.study.data.findings import Findings
from isp.study.data.folder import (
    BEST,
    CROPS,
    CSV,
    JSON,
    LATEX,
    MARKDOWN,
    REPORT,
    SIGNATURES,
    numbered_file,
    save_files,
)
from isp.study.data.gallery import Gallery
from isp.study.data.rows import Row
from isp.study.data.settings import BudgetLine, Settings
from isp.study.data.winners import Curve, Winner
from noise_models.errors import IspError, unknown
from stages.core.text import blaming, check_format, read_text

if TYPE_CHECKING:
    import pandas

_MOST_JSON_BYTES = 1 << 30


@dataclass(frozen=True, eq=False, repr=False)
class Results(Findings):
    """The rows of a study, and what follows from them. Iterating gives the rows.

    Attributes
    ----------
    rows : tuple of Row
        One for each image, noise level, seed, pipeline and placement.
    verdicts : tuple of Verdict
        The decision at each noise level.
    failures : tuple of Row
        The rows that hold an error in place of scores.
    settings : Settings
        What was asked and assumed. Its `warnings` name what may make a verdict wrong.
    noise_budget : tuple of BudgetLine
        The first image's signal-to-noise ratio after each stage.
    gallery : Gallery
        The 1:1 crops that the report and the vote show.
    inputs : tuple of Path
        The files that were read, which `save` never replaces.
    winners : tuple of Winner
        Each noise level's best placement as the text of a pipeline file; see `best_pipeline`.
    curves : tuple of Curve
        Texture acutance against visual noise, for the leading placements.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> results = isp.compare(demo_shot(64, 48), denoisers="tv@color", add_noise="iso:6400")
    >>> [row.denoiser for row in results]
    ['none', 'tv']
    >>> results.save("out").name
    'report.html'
    """

    def save(self, folder: PathLike, *, overwrite: bool = False, plots: bool = True) -> Path:
        """Write report.html, results.csv, results.json, crops.zip and the winner's best.toml.

        For papers, it also writes results.md, results.tex and plots/ with SVG and PDF files.

        Parameters
        ----------
        folder : path
            It is made if need be. An earlier study's files in it are replaced.
        overwrite : bool
            Also replace files of those names that no study wrote.
        plots : bool
            False leaves out plots/, which takes a second or two.

        Returns
        -------
        Path
            The report.
        """
        from isp.report import render_report
        from isp.report.papers import to_latex, to_markdown
        from isp.report.plot_files import plot_files

        contents: dict[str, str | bytes] = {
            CSV: tables.to_csv(self),
            JSON: tables.to_json(self),
            CROPS: self.gallery.to_zip(),
            REPORT: render_report(self),
        }
        derived: dict[str, str | bytes] = {
            numbered_file(BEST, index): winner.toml
            for index, winner in enumerate(self.winners)
            if winner.toml
        }
        derived |= {MARKDOWN: to_markdown(self), LATEX: to_latex(self)}
        derived |= plot_files(self) if plots else {}
        place = Path(folder)
        check_outputs(place, SIGNATURES, overwrite, self.inputs)
        save_files(place, contents | derived, overwrite, self.inputs)
        return place / REPORT

    def best_pipeline(
        self, noise: str | None = None, *, extra: Iterable[type | PathLike] = ()
    ) -> Pipeline:
        """The winner as best.toml holds it, ready for a real shot.

        Parameters
        ----------
        noise : str, optional
            The name of a noise level. By default, the first.
        extra : classes and paths
            Your own classes and block files that the winner holds, as for `load_pipeline`.

        Returns
        -------
        Pipeline
            It adds no noise, and has the mean of any tuned strengths.
        """
        if not self.winners:
            raise IspError("these results were stored without a winner; run isp compare again")
        winners = {winner.noise: winner for winner in self.winners}
        if noise is not None and noise not in winners:
            raise unknown("noise level", noise, winners)
        winner = self.winners[0] if noise is None else winners[noise]
        if winner.obstacle:
            raise IspError(f"the winner has no pipeline file: {winner.obstacle}")
        return from_text(winner.toml, extra=extra)

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows as a pandas DataFrame, with the columns of results.csv."""
        try:
            import pandas
        except ImportError as error:
            raise IspError("to_pandas needs pandas; pip install pandas") from error
        return pandas.DataFrame(map(Row.cells, self.rows), columns=tables.columns(self))

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        from isp.report import words

        failed = f", {len(self.failures)} failed" if self.failures else ""
        lines = [" ".join([f"  {v.noise}: {v}", *v.disagreements]) for v in self.verdicts]
        title = f"Results: {len(self)} rows{failed}, against {self.settings.reference_text}"
        cautions = [f"  Warning: {text}" for text in words.warnings(self)]
        return "\n".join([title, *cautions, *lines])

    def _repr_html_(self) -> str:
        from isp.report import render_summary

        return render_summary(self)


def load_results(folder: PathLike) -> Results:
    """The results that `Results.save` or `isp compare` wrote to a folder.

    Parameters
    ----------
    folder : path
        The folder, or its results.json.

    Returns
    -------
    Results
        With its crops, if crops.zip is still there.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> results = isp.compare(demo_shot(64, 48), denoisers="tv@color", add_noise="iso:6400")
    >>> isp.load_results(results.save("out").parent).rows == results.rows
    True
    """
    place = Path(folder)
    path = place if place.is_file() else place / JSON
    if not path.is_file():
        raise IspError(f"{place}: holds no {JSON}; give the --out folder of isp compare")
    text = read_text(path, _MOST_JSON_BYTES)
    try:
        document = json.loads(text)
        with blaming(path):
            check_format(document["format"], tables.FORMAT)
        rows = tuple(Row(**row) for row in document["rows"])
        settings = Settings.from_json(document["settings"])
        budget = tuple(BudgetLine(**line) for line in document["noise_budget"])
        winners = tuple(Winner(**winner) for winner in document.get("winners", ()))
        curves = tuple(map(Curve.from_json, document.get("curves", ())))
        if not Results(rows, settings).verdicts:  # This also tries every score.
            raise ValueError("nothing was scored")
    except IspError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise IspError(f"{path}: is not the results of a study; run isp compare again") from error
    crops = path.with_name(CROPS)
    gallery = Gallery.load(crops) if crops.exists() else Gallery()
    return Results(rows, settings, budget, gallery, winners=winners, curves=curves)
