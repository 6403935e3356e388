"""A camera's own shot of a ColorChecker or an edge, measured beside its simulation."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from isp.calibration.chart.finder import NoChartError, find_chart
from isp.calibration.chart.geometry import SQUARE, Chart
from isp.calibration.chart.patches import (
    MEASURED_SHARE,
    Plane,
    green_plane,
    measure_patches,
    pixels_inside,
)
from isp.calibration.chart.reference import patch_colors
from isp.calibration.identity import frame_name
from isp.calibration.profile import Profile
from isp.calibration.reader import Reader
from isp.calibration.specs import Spec
from isp.crops import parse_crop
from isp.developing.plan import Choices
from isp.files import PathLike
from isp.lab.display import ToneResponse, displayed_light
from isp.lab.levels import Levels
from isp.lab.reading import color_errors
from isp.lab.shot_reading import PatchReading, ShotReading
from isp.metrics.slanted_edge import edge_mtf
from isp.metrics.spectra import LUMINANCE, mtf50
from isp.noise_levels import AS_SHOT
from isp.pipeline import Pipeline
from noise_models import IspError, LightLevel
from noise_models.estimation.flat_area import LEAST_PIXELS
from noise_models.light_level import with_stops
from stages.color.auto_exposure import AutoExposure
from stages.core.frame import Frame
from stages.core.planes import sample_bayer
from stages.core.srgb import srgb_codes
from stages.core.text import blaming
from stages.core.ycbcr import YCbCrFormat
from stages.output.crop import Crop
from stages.output.resize import Resize
from stages.raw.capture import Capture

#: Only the targets are developed, with this many pixels around them for the denoisers to see.
_MARGIN = 64
#: The patch that sets the exposure of the true colours. It reflects 19 %.
_MID_GREY_PATCH = 21


class RealShot:
    """A file with its targets found, and its noise and colour as the profile states them."""

    def __init__(
        self,
        source: Frame | PathLike,
        profile: Spec | None,
        reading: Mapping[str, object] | None,
        corners: ArrayLike | None,
        edge: str | Sequence[int] | None,
    ) -> None:
        self._reader = Reader([] if isinstance(source, Frame) else [source], reading, [profile])
        self._profile = profile
        if self._reader.has_color:
            self._reader.choose_color("profile")
        self.frame = self._reader.open(source)
        stated, iso = (None, None) if profile is None else self._reader.resolve(profile)
        self._iso = iso or self.frame.camera.iso
        self._color = stated.color(self._iso) if isinstance(stated, Profile) else None
        self.name = frame_name(self.frame)
        self.notes: list[str] = []
        self._edge = self._edge_outline(edge)
        self._chart = self._find_chart(corners)
        if self.frame.is_raw:
            self._model, origin = self._reader.choose_noise(self.frame, profile)
            self.notes.append(f"the simulation takes its noise from {origin}")

    def levels(self, pipeline: Pipeline) -> Levels:
        """For the generated chart: the shot's noise, behind the gain that the shot is given."""
        frame = self.frame
        if not frame.is_raw:
            self.notes.append("the shot is a finished picture, so the chart has a modelled sensor")
            return Levels.of(None, pipeline)
        # A fixed gain is not counted here, because the chart is dimmed for that anyway.
        exposures = [s for s in pipeline.at_iso(self._iso).settled(frame) if s.role == "exposure"]
        gain = sum(stage.stops or 0 for stage in exposures if isinstance(stage, AutoExposure))
        light = -round(gain + (frame.camera.baseline_exposure if exposures else 0), 2)
        model = LightLevel(self._model, light) if light else self._model
        size = frame.place.sensor_width, frame.place.sensor_height
        label = with_stops(AS_SHOT, light)
        return Levels({label: model}, self._reader, frame.camera, size, {label: self._iso})

    def read(self, choices: Choices, tone: ToneResponse, seeds: range) -> tuple[ShotReading, ...]:
        """Without the pipeline's denoisers, and then with them if it has any."""
        assert choices.pipeline is not None
        stages = (s.without_noise() if s.adds_noise() else s for s in choices.pipeline)
        quiet = Pipeline(stage for stage in stages if stage is not None)
        frame, whole = replace(choices, pipeline=quiet, profile=self._profile).plan(self.frame)
        whole = whole.settled(frame)  # The simulation then gets the shot's balance and exposure.
        if not any(isinstance(stage, Crop | Resize) for stage in whole):
            frame = self._around_targets()(frame)
        twin = self._clean_twin(self._chart, frame) if self._chart else None
        variants = {False: whole.without_denoising()}
        if any(stage.denoises() for stage in whole):
            variants[True] = whole
        readings = []
        for denoised, pipeline in variants.items():
            picture = pipeline.run(frame)
            patches: tuple[PatchReading, ...] = ()
            if twin:
                draws = (Capture(self._model, seed, clip=True)(twin) for seed in seeds)
                patches = self._patches(picture, map(pipeline.run, draws))
            readings.append(ShotReading(denoised, patches, *self._read_edge(picture, tone)))
        return tuple(readings)

    def _edge_outline(self, edge: str | Sequence[int] | None) -> np.ndarray | None:
        if (box := parse_crop(edge)) is None:
            return None
        Crop(*box)(self.frame)  # It refuses a box that reaches outside the frame.
        return np.add(box[:2], (SQUARE + 0.5) * np.subtract(box[2:], 1))

    def _find_chart(self, corners: ArrayLike | None) -> Chart | None:
        """With an edge to measure, the shot need not show a chart."""
        if not self.frame.is_raw:
            if self._edge is None or corners is not None:
                raise IspError(
                    f"{self.name}: is a finished picture, so its chart cannot be simulated; "
                    "give the RAW file, or name a slanted edge with --edge"
                )
            return None
        if corners is not None:
            return Chart.from_corners(corners, (self.frame.width, self.frame.height))
        try:
            return find_chart(self.frame)
        except NoChartError:
            if self._edge is None:
                raise
            self.notes.append("no ColorChecker was found in the shot, so only its edge is measured")
            return None

    def _around_targets(self) -> Crop:
        outlines = (self._edge, self._chart.corners if self._chart else None)
        points = np.vstack([outline for outline in outlines if outline is not None])
        size = self.frame.width, self.frame.height
        low = (points.min(axis=0) - _MARGIN).clip(0, size) // 2 * 2
        high = (points.max(axis=0) + _MARGIN).clip(0, size) // 1
        return Crop(*low, *(high - low))

    def _clean_twin(self, chart: Chart, part: Frame) -> Frame:
        """The chart without noise, where it lies in `part` of the shot. The patches touch."""
        import cv2

        colors = self._predicted_colors(chart)
        scene = np.full((part.height, part.width, 3), np.median(colors, axis=0), np.float32)
        cells = _carried(chart.outlines(1 / chart.fill), self.frame, part)
        middles = _carried(chart.outlines(MEASURED_SHARE), self.frame, part)
        green = green_plane(part)
        for cell, middle, color in zip(cells, middles, colors):
            mask = np.zeros(scene.shape[:2], np.uint8)
            y, x = np.nonzero(cv2.fillConvexPoly(mask, np.rint(cell).astype(np.int32), 1))
            # On a wholly even patch, the error of rounding to codes would be no noise at all.
            slopes = _relative_slopes(green, middle)
            light = 1 + (np.column_stack([x, y]) - middle.mean(axis=0)) @ slopes
            scene[y, x] = light[:, None] * color
        return part.with_noise(None).with_data(sample_bayer(scene, part.cfa) if part.cfa else scene)

    def _predicted_colors(self, chart: Chart) -> np.ndarray:
        """(24, 3) at the sensor: the profile's colours, each in the light that its patch gets."""
        patches = measure_patches(self.frame, chart.outlines(MEASURED_SHARE))
        seen = np.nan_to_num(patches.mean)
        if (to_srgb := self._profile_color()) is None:
            self.notes.append("no colour error is predicted: that needs a profile with colour")
            return seen
        colors = (patch_colors() @ np.linalg.inv(to_srgb).T).clip(1e-4)
        light = (seen @ LUMINANCE) / (colors @ LUMINANCE)
        # A channel that clips has had more light than it shows.
        burnt = (patches.clipped & (seen > 0.5)).any(axis=1)
        return colors * np.where(burnt, (seen / colors).max(axis=1), light)[:, None]

    def _profile_color(self) -> np.ndarray | None:
        """From the sensor to linear sRGB, by the profile's white balance and matrix."""
        entry = self._color
        if entry is None or entry.color_matrix is None or entry.white_balance is None:
            return None
        return np.multiply(entry.color_matrix, entry.white_balance)

    def _patches(self, real: Frame, simulated: Iterable[Frame]) -> tuple[PatchReading, ...]:
        """Those that are in the picture."""
        assert self._chart is not None
        outlines = _carried(self._chart.outlines(MEASURED_SHARE), self.frame, real)
        measured = _patch_figures(real, outlines)
        if np.isnan(measured[_MID_GREY_PATCH, 0]):
            raise IspError(
                f"{self.name}: the chart's grey patches are not in the pipeline's picture, or are "
                "too small there; leave out the stages that crop or shrink it"
            )
        predicted = np.mean([_patch_figures(each, outlines) for each in simulated], axis=0)
        rows = np.column_stack([measured, predicted[:, 1:]]).round(4).tolist()
        patches = [PatchReading(n, *row) for n, row in enumerate(rows, 1) if np.isfinite(row).all()]
        if self._profile_color() is None:
            return tuple(patch._replace(predicted_color_error=None) for patch in patches)
        return tuple(patches)

    def _read_edge(self, picture: Frame, tone: ToneResponse) -> tuple:
        """The MTF50 and the MTF, or nothing if no edge was named."""
        if self._edge is None:
            return ()
        corners = np.rint(_carried(self._edge, self.frame, picture)).astype(int).clip(0)
        (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0) + 1
        light = displayed_light(picture)[top:bottom, left:right]
        with blaming(f"{self.name}: --edge"):
            curve = edge_mtf(tone.undo(light) if self.frame.is_raw else light)
        return mtf50(*curve), curve


