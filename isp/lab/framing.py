"""Where the chart lies: on the sensor, and then in the picture that comes out.

The chart covers a small part of a sensor. A pipeline's crops only say where that part is, and its
resizing stages keep the ratio that they would have on the whole sensor.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from isp.lab.chart import Box, Layout
from isp.metrics.spectra import LUMINANCE
from isp.pipeline import Pipeline
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.region import Region
from stages.core.stage import Stage
from stages.output.crop import Crop
from stages.output.resize import Resize

#: Width and height.
Size = tuple[int, int]

USUAL_SENSOR = (4000, 3000)
_MOST_ZOOM = 4
#: Of the picture's pixels to one of the chart's. Outside these, patches are too small or too slow.
_LEAST_SCALE, _MOST_SCALE = 0.4, 8.0
#: The correlation with the dead leaves at which a guess is taken at once, and at which at all.
_SURE_MATCH, _LEAST_MATCH = 0.8, 0.4


@dataclass(frozen=True)
class Framing:
    """The chart on a sensor of `size`, drawn `zoom` times larger for a pipeline that shrinks it."""

    layout: Layout
    size: Size
    zoom: int
    region: Region

    @classmethod
    def of(cls, pipeline: Pipeline, layout: Layout, size: Size | None, field: float) -> "Framing":
        size = size or _sensor_for(pipeline)
        seen, ratios = _follow(pipeline, size)
        scales = np.prod([(1.0, 1.0), *ratios.values()], axis=0)
        zoom = min(max(math.ceil(0.9 / scales.min()), 1), _MOST_ZOOM)
        if scales.min() * zoom < _LEAST_SCALE or scales.max() * zoom > _MOST_SCALE:
            raise IspError(
                f"the pipeline resizes a {size[0]}x{size[1]} sensor's picture by "
                f"{scales[0]:.3g}, and the chart can be measured from "
                f"{_LEAST_SCALE / _MOST_ZOOM:g} to {_MOST_SCALE:g}; change Resize or --size"
            )
        spans = []
        for (start, stop), side in ((seen.rows, layout.height), (seen.columns, layout.width)):
            length = min(side * zoom, stop - start)
            first = start + (stop - start - length) * (1 - field) / 2
            spans.append((first, first + length))
        return cls(layout, size, zoom, replace(seen, rows=spans[0], columns=spans[1]))

    def fitted(self, pipeline: Pipeline) -> Pipeline:
        """With crops that keep the whole chart, and resizing by the same ratios."""
        ratios = _follow(pipeline, self.size)[1]
        width, height = self.layout.width * self.zoom, self.layout.height * self.zoom
        stages = []
        for stage in pipeline:
            if isinstance(stage, Resize):
                across, down = ratios[stage.name]
                width, height = round(width * across), round(height * down)
                stage = stage.changed(scale=None, width=width, height=height)
            stages.append(_Uncropped(name=stage.name) if isinstance(stage, Crop) else stage)
        return Pipeline(stages)


@dataclass(frozen=True)
class Registration:
    """The chart in a pipeline's picture, which a user's stage may have turned or trimmed."""

    layout: Layout
    turns: int
    mirrored: bool
    size: Size  #: of the whole chart, in the picture's pixels
    corner: tuple[int, int]  #: where its top left corner lies

    @classmethod
    def find(cls, layout: Layout, scene: np.ndarray, picture: np.ndarray) -> "Registration":
        """By the dead leaves. The picture is taken for the whole chart, or else a part of it."""
        import cv2

        best, least = None, _LEAST_MATCH
        luminance = (picture @ LUMINANCE).astype(np.float32)
        for turns, mirrored, whole in product(range(4), (False, True), (True, False)):
            guess = cls(layout, turns, mirrored, (scene.shape[1], scene.shape[0]), (0, 0))
            upright = np.ascontiguousarray(guess.upright(luminance))
            if whole:
                guess = replace(guess, size=(upright.shape[1], upright.shape[0]))
            rows, columns = guess.area(layout.leaves)
            leaves = cv2.resize(scene, guess.size, interpolation=cv2.INTER_AREA)[rows, columns]
            if not all(0 < part <= side for part, side in zip(leaves.shape, upright.shape)):
                continue
            known = (leaves @ LUMINANCE).astype(np.float32)
            scores = cv2.matchTemplate(upright, known, cv2.TM_CCOEFF_NORMED)
            _, score, _, (x, y) = cv2.minMaxLoc(scores)
            if score > least:
                best, least = replace(guess, corner=(x - columns.start, y - rows.start)), score
            if least > _SURE_MATCH and not whole:  # A slight trim passes for a slight shrinking.
                break
        if best is None:
            raise IspError(
                "the chart cannot be found in the pipeline's picture; "
                "leave out stages that warp it, or that wipe out its texture without any noise"
            )
        return best

    @property
    def scale(self) -> float:
        """The picture's pixels to one of the chart's."""
        return math.sqrt(self.size[0] * self.size[1] / (self.layout.width * self.layout.height))

    def upright(self, picture: np.ndarray) -> np.ndarray:
        return np.rot90(picture[:, ::-1] if self.mirrored else picture, self.turns)

    def area(self, box: Box) -> tuple[slice, slice]:
        """The rows and columns that are measured of a target."""
        left, top, width, height = box
        margin, spans = self.layout.margin, []
        for start, length, scale, corner in (
            (top, height, self.size[1] / self.layout.height, self.corner[1]),
            (left, width, self.size[0] / self.layout.width, self.corner[0]),
        ):
            ends = (start + margin, start + length - margin)
            spans.append(slice(*(round(end * scale) + corner for end in ends)))
        return spans[0], spans[1]

    def cut(self, picture: np.ndarray, box: Box) -> np.ndarray:
        """A target out of an upright picture."""
        area = self.area(box)
        if any(span.start < 0 or span.stop > side for span, side in zip(area, picture.shape)):
            raise IspError("a stage cuts off part of the chart; crop with stages.Crop instead")
        return picture[area]

    def ideal(self, scene: np.ndarray, box: Box) -> np.ndarray:
        """A target as a perfect pipeline would give it: resampled without blur or aliasing."""
        shape = self.size[1], self.size[0]
        if scene.shape[:2] != shape:
            from scipy.fft import dctn, idctn

            terms = dctn(scene, axes=(0, 1), norm="forward")
            scene = idctn(terms, s=shape, axes=(0, 1), norm="forward")
        return scene[replace(self, corner=(0, 0)).area(box)].astype(float)


@dataclass(frozen=True)
class _Uncropped(Stage):
    """Keeps a crop's slot."""

    uniform = True

    def apply(self, frame: Frame) -> Frame:
        return frame


