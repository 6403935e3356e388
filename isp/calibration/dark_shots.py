"""The structure of the noise in the dark frames at one ISO, and their simulated twin."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from isp.calibration.counts import sensor_counts
from isp.calibration.entry import DarkEntry
from noise_models import PoissonGaussian
from noise_models.bayer import sites
from noise_models.estimation.dark_structure import DarkFigures, fit_dark_noise, sound_lines
from stages.core.frame import Frame
from stages.core.text import printable

#: The rows and columns that are measured in the middle of a large frame, and the fewest that serve.
_MOST_LINES, LEAST_LINES = (1200, 2000), 16
#: Rounding hides noise whose standard deviation is below this many counts.
_LEAST_COUNTS = 0.4


@dataclass(frozen=True, eq=False)
class DarkFit:
    """The noise of the dark frames at one ISO. Printing it gives a report.

    Attributes
    ----------
    entry : DarkEntry
        What a profile keeps. Its `noise` is the fitted model.
    real : ndarray
        The part of the first frame that was measured, in counts above black.
    span, floor : float
        The counts from black to white, and the level at which the frames are cut off.
    broken : (int, int)
        How many rows and columns were left out, as hot columns are.

    Examples
    --------
    >>> import isp, numpy as np
    >>> from isp.calibration import measure_black
    >>> dark = isp.noise_model("b=1e-6,rows=0.3").sample(np.full((400, 400), 0.05))
    >>> (fit,) = measure_black(isp.Frame(dark, "RGGB")).fits
    >>> round(fit.entry.noise.rows, 1), fit.twin.shape
    (0.3, (400, 400))
    """

    entry: DarkEntry
    real: np.ndarray = field(repr=False)
    span: float
    floor: float
    broken: tuple[int, int]

    @cached_property
    def twin(self) -> np.ndarray:
        """A frame like `real` that is drawn from the model."""
        counts = self.entry.noise.sample(np.zeros_like(self.real)) * np.float32(self.span)
        return counts.clip(self.floor)

    def __str__(self) -> str:
        noise, iso = self.entry.noise, self.entry.iso
        lines = [
            f"noise model{f' at ISO {iso:g}' if iso else ''}: {noise}",
            f"real frame: {DarkFigures.of(self.real)}",
            f"its twin:   {DarkFigures.of(self.twin)}",
        ]
        if any(self.broken):
            lines.append("note: broken lines left out: rows {}, columns {}".format(*self.broken))
        if not any(noise.a):
            lines.append("note: a comes from the profile, or from each file's tag or an estimate")
        return "\n  ".join(lines)


class DarkShots:
    """Collects the figures of dark frames. Only the first and the latest stay in memory."""

    def __init__(self, first: Frame) -> None:
        self._camera, self.shape = first.camera, first.data.shape
        self._figures: list[DarkFigures] = []
        self._temporal: list[DarkFigures] = []
        self._tables: list[np.ndarray] = []
        self._sources: list[str] = []
        self._real = self._latest = np.empty(0)

    def add(self, frame: Frame, table: np.ndarray) -> None:
        """`table` holds rows of level, variance and clipped share, in counts, for R, G, G and B."""
        if frame.data.shape != self.shape or min(self.shape[:2]) < LEAST_LINES:
            return
        values = _above_black(frame, table[0])
        if not self._figures:
            self._lines = np.ix_(*sound_lines(values))
            self._broken = np.subtract(values.shape, values[self._lines].shape).tolist()
            self._real = values[self._lines]
        values = values[self._lines]
        if self._figures and (values != self._latest).any():
            self._temporal.append(DarkFigures.of((values - self._latest) / np.float32(2**0.5)))
        self._figures.append(DarkFigures.of(values))
        self._tables.append(table)
        self._sources.append(frame.camera.source)
        self._latest = values

    def fit(self, most_clipped: float) -> DarkFit | None:
        """None if the frames show too little noise."""
        if not self._figures:
            return None
        levels, variances, clipped = np.mean(self._tables, axis=0)
        seen = DarkFigures(*np.mean(self._figures, axis=0))
        least = _LEAST_COUNTS**2 if (self._camera.white_level or 1) > 1 else 0
        if clipped.max() > most_clipped or min(seen.variance, *variances) <= least:
            return None
        camera, black = self._camera, max(float(levels.mean()), 0)
        floor = -black if clipped.any() else -np.inf
        span = (camera.white_level or 1.0) - black
        temporal = DarkFigures(*np.mean(self._temporal, axis=0)) if self._temporal else None
        fitted = fit_dark_noise(seen, temporal, floor, span)
        # The fit pools the colours, but a camera may have given them different gains.
        by_color = np.array([variances[0], variances[1:3].mean(), variances[3]]) / variances.mean()
        line = PoissonGaussian(getattr(camera.noise_profile, "a", 0), fitted.b * by_color)
        entry = DarkEntry(
            camera.iso,
            replace(fitted, model=line),
            counts=sensor_counts(camera) and span,
            sources=tuple(printable(Path(source).name) for source in self._sources if source),
        )
        return DarkFit(entry, self._real, span, floor, tuple(self._broken))


def _above_black(frame: Frame, levels: np.ndarray) -> np.ndarray:
    """The middle of a mosaic, or of green, in counts above each colour's measured level."""
    top, left = (max(side - most, 0) // 4 * 2 for side, most in zip(frame.data.shape, _MOST_LINES))
    data = frame.data[top:, left:][: _MOST_LINES[0], : _MOST_LINES[1]]
    values = np.array(data if frame.cfa else data[..., 1])
    white, stated = frame.camera.white_level or 1.0, frame.camera.black_level or (0.0,) * 4
    places = enumerate(site for _, site in sites(frame.cfa)) if frame.cfa else [(1, ...)]
    for index, site in places:
        values[site] = values[site] * (white - stated[index]) + (stated[index] - levels[index])
    return values
