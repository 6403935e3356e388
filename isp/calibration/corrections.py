"""What dark frames and flat fields measure, as plain data."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from isp.calibration.dark_shots import DarkFit
from stages.core.frame import Frame
from stages.core.metadata import ShadingGrid, note_on
from stages.core.text import printable

#: The topic of the note on a frame that holds the masked columns of a photograph.
MASKED = "masked columns"
PLANE_NAMES = {1: ("grey",), 3: ("R", "G", "B"), 4: ("R", "Gr", "Gb", "B")}


@dataclass(frozen=True, eq=False)
class BlackLevel:
    """The result of `measure_black`. Printing it gives a report.

    Attributes
    ----------
    levels : tuple of float
        In counts, for R, G, G and B.
    sigma : tuple of float or None
        The standard deviation in the dark, likewise; None if nearly all values are zero.
    clipped : float
        The share of values at zero.
    frame : Frame
        The first dark frame.
    sources, warnings : tuple of str
        The files that were measured, and why the result may be wrong.
    fits : tuple of DarkFit
        The banding, tails, fixed pattern and hot pixels at each ISO, if the frames show noise.

    Examples
    --------
    >>> import isp, numpy as np
    >>> from isp.calibration import measure_black
    >>> measure_black(isp.Frame(np.full((32, 32), 0.0625), "RGGB")).levels
    (0.0625, 0.0625, 0.0625, 0.0625)
    """

    levels: tuple[float, ...]
    sigma: tuple[float, ...] | None
    clipped: float
    frame: Frame = field(repr=False)
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fits: tuple[DarkFit, ...] = ()

    def __str__(self) -> str:
        shown = slice(1 if self.frame.camera.monochrome else 4)
        unit = " counts" if (self.frame.camera.white_level or 1) > 1 else ""
        lines = [
            f"{shots_label(self.sources)}, as dark frames",
            f"black: {','.join(f'{level:.5g}' for level in self.levels[shown])}{unit}",
        ]
        if self.sigma:
            lines.append(f"noise in the dark: {np.mean(self.sigma):.3g}{unit}")
        if self.clipped > 0.005:
            lines.append(f"note: {self.clipped:.0%} of the values are cut off at 0; allowed for")
        if masked := note_on(self.frame.camera, MASKED):
            lines.append(f"note: {masked}")
        lines += map(str, self.fits)
        if self.fits and "bits" in self.frame.camera.assumed:
            lines.append("note: the depth is a guess; give --bits to store this noise")
        return "\n  ".join(lines)


@dataclass(frozen=True, eq=False)
class FlatField:
    """The result of `measure_shading`. Printing it gives a report.

    Attributes
    ----------
    gains : nested tuples
        By colour (R, G, G, B for a mosaic), row and column, evenly spaced from the sensor's first
        pixel to its last. Each colour's least gain is 1.
    unevenness : float
        The relative standard deviation that the gains leave in the field, noise aside.
    frame : Frame
        The first flat field.
    sources, warnings : tuple of str
        The files that were measured, and why the result may be wrong.

    Examples
    --------
    >>> import isp, numpy as np
    >>> from isp.calibration import measure_shading
    >>> np.shape(measure_shading(isp.Frame(np.full((96, 128), 0.5), "RGGB"), (13, 17)).gains)
    (4, 13, 17)
    """

    gains: ShadingGrid = field(repr=False)
    unevenness: float
    frame: Frame = field(repr=False)
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def corner_gains(self) -> tuple[float, ...]:
        """For each colour, the mean gain of the four corners."""
        corners = np.array(self.gains)[:, [0, 0, -1, -1], [0, -1, 0, -1]]
        return tuple(corners.mean(axis=1).tolist())

    def __str__(self) -> str:
        colours, rows, columns = np.shape(self.gains)
        corners = zip(PLANE_NAMES[colours], self.corner_gains)
        lines = [
            f"{shots_label(self.sources)}, as flat fields",
            "gain in the corners: " + ", ".join(f"{name} {gain:.3g}" for name, gain in corners),
            f"lens shading: {columns}x{rows} gains, which leave {self.unevenness:.1%} unevenness",
        ]
        return "\n  ".join(lines)


def shots_label(sources: tuple[str, ...]) -> str:
    name = printable(Path(sources[0] if sources else "").name) or "the frame"
    return name + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")


def gains_at(grid: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """One colour's gains at points that run from 0 to 1 over the sensor."""
    from scipy.ndimage import map_coordinates

    places = [y * (grid.shape[0] - 1), x * (grid.shape[1] - 1)]
    return map_coordinates(grid, places, order=1, mode="nearest")
