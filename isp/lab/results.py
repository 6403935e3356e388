"""A measurement, and the folder that it is saved as."""

import csv
import io
import json
from dataclasses import dataclass
from pathlib import Path

from isp.files import PathLike, write_atomically
from isp.formats.ownership import PLOT_SIGNATURES, check_outputs
from isp.lab.chart import LENS_BLUR
from isp.lab.columns import COLUMNS, Sheet
from isp.lab.page import render_page
from isp.lab.plots import PLOT_NAMES, draw_plots
from isp.lab.reading import Reading
from isp.report.export import plot_formats
from isp.study.data.tables import csv_cell

FORMAT = 1
REPORT, CSV, JSON = "report.html", "measurements.csv", "measurements.json"

_FIELDS = ("noise", "denoised", *(column.name for column in COLUMNS))
#: Columns keep their places, so those that are newer than the format's number follow it.
_FORMAT_PLACE = 16
_CSV_FIELDS = (*_FIELDS[:_FORMAT_PLACE], "format", *_FIELDS[_FORMAT_PLACE:])
#: What tells each of our files from a user's of the same name.
SIGNATURES = {
    REPORT: r"<title>Lab measurement: ",
    CSV: r"\Anoise,denoised,edge_mtf50,",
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
        for name, content in contents.items():
            write_atomically(Path(folder, name), content)
        return Path(folder, REPORT)

    def to_csv(self) -> str:
        """A row for each reading. An empty cell could not be measured."""
        text = io.StringIO()
        text.write(",".join(_CSV_FIELDS) + "\n")
        records = (_figures(reading) | {"format": FORMAT} for reading in self.readings)
        rows = ([csv_cell(record[name]) for name in _CSV_FIELDS] for record in records)
        csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
        return text.getvalue()

    def to_json(self) -> str:
        """The settings, and each reading with its curves."""
        settings = ("pixels_per_degree", "shots", "seed", "field_position", "scale", "models")
        document = {
            "format": FORMAT,
            "measured": {"name": self.name, "stages": self.stages},
            "settings": {name: getattr(self, name) for name in settings} | {"lens_blur": LENS_BLUR},
            "notes": self.notes,
            "readings": [_figures(each) | {"curves": _curves(each)} for each in self.readings],
        }
        return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _figures(reading: Reading) -> dict[str, object]:
    return {name: getattr(reading, name) for name in _FIELDS}


def _curves(reading: Reading) -> dict[str, dict[str, list[float]]]:
    return {
        name: {axis: values.astype(float).round(6).tolist() for axis, values in zip("xy", curve)}
        for name, curve in reading.curves.items()
    }