def _follow(pipeline: Pipeline, size: Size) -> tuple[Region, dict[str, tuple[float, float]]]:
    """The part of the sensor that is left, and each resizing stage's ratio across and down."""
    width, height = size
    seen, ratios = Region.whole(height, width), {}
    for stage in pipeline:
        if isinstance(stage, Crop):
            right, bottom = stage.x + stage.width, stage.y + stage.height
            if right > width or bottom > height:
                raise _Overhang(stage, (width, height), max(right / width, bottom / height))
            seen = seen.part((stage.y / height, bottom / height), (stage.x / width, right / width))
            width, height = stage.width, stage.height
        elif isinstance(stage, Resize):
            scale = stage.scale or (stage.width or 0) / width or (stage.height or 0) / height
            across = stage.width / width if stage.width else scale
            down = stage.height / height if stage.height else scale
            ratios[stage.name] = across, down
            width, height = max(round(width * across), 1), max(round(height * down), 1)
    return seen, ratios


class _Overhang(IspError):
    def __init__(self, crop: Crop, size: Size, excess: float) -> None:
        super().__init__(
            f"{crop} reaches outside the {size[0]}x{size[1]} frame; give the sensor's --size"
        )
        self.excess = excess


def _sensor_for(pipeline: Pipeline) -> Size:
    """The usual one; or larger, to hold the crops; or smaller, to be shrunk by no more than 4."""
    size = USUAL_SENSOR
    for _ in range(len(pipeline)):
        try:
            ratios = _follow(pipeline, size)[1]
        except _Overhang as error:
            size = math.ceil(size[0] * error.excess), math.ceil(size[1] * error.excess)
            continue
        first = next((stage for stage in pipeline if isinstance(stage, Crop | Resize)), None)
        if isinstance(first, Resize) and first.scale is None:
            factor = min(_MOST_ZOOM * min(ratios[first.name]), 1)
            return math.ceil(size[0] * factor), math.ceil(size[1] * factor)
        break
    return size
