"""Featureless frames, seen as the means of a few thousand cells."""

from dataclasses import dataclass

import numpy as np

from isp.calibration.chart.patches import Plane, planes_of
from stages.core.frame import Frame

_MOST_CELLS, _LEAST_SIDE = 96, 4
#: All chosen. A dark frame varies by no more than this share of white, or than its noise.
_DARK_UNEVENNESS = 0.002
#: No black level lies higher: Canon's, an eighth of white, is the highest in common use.
_HIGHEST_BLACK = 0.135
#: How far a dark frame may lie from a black level that was stated.
_BLACK_ERROR = 0.005


@dataclass(frozen=True, eq=False)
class Cells:
    """One colour plane. `y` and `x` run from 0 at the frame's first pixel to 1 at its last."""

    means: np.ndarray
    y: np.ndarray
    x: np.ndarray
    sigma: float  #: of one pixel's noise, roughly
    error: float  #: what that noise leaves in a cell's mean

    @classmethod
    def of(cls, plane: Plane, frame: Frame) -> "Cells":
        means, centres, pixels = plane.values, [], 1.0
        for axis, length in enumerate((frame.height, frame.width)):
            count = plane.values.shape[axis]
            cells = int(np.clip(count // _LEAST_SIDE, 1, _MOST_CELLS))
            edges = np.linspace(0, count, cells + 1).astype(int)
            sums = np.add.reduceat(means, edges[:-1], axis)
            means = sums / np.expand_dims(np.diff(edges), 1 - axis)
            middles = plane.origin[1 - axis] + plane.step * (edges[:-1] + edges[1:] - 1) / 2
            centres.append(middles / max(length - 1, 1))
            pixels *= count / cells
        steps = np.diff(plane.values[:: -(-len(plane.values) // 64)])
        sigma = float(np.mean(abs(steps)) * np.sqrt(np.pi) / 2) if steps.size else 0.0
        return cls(means, centres[0], centres[1], sigma, sigma / np.sqrt(pixels))


def cells_of(frame: Frame) -> list[Cells]:
    return [Cells.of(plane, frame) for plane in planes_of(frame)]


def lacks_black(frame: Frame) -> bool:
    """Whether nothing says where black is."""
    return frame.camera.black_level is None or "black" in frame.camera.assumed


def why_not_dark(planes: list[Cells], highest: float = _HIGHEST_BLACK) -> str | None:
    """The evidence that light reached the sensor, or None for a dark frame."""
    means = np.concatenate([cells.means.ravel() for cells in planes])
    low, middle, high = np.quantile(means, [0.025, 0.5, 0.975])  # A hot column is no light.
    if middle > highest:
        return f"it lies at {middle:.1%} of white"
    if high - low > max(_DARK_UNEVENNESS, 2 * planes[0].sigma):
        return f"its parts or colours differ by {high - low:.1%} of white"
    return None


def looks_dark(frame: Frame, planes: list[Cells]) -> bool:
    """Whether this looks like a dark frame, although the user did not name it as one."""
    is_stated = not lacks_black(frame) and any(frame.camera.black_level or ())
    highest = _BLACK_ERROR if is_stated else _HIGHEST_BLACK
    return planes[0].sigma > 0 and not why_not_dark(planes, highest)
