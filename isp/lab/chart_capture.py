"""The chart in front of one pipeline: framed, lit and shot."""

from functools import cached_property

import numpy as np

from isp import presets
from isp.lab import chart
from isp.lab.chart import Box, Layout
from isp.lab.display import ToneResponse, displayed_light
from isp.lab.framing import Framing, Registration, Size
from isp.metrics.dead_leaves import texture_mtf
from isp.metrics.spectra import LUMINANCE, NYQUIST, Curve
from isp.pipeline import Pipeline, takes_mosaic
from isp.unprocess import to_mosaic, to_sensor
from noise_models import IspError, LightLevel
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.srgb import srgb_codes
from stages.output.quantize import Quantize
from stages.raw.capture import Capture

#: If mid grey comes out brighter than this, the pipeline has a gain, and the light is dimmed.
_BRIGHTEST_GREY = 0.34
_MOST_METERINGS = 10


class Bench:
    """Shoots the chart through `pipeline`, or through one that differs in noise and denoisers."""

    def __init__(
        self,
        pipeline: Pipeline,
        layout: Layout,
        camera: Camera | None = None,
        size: Size | None = None,
        field: float = 0.0,
    ) -> None:
        self.layout = layout
        self.framing = Framing.of(pipeline, layout, size, field)
        self.scene = chart.render(layout, self.framing.zoom)
        self.frame = self._at_sensor(pipeline, camera or Camera())
        self.stops = 0
        # Rounding to 8 bits would put kinks into the tone curve.
        smooth = Pipeline(
            s for s in pipeline.without_denoising().without_noise() if not isinstance(s, Quantize)
        )
        light = self._metered(smooth)
        self.view = Registration.find(layout, self.scene, light)
        self.clean = self.view.upright(light)
        # Local tone mapping draws the steps together, but not the detail that the curve is for.
        curves = Pipeline(stage for stage in smooth if stage.role != "local_tone")
        shown = self.clean if len(curves) == len(smooth) else self.shoot(curves)
        steps = [self.cut(shown, box).mean(axis=(0, 1)) @ LUMINANCE for box in layout.steps]
        self.tone = ToneResponse(chart.STEPS, steps)

    @property
    def scale(self) -> float:
        """The picture's pixels to one of the sensor's."""
        return self.view.scale / self.framing.zoom

    def prepared(self, pipeline: Pipeline) -> Pipeline:
        """Fitted to the chart, and with its measuring stages fixed on the clean one."""
        return self.framing.fitted(pipeline).settled(self.frame)

    def shoot(self, pipeline: Pipeline) -> np.ndarray:
        return self.shown(self.prepared(pipeline).run(self.frame))

    def shown(self, frame: Frame) -> np.ndarray:
        """The display's light for a last frame, upright."""
        light = self.view.upright(displayed_light(frame))
        if light.shape != self.clean.shape:
            raise IspError("a denoiser changes the picture's size; it must return what it is given")
        return light

    def cut(self, light: np.ndarray, box: Box) -> np.ndarray:
        return self.view.cut(light, box)

    def scene_light(self, shots: list[np.ndarray], box: Box) -> np.ndarray:
        """A target with the tone curve undone, averaged over the shots."""
        return np.mean([self.tone.undo(self.cut(shot, box)) for shot in shots], axis=0)

    @cached_property
    def leaves(self) -> np.ndarray:
        """The dead leaves behind the lens, at the picture's size."""
        return self.view.ideal(self.scene, self.layout.leaves)

    def texture(self, shots: list[np.ndarray]) -> Curve:
        """The MTF of lens and pipeline together, as that of an edge is."""
        curve = texture_mtf(self.leaves, self.scene_light(shots, self.layout.leaves))
        frequencies, mtf = self.resolved(curve)
        return frequencies, mtf * chart.lens_mtf(frequencies * self.scale)

    def resolved(self, curve: Curve) -> Curve:
        """As far as the Nyquist frequency of the sensor, beyond which the reference is empty."""
        kept = curve[0] * self.scale <= NYQUIST + 1e-9
        return curve[0][kept], curve[1][kept]

    def grey_codes(self, shot: np.ndarray) -> np.ndarray:
        """The large grey patch in sRGB values."""
        return levelled(srgb_codes(self.cut(shot, self.layout.grey)))

    def _at_sensor(self, pipeline: Pipeline, camera: Camera) -> Frame:
        # The sensor's colour never comes from the pipeline, or a wrong matrix would look right.
        camera = Camera(
            white_balance=camera.white_balance,
            color_matrix=camera.color_matrix,
            lens_shading=camera.lens_shading,
        )
        scene = Frame(self.scene, space="srgb", camera=camera, region=self.framing.region)
        lens = Pipeline(stage for stage in pipeline if stage.role == "shading")
        frame = to_mosaic(scene, lens) if takes_mosaic(pipeline) else to_sensor(scene, lens)
        # Digital gain lifts sensor white, and a tone curve makes room for that.
        models = (getattr(stage, "model", None) for stage in pipeline)
        gain = next((-model.stops for model in models if isinstance(model, LightLevel)), 0.0)
        return frame.with_camera(applied_stops=gain)

    def _metered(self, pipeline: Pipeline) -> np.ndarray:
        """The clean picture, once the light suits the pipeline's gain."""
        for _ in range(_MOST_METERINGS):
            light = displayed_light(self.prepared(pipeline).run(self.frame))
            grey = float(np.median(light[::4, ::4] @ LUMINANCE))
            if grey <= _BRIGHTEST_GREY:
                break
            stops = round(np.log2(grey / chart.MID_GREY))
            self.stops -= stops
            self.frame = self.frame.with_data(self.frame.data / 2**stops)
        return light


def levelled(patch: np.ndarray) -> np.ndarray:
    """(H, W, C) without the tilt that shading or local tone mapping leaves, which is no noise."""
    planes = np.array(np.moveaxis(patch, 2, 0), float, order="C")
    for axis in (1, 2):
        ramp = np.linspace(-1, 1, planes.shape[axis])
        slopes = planes.mean(axis=3 - axis) @ ramp / (ramp @ ramp)
        planes -= np.expand_dims(np.outer(slopes, ramp), 3 - axis)
    return np.moveaxis(planes, 0, 2)


def with_sensor(pipeline: Pipeline) -> Pipeline:
    """With a Capture stage; and if it is for finished pictures, behind a still camera."""
    if not takes_mosaic(pipeline):
        try:
            pipeline.check(Frame(np.zeros((2, 2, 3))))
        except IspError:
            return Pipeline([*presets.still().remove("quantize"), *pipeline])
    has_capture = any(isinstance(stage, Capture) for stage in pipeline)
    return pipeline if has_capture else Pipeline([Capture(), *pipeline])
