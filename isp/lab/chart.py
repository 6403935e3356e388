"""The chart: where its targets lie, and the light that it sends through the lens."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from isp.calibration.chart.reference import COLUMNS, ROWS, patch_colors
from isp.metrics.spectra import LUMINANCE

#: The standard deviation, in the sensor's pixels, of a Gaussian for the lens and the pixel's area.
LENS_BLUR = 0.6
MID_GREY = 0.18
#: The grey steps, as shares of sensor white.
STEPS = (0.002, 0.004, 0.008, 0.016, 0.032, 0.06, 0.11, MID_GREY, 0.28, 0.42, 0.62, 0.88)
#: A contrast of 4 to 1 leaves room for halos.
EDGE_LEVELS = (0.08, 0.32)
#: A contrast of 1.5 to 1 around mid grey, which a denoiser may take for noise.
FAINT_EDGE_LEVELS = (0.144, 0.216)

_SLANT = np.radians(5)
_LEAF_LEVELS, _LEAF_COLOR = (0.09, 0.27), 0.05
_LEAF_RADII = (1.0, 48.0)
_LEAVES_TO_A_PIXEL = 0.25
_OVERSAMPLING = 2

#: Left, top, width and height, in the chart's own pixels.
Box = tuple[int, int, int, int]


@dataclass(frozen=True)
class Layout:
    """The targets' places. Only what lies `margin` inside each is measured."""

    width: int
    height: int
    margin: int
    leaves: Box
    grey: Box
    steps: tuple[Box, ...]
    edges: tuple[Box, ...] = ()  #: each runs along the longer side of its box
    colors: tuple[Box, ...] = ()
    faint_edges: tuple[Box, ...] = ()


def _grid(left: int, top: int, columns: int, rows: int, side: int) -> tuple[Box, ...]:
    cells = ((row, column) for row in range(rows) for column in range(columns))
    return tuple((left + column * side, top + row * side, side, side) for row, column in cells)


FULL = Layout(
    width=928,
    height=544,
    margin=10,
    leaves=(16, 16, 384, 256),
    grey=(400, 16, 256, 256),
    steps=_grid(400, 400, 6, 2, 64),
    edges=((656, 16, 128, 256), (400, 272, 384, 128)),
    colors=_grid(16, 272, COLUMNS, ROWS, 64),
    faint_edges=((784, 16, 128, 512),),
)
#: A tenth of a megapixel, with what texture and visual noise need.
SMALL = Layout(384, 256, 10, (0, 0, 240, 224), (240, 0, 144, 224), _grid(0, 224, 12, 1, 32))


def true_colors() -> np.ndarray:
    """The ColorChecker in linear sRGB, with its cyan brought into the gamut."""
    return patch_colors().clip(0, 1)


def lens_mtf(frequencies: np.ndarray) -> np.ndarray:
    """By cycles per pixel of the sensor."""
    return np.exp(-2 * (np.pi * LENS_BLUR * frequencies) ** 2)


@lru_cache(maxsize=2)
def render(layout: Layout, zoom: int = 1) -> np.ndarray:
    """Linear sRGB at the sensor, with `zoom` of its pixels to one of the chart's."""
    scene = np.full((layout.height * zoom, layout.width * zoom, 3), MID_GREY, np.float32)

    def area(box: Box) -> np.ndarray:
        left, top, width, height = (zoom * each for each in box)
        return scene[top : top + height, left : left + width]

    area(layout.leaves)[:] = _dead_leaves(layout.leaves[3], layout.leaves[2], zoom)
    for box, level in zip(layout.steps, STEPS):
        area(box)[:] = level
    for index, box in enumerate(layout.colors):
        area(box)[:] = true_colors()[index]
    for boxes, (dark, bright) in (
        (layout.edges, EDGE_LEVELS),
        (layout.faint_edges, FAINT_EDGE_LEVELS),
    ):
        for box in boxes:
            area(box)[:] = dark + (bright - dark) * _edge(box[3] * zoom, box[2] * zoom)[..., None]
    scene.flags.writeable = False
    return scene


def _edge(height: int, width: int) -> np.ndarray:
    """A slanted step from 0 to 1, behind the lens."""
    from scipy.special import ndtr

    if width > height:
        return _edge(width, height).T
    y, x = np.ogrid[:height, :width]
    distance = (x - width / 2) * np.cos(_SLANT) + (y - height / 2) * np.sin(_SLANT)
    return ndtr(distance / LENS_BLUR)


def _dead_leaves(height: int, width: int, zoom: int) -> np.ndarray:
    """Discs whose radii follow 1 / r cubed. Their colour does not depend on their luminance."""
    import cv2

    rng, count = np.random.default_rng(0), int(_LEAVES_TO_A_PIXEL * height * width)
    fine = zoom * _OVERSAMPLING
    radii = rng.uniform(_LEAF_RADII[1] ** -2, _LEAF_RADII[0] ** -2, count) ** -0.5
    discs = np.column_stack([rng.random((count, 2)) * (width, height), radii]) * fine
    red, blue = rng.uniform(-_LEAF_COLOR, _LEAF_COLOR, (2, count))
    green = -(LUMINANCE[0] * red + LUMINANCE[2] * blue) / LUMINANCE[1]
    colors = rng.uniform(*_LEAF_LEVELS, (count, 1)) + np.column_stack([red, green, blue])
    leaves = np.full((height * fine, width * fine, 3), MID_GREY, np.float32)
    for (x, y, radius), color in zip(np.rint(discs).astype(int).tolist(), colors.tolist()):
        cv2.circle(leaves, (x, y), radius, color, cv2.FILLED)
    blurred = cv2.GaussianBlur(leaves, (0, 0), LENS_BLUR * _OVERSAMPLING)
    return blurred[::_OVERSAMPLING, ::_OVERSAMPLING]
