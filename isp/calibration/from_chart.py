"""Noise and colour from shots of a ColorChecker (thesis 6.2.2)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from isp.calibration.chart.color import fit_color
from isp.calibration.chart.extremes import box_outline, brightest_box, darkest_box
from isp.calibration.chart.finder import LEAST_LIKENESS, find_chart, likeness
from isp.calibration.chart.geometry import Chart
from isp.calibration.chart.patches import MEASURED_SHARE, Patches, measure_patches
from isp.calibration.chart.reference import CELLS
from isp.calibration.corrections import gains_at
from isp.calibration.counts import counts_of
from isp.calibration.identity import frame_name
from isp.calibration.measurements import fit_warnings, line_of, with_bend
from isp.calibration.result import Calibration
from noise_models import IspError, LineFit, PoissonGaussian, Saturating, fit_line
from noise_models.estimation.line_fit import LEAST_POINTS
from stages.core.frame import Frame
from stages.core.text import blaming

_ON_CHART = slice(len(CELLS))
_SPECULAR = -1


@dataclass
class ChartShots:
    """Collects the patches of one or more shots at one ISO, and fits them together."""

    corners: ArrayLike | None = None
    saturating: bool = False
    dark: ArrayLike | None = None
    specular: ArrayLike | None = None
    _shots: list[tuple[Chart, Patches]] = field(default_factory=list)

    def add(self, frame: Frame) -> None:
        if self.corners is None:
            chart = find_chart(frame)
        with blaming(frame_name(frame)):
            if self.corners is not None:
                chart = Chart.from_corners(self.corners, (frame.width, frame.height))
            outlines = list(chart.outlines(MEASURED_SHARE))
            if self.saturating:
                dark = darkest_box(frame) if self.dark is None else self.dark
                specular = brightest_box(frame) if self.specular is None else self.specular
                outlines.append(box_outline(dark, frame, "dark"))
                outlines.append(box_outline(specular, frame, "specular"))
        self._shots.append((chart, measure_patches(frame, np.array(outlines))))

    def result(self, frame: Frame) -> Calibration:
        """The fit, with `frame` as the first of the shots."""
        chart, patches = self._shots[0]
        monochrome = frame.camera.monochrome
        fits = {channel: fit for channel in range(3) if (fit := self._fit(channel))}
        if not fits:
            raise IspError(f"{frame_name(frame)}: {_why_unusable(patches)}")
        warnings, notes = fit_warnings(fits, monochrome), []
        unseen = np.isnan(patches.mean[_ON_CHART, 1]).sum()
        if unseen:
            warnings.append(
                f"the chart is cut off; the {len(CELLS) - unseen} patches in view serve"
            )
        if clipped := patches.clipped[_ON_CHART].any(axis=1).sum():
            notes.append(f"clipped patches, left out of the channels that clip: {clipped}")

        means = patches.mean[_ON_CHART]
        color = None
        if self.corners is not None and not monochrome and likeness(means) < LEAST_LIKENESS - 0.2:
            warnings.append(
                "the colours within the corners are not a ColorChecker's, so no colour was "
                "fitted; the order is dark skin, bluish green, black, white"
            )
        elif not monochrome and frame.encoding == "linear":
            unclipped = np.where(patches.clipped[_ON_CHART] & (means > 0.5), np.nan, means)
            color = fit_color(unclipped * _shading(frame, patches), frame.camera.color_matrix)
            if color is None:
                notes.append("too few patches or greys are usable for a colour fit")

        line = line_of(fits, counts_of(frame.camera))
        return Calibration(
            self._with_saturation(line, fits, notes) if self.saturating else with_bend(line, fits),
            "chart",
            frame,
            fits=fits,
            corners=chart.corners,
            patches=patches,
            color=color,
            notes=tuple(notes),
            warnings=tuple(warnings),
        )

    def _fit(self, channel: int) -> LineFit | None:
        points = []
        for _, patches in self._shots:
            usable = patches.usable[:, channel].copy()
            usable[len(CELLS) + 1 :] = False  # The specular region is beyond the line.
            table = np.stack([patches.mean, patches.variance, patches.freedom])
            points.append(table[:, usable, channel])
        level, variance, freedom = np.hstack(points)
        return fit_line(level, variance, freedom) if len(set(level)) >= LEAST_POINTS else None

    def _with_saturation(
        self, line: PoissonGaussian, fits: dict[int, LineFit], notes: list[str]
    ) -> Saturating:
        """The knee is at the brightest patch on the line, and the end at the specular region."""
        patches = self._shots[0][1]
        tops = {channel: max(fit.level[fit.kept].max(), 0) for channel, fit in fits.items()}
        knee = np.array([tops.get(channel, max(tops.values())) for channel in range(3)])
        level, variance = patches.mean[_SPECULAR], patches.variance[_SPECULAR]
        saturated = (level > knee) & (variance < 0.1 * line.variance(np.nan_to_num(level)))
        if not saturated[list(fits)].all():
            notes.append("no region is saturated in every channel; white stands in for it")
        return Saturating(
            line.a, line.b, knee, np.where(saturated, level, np.maximum(knee + 0.01, 1))
        )


def _shading(frame: Frame, patches: Patches) -> np.ndarray | float:
    """The (24, 3) gains that lens shading will give the patches."""
    if frame.camera.lens_shading is None:
        return 1.0
    place, grid = frame.place, np.array(frame.camera.lens_shading)
    x, y = patches.outlines[_ON_CHART].mean(axis=1).round().astype(int).T
    at = y.clip(0, frame.height - 1), x.clip(0, frame.width - 1)
    down, across = np.broadcast_arrays(*place.coordinates(frame.height, frame.width))
    points = down[at] / (place.sensor_height - 1), across[at] / (place.sensor_width - 1)
    return np.column_stack([gains_at(grid[i], *points) for i in (0, len(grid) // 3, -1)])


def _why_unusable(patches: Patches) -> str:
    measured = np.isfinite(patches.mean[:, 1])
    if measured.sum() < LEAST_POINTS:
        return "the patches are too small to measure, or out of the frame; take a closer shot"
    if (patches.variance[measured, 1] < 1e-13).mean() > 0.5 and not patches.mean[0, 1] >= 1:
        return "the patches hold no noise to measure; give a shot as the sensor recorded it"
    return "nearly all patches are clipped; change the exposure, or check --black and --white"
