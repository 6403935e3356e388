"""A measurement, and the folder that it is saved as."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from isp.files import PathLike, locked, write_together
from isp.formats.ownership import PLOT_SIGNATURES, check_outputs, is_ours
from isp.lab.chart import LENS_BLUR
from isp.lab.columns import COLUMNS, Sheet
from isp.lab.page import render_page
from isp.lab.plots import PLOT_NAMES, draw_plots
from isp.lab.reading import Reading
from isp.lab.shot_reading import PatchReading, ShotReading
from isp.metrics.spectra import Curve
from isp.report.export import plot_formats
from isp.study.data.tables import csv_cell

FORMAT = 1
REPORT, CSV, JSON = "report.html", "measurements.csv", "measurements.json"
PATCHES = "patches.csv"

_FIELDS = ("noise", "denoised", *(column.name for column in COLUMNS))
#: The CSV's columns keep their places, so these newer ones go last.
_ADDED = ("faint_edge_mtf50",)
_CSV_FIELDS = (*(name for name in _FIELDS if name not in _ADDED), "format", *_ADDED)
_PATCH_FIELDS = ("denoised", *PatchReading._fields, "format")
#: What tells each of our files from a user's of the same name.
SIGNATURES = {
    REPORT: r"<title>Lab measurement: ",
    CSV: r"\Anoise,denoised,edge_mtf50,",
    PATCHES: r"\Adenoised,patch,level,",
    JSON: r'\A\{\s*"format": \d+,\s*"measured":',
    **{f"plots/{n}.{suffix}": s for n in PLOT_NAMES for suffix, s in PLOT_SIGNATURES.items()},
}


@dataclass(frozen=True)
class Measurement(Sheet):
    """The lab's figures for one pipeline, from `isp.measure`.

    Attributes
    ----------
    name : str
        The pipeline's preset or file.
    stages : dict
        Its stages by slot, denoisers included.
    readings : tuple of Reading
        The clean chart; then each noise level, first without the denoisers and then with them.
    models : dict
        The noise model of each level.
    pixels_per_degree, shots, seed, field_position
        As they were given to `isp.measure`.
    scale : float
        The picture's pixels to one of the sensor's: 1 unless the pipeline resizes.
    notes : tuple of str
        What was assumed, and what could not be measured.
    picture : ndarray
        The clean chart through the pipeline, in 8-bit sRGB.
    denoisers : tuple of str
        Each stage that denoises, with its slot.
    shot : str or None
        The camera's own shot that was measured too.
    shot_readings : tuple of ShotReading
        Its figures, first without the denoisers and then with them.
    digests : dict
        Of all that it was given, by kind and name, from which `isp diff` tells what changed.

    Examples
    --------
    >>> from isp.lab import measure
    >>> [reading.noise for reading in measure("still", "sigma=0.01", shots=1).readings]
    ['none', 'sigma=0.01']
    """

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write the report, the tables and the plots, and return the report's path.

        An earlier measurement is replaced, and other files of the same names only by `overwrite`.
        """
        check_outputs(folder, SIGNATURES, overwrite)
        plots = draw_plots(self)
        contents: dict[str, str | bytes] = {JSON: self.to_json(), CSV: self.to_csv()}
        for name, plot in plots.items():
            for suffix, drawing in plot_formats(plot).items():
                contents[f"plots/{name}.{suffix}"] = drawing
        contents[REPORT] = render_page(self, plots)
        patches = [
            {"denoised": reading.denoised, **patch._asdict()}
            for reading in self.shot_readings
            for patch in reading.patches
        ]
        if patches:
            contents[PATCHES] = _csv(_PATCH_FIELDS, patches)
        with locked(Path(folder, JSON)):
            others = {Path(folder, n): mark for n, mark in SIGNATURES.items() if n not in contents}
            stale = [path for path, mark in others.items() if is_ours(path, mark)]
            write_together({Path(folder, name): each for name, each in contents.items()}, stale)
        return Path(folder, REPORT)

    def to_csv(self) -> str:
        """A row for each reading. An empty cell could not be measured."""
        return _csv(_CSV_FIELDS, map(_figures, self.readings))

    def to_json(self) -> str:
        """The settings, and each reading with its curves."""
        settings = ("pixels_per_degree", "shots", "seed", "field_position", "scale", "models")
        document = {
            "format": FORMAT,
            "measured": {"name": self.name, "stages": self.stages, "denoisers": self.denoisers},
            "settings": {name: getattr(self, name) for name in settings} | {"lens_blur": LENS_BLUR},
            "notes": self.notes,
            "digests": self.digests or {},
            "readings": [_of_chart(each) for each in self.readings],
        }
        if self.shot:
            document["shot"] = {
                "name": self.shot,
                "readings": list(map(_of_shot, self.shot_readings)),
            }
        return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _csv(fields: tuple[str, ...], records: Iterable[dict[str, object]]) -> str:
    text = io.StringIO()
    text.write(",".join(fields) + "\n")
    rows = ([csv_cell((each | {"format": FORMAT})[name]) for name in fields] for each in records)
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue()


def _of_chart(reading: Reading) -> dict[str, object]:
    errors = {"standard_errors": reading.standard_errors} if reading.standard_errors else {}
    return {**_figures(reading), **errors, "curves": _curves(reading.curves)}


def _of_shot(reading: ShotReading) -> dict[str, object]:
    return {
        "denoised": reading.denoised,
        "patches": [patch._asdict() for patch in reading.patches],
        "edge_mtf50": reading.edge_mtf50,
        "curves": _curves({"edge_mtf": reading.edge_mtf} if reading.edge_mtf else {}),
    }


def _figures(reading: Reading) -> dict[str, object]:
    return {name: getattr(reading, name) for name in _FIELDS}


def _curves(curves: dict[str, Curve]) -> dict[str, dict[str, list[float]]]:
    return {
        name: {axis: values.astype(float).round(6).tolist() for axis, values in zip("xy", curve)}
        for name, curve in curves.items()
    }
