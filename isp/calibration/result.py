"""A finished calibration, which can be stored, printed and drawn."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from isp.calibration.counts import sensor_counts
from isp.calibration.display.summary import summary
from isp.calibration.measurements import Measurements, intervals_of
from isp.calibration.measurements import SensorFigures as SensorFigures  # Its released path.
from isp.calibration.profile import ProfileEntry, iso_label
from isp.files import PathLike, write_atomically
from stages.core.text import printable


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Measurements):
    """A camera's noise at one ISO. Printing it gives a report.

    Attributes
    ----------
    model : PoissonGaussian, GainPattern or Saturating
        It has noise in the dark, even where the best line has none.
    method : str
        "chart", "pairs", "photograph" or "tag".
    frame : Frame
        The first shot, to which `corners` and `patches` refer.
    fits : dict of LineFit
        By channel, with 1 for green; empty for "photograph" and "tag".
    corners, patches, color
        From a chart: its (4, 2) corners, the measurements of its patches, and a `ColorFit`.
    sensor : SensorFigures or None
        From repeated shots.
    black, shading : BlackLevel and FlatField, or None
        What `calibrate_files` measured beside the noise.
    b_from_dark : bool
        Whether the model's b is the variance of dark frames.
    sources, notes, warnings : tuple of str
        The files that were measured, and what the user should know about the model.

    Examples
    --------
    >>> import isp, numpy as np
    >>> ramp = np.tile(np.linspace(0.05, 0.8, 128), (128, 1))
    >>> shot = isp.Frame.from_mosaic(isp.noise_model("a=1e-3").sample(ramp), "RGGB", iso=800)
    >>> entry = isp.calibrate(shot, method="photograph").entry()
    >>> entry.iso, entry.method
    (800, 'photograph')
    """

    def entry(self) -> ProfileEntry:
        """What a profile keeps of it."""
        return ProfileEntry(
            self.iso,
            self.model,
            method=self.method,
            counts=sensor_counts(self.frame.camera),
            sources=tuple(printable(Path(source).name) for source in self.sources if source),
            white_balance=self.color.white_balance if self.color else None,
            color_matrix=self.color.matrix if self.color else None,
            warnings=self.warnings,
            evidence={name: value for name, value in self._evidence().items() if value},
        )

    def plot(self, path: PathLike) -> None:
        """Draw the evidence, as PNG, SVG or PDF."""
        from isp.calibration.display.plot import plot_file  # Matplotlib is slow to load.

        write_atomically(path, plot_file(self, path))

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return f"<Calibration by {self.method} at {iso_label(self.iso)}: {self.model}>"

    def _evidence(self) -> dict[str, Any]:
        color = vars(self.color) if self.color else {}
        intervals = {name: list(intervals_of(self, name).values()) for name in "ab"}
        return {
            "corners": None if self.corners is None else self.corners.round(1).tolist(),
            **{f"{name}_interval": spans for name, spans in intervals.items() if any(spans)},
            "points": [int(fit.kept.sum()) for fit in self.fits.values()],
            **{name: value for name, value in color.items() if name.startswith("delta_e")},
            "sensor": self.sensor and asdict(self.sensor),
            "dynamic_range_stops": self.sensor and self.sensor.dynamic_range,
        }
