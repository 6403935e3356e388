"""Noise from repeated shots: pairs of flat fields at several exposures, or a burst of a scene."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from isp.calibration.chart.patches import green_plane, planes_of
from isp.calibration.counts import counts_of
from isp.calibration.identity import frame_name, order_of
from isp.calibration.measurements import SensorFigures, fit_warnings, line_of
from isp.calibration.result import Calibration
from noise_models import IspError, LineFit, fit_line
from noise_models.clipping import clip_levels
from noise_models.estimation.frame_pairs import PairPoints, fixed_pattern, is_repeat, measure_pair
from noise_models.estimation.line_fit import LEAST_POINTS
from stages.core.frame import Frame

_DARK_SHARE = 0.02  # of the brightest level


@dataclass
class RepeatedShots:
    """Collects frames in order. Each that repeats the one before it makes a pair with it.

    Only one frame is kept, so a burst may be of any length.
    """

    pairs: int = 0
    unlike: str = ""  #: how two successive files differ in form, if any do
    _previous: Frame | None = None
    _previous_is_paired: bool = False
    _unpaired: int = 0
    _points: dict[int, list[PairPoints]] = field(default_factory=lambda: defaultdict(list))
    _flat_levels: list[float] = field(default_factory=list)
    _ceiling: float = 1.0

    def add(self, frame: Frame) -> None:
        if (level := frame.data.max()) == frame.data.min():
            # A wholly saturated shot holds no noise, but shows where the sensor clips.
            self._ceiling = min(self._ceiling, level) if level > 0 else self._ceiling
            return
        previous, self._previous = self._previous, frame
        if previous and _form(previous) != _form(frame):
            self.unlike = (
                f"{frame_name(previous)} is {_form(previous)} and {frame_name(frame)} is "
                f"{_form(frame)}"
            )
        if previous is None or not repeats(previous, frame):
            self._unpaired += 1
            self._previous_is_paired = False
            return
        self.pairs += 1
        self._unpaired -= not self._previous_is_paired
        self._previous_is_paired = True
        for first, second in zip(planes_of(previous), planes_of(frame)):
            points = measure_pair(first.values, second.values)
            self._points[first.channel].append(points)
            if first.channel == 1:
                self._ceiling = min(self._ceiling, clip_levels(first.values[::4])[1])
                if points.level.size == 1:
                    self._flat_levels.append(points.level[0])

    def result(self, frame: Frame) -> Calibration:
        """The fit, with `frame` as the first of the shots."""
        name = frame_name(frame)
        if not self.pairs and self.unlike:
            raise IspError(
                f"{self.unlike}, so no two successive files make a pair; give shots of one size"
            )
        if not self.pairs:
            raise IspError(
                f"{name}: no two successive files show the same scene; give pairs or a burst, "
                "shot from a tripod at one exposure"
            )
        points = {channel: PairPoints.joined(parts) for channel, parts in self._points.items()}
        fits = {
            channel: fit_line(found.level, found.temporal, found.freedom)
            for channel, found in points.items()
            if _spans_levels(found)
        }
        if 1 not in fits:
            raise IspError(
                f"{name}: the shots hold too few unclipped levels for a line; "
                f"add pairs at other exposures, {LEAST_POINTS} or more in all"
            )
        notes = ["the model is of temporal noise alone, without the fixed pattern"]
        if self._unpaired:
            notes.append(f"files that repeat no neighbour, and were left out: {self._unpaired}")
        if self._unpaired and self.unlike:
            notes.append(f"{self.unlike}, so those two are no pair")
        sensor = self._figures(fits[1], points[1], frame) if fits[1].a > 0 else None
        if sensor and sensor.dark_level:
            notes.append(
                f"no black level is stated, so the darkest pair, at {sensor.dark_level:.3g} of "
                "white, was taken to be unlit; if it is not, give --black"
            )
        warnings = tuple(fit_warnings(fits, frame.camera.monochrome))
        return Calibration(
            line_of(fits, counts_of(frame.camera)),
            "pairs",
            frame,
            fits=fits,
            sensor=sensor,
            notes=tuple(notes),
            warnings=warnings,
        )

    def _figures(self, fit: LineFit, points: PairPoints, frame: Frame) -> SensorFigures:
        darkest = min(self._flat_levels, default=np.inf)
        is_unlit = darkest < _DARK_SHARE * fit.level.max()
        dark_level = darkest if is_unlit and not any(frame.camera.black_level or ()) else 0.0
        dark_variance = fit.a * dark_level + fit.b
        is_known = dark_variance > fit.b_interval[1] - fit.b
        dsnu, prnu = fixed_pattern(points.level - dark_level, points)
        read_noise = float(np.sqrt(dark_variance)) if is_known else None
        saturation = max(self._ceiling, fit.level.max()) - dark_level
        return SensorFigures(fit.a, float(dark_level), read_noise, float(saturation), dsnu, prnu)


def repeats(first: Frame, second: Frame) -> bool:
    """Whether two frames are shots of one scene at one exposure."""
    if first.cfa != second.cfa or first.camera.monochrome != second.camera.monochrome:
        return False
    return is_repeat(green_plane(first).values, green_plane(second).values)


def _form(frame: Frame) -> str:
    return f"{frame.width}x{frame.height} {order_of(frame) or 'RGB'}"


def _spans_levels(points: PairPoints) -> bool:
    """Whether the levels are many, and differ by more than a flat field's unevenness."""
    if np.unique(points.level).size < LEAST_POINTS:
        return False
    least = max(0.3 * points.level.max(), np.sqrt(points.temporal.min()))
    return bool(np.ptp(points.level) > least)
