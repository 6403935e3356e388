"""Mean and variance of areas of a frame, measured on its untouched pixels."""

from dataclasses import dataclass

import numpy as np

from isp.calibration.chart.geometry import cross
from noise_models.bayer import sites
from noise_models.clipping import clip_levels
from noise_models.estimation.flat_area import LEAST_PIXELS, measure_flat
from stages.core.frame import Frame

#: The share of a patch's side that is measured, clear of its blurred edge.
MEASURED_SHARE = 0.7
_MOST_PIXELS = 20_000  # of each plane in one area; they give its variance to 1 %
_MOST_CLIPPED = 0.005  # this much takes 1 % off the variance
_BAND = 16


@dataclass(frozen=True, eq=False)
class Patches:
    """Measurements of areas. But for `outlines`, the arrays are (areas, 3), for R, G and B."""

    outlines: np.ndarray  #: (areas, 4, 2), as (x, y)
    mean: np.ndarray  #: NaN where the area is out of the frame or too small
    variance: np.ndarray
    freedom: np.ndarray
    clipped: np.ndarray

    @property
    def usable(self) -> np.ndarray:
        return (self.variance > 0) & ~self.clipped


@dataclass(frozen=True, eq=False)
class Plane:
    """The pixels of one colour, and where they lie in the frame."""

    channel: int
    values: np.ndarray
    origin: tuple[int, int] = (0, 0)
    step: int = 1


def planes_of(frame: Frame) -> list[Plane]:
    """Four for a mosaic, three for RGB, and green alone for a monochrome frame."""
    if frame.cfa:
        return [
            Plane(channel, frame.data[rows, columns], (columns.start, rows.start), 2)
            for channel, (rows, columns) in sites(frame.cfa)
        ]
    channels = [1] if frame.camera.monochrome else [0, 1, 2]
    return [Plane(channel, frame.data[..., channel]) for channel in channels]


def green_plane(frame: Frame) -> Plane:
    return next(plane for plane in planes_of(frame) if plane.channel == 1)


def measure_patches(frame: Frame, outlines: np.ndarray) -> Patches:
    """Measure inside each convex outline. The two greens are measured apart, then pooled."""
    shape = (len(outlines), 3)
    pixels, total, squares, freedom = np.zeros((4, *shape))
    clipped = np.zeros(shape, bool)
    for plane in planes_of(frame):
        extremes = plane.values.min(), plane.values.max()
        for index, outline in enumerate(outlines):
            x, y = pixels_inside(plane, outline)
            if x.size < LEAST_PIXELS:
                continue
            values = plane.values[y, x]
            area = measure_flat(values, x, y)
            at = index, plane.channel
            clipped[at] |= _is_clipped(values, extremes)
            pixels[at] += x.size
            total[at] += x.size * area.mean
            squares[at] += area.freedom * area.variance if np.ptp(values) > 0 else 0
            freedom[at] += area.freedom
    with np.errstate(invalid="ignore"):
        return Patches(outlines, total / pixels, squares / freedom, freedom, clipped)


def pixels_inside(plane: Plane, outline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The plane's (x, y) within an outline; none if most of it is out of the frame."""
    corners = (outline - plane.origin) / plane.step
    size = np.array(plane.values.shape[::-1])
    low = np.ceil(corners.min(axis=0)).clip(0, size).astype(int)
    high = np.floor(corners.max(axis=0) + 1).clip(0, size).astype(int)
    sides = np.roll(corners, -1, axis=0) - corners
    signed_area = cross(corners, sides).sum() / 2
    stride = int(min(abs(signed_area) // _MOST_PIXELS, size[1])) + 1
    rows = np.arange(low[1], high[1])
    rows = rows[(rows - low[1]) // _BAND % stride == 0]
    x, y = np.arange(low[0], high[0]), rows[:, None]
    within = np.ones((rows.size, x.size), bool)
    for (left, top), (across, down) in zip(corners, sides * np.sign(signed_area)):
        within &= across * (y - top) >= down * (x - left)
    cut_off = (corners < -0.5).any() or (corners > size - 0.5).any()
    if cut_off and within.sum() * stride < 0.4 * abs(signed_area):
        within[:] = False
    row, column = np.nonzero(within)
    return x[column], rows[row]


def _is_clipped(values: np.ndarray, extremes: tuple[float, float]) -> bool:
    """Whether values reach white, sit at the frame's extremes, or pile up at either end."""
    piles = [values >= 1, *(values == end for end in (*extremes, *clip_levels(values)))]
    return any(np.count_nonzero(pile) > max(_MOST_CLIPPED * values.size, 1) for pile in piles)