def _relative_slopes(plane: Plane, outline: np.ndarray) -> np.ndarray:
    """The share by which the light rises with each pixel across and down, within an outline."""
    x, y = pixels_inside(plane, outline)
    if x.size < LEAST_PIXELS or (values := plane.values[y, x]).mean() <= 0:
        return np.zeros(2)
    offsets = plane.step * np.column_stack([x - x.mean(), y - y.mean()])
    return np.linalg.lstsq(offsets, values / values.mean() - 1)[0]


def _patch_figures(picture: Frame, outlines: np.ndarray) -> np.ndarray:
    """A row for each patch: its luma, luma noise and chroma noise in codes, and colour error."""
    light = displayed_light(picture)
    ycbcr = measure_patches(Frame(srgb_codes(light) @ YCbCrFormat().from_rgb()[0].T), outlines)
    colors = measure_patches(Frame(light), outlines).mean
    exposure = (colors[_MID_GREY_PATCH] @ LUMINANCE) / (patch_colors()[_MID_GREY_PATCH] @ LUMINANCE)
    noise = np.sqrt([ycbcr.variance[:, 0], ycbcr.variance[:, 1:].mean(axis=1)])
    errors = color_errors(np.nan_to_num(colors), np.nan_to_num(exposure))
    return np.column_stack([255 * ycbcr.mean[:, 0], *(255 * noise), errors])


def _carried(points: np.ndarray, source: Frame, target: Frame) -> np.ndarray:
    """The (x, y) in `target` that show the same places on the sensor as `points` in `source`."""

    def to_sensor(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        y, x = np.broadcast_arrays(*frame.place.coordinates(frame.height, frame.width))
        origin, right, bottom = (np.array([x[at], y[at]]) for at in ((0, 0), (0, -1), (-1, 0)))
        steps = [(right - origin) / (frame.width - 1), (bottom - origin) / (frame.height - 1)]
        return origin, np.array(steps, float)

    (source_origin, source_steps), (origin, steps) = to_sensor(source), to_sensor(target)
    return (points @ source_steps + source_origin - origin) @ np.linalg.inv(steps)
