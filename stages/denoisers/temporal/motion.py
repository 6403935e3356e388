"""Where each tile of one frame lies in another.

OpenCV's DIS flow (Kroeger et al. 2016) finds the motion at an eighth of the size. Lucas-Kanade
steps refine it at a quarter and at half the size, where DIS would take ten times as long.
"""

import cv2
import numpy as np

from stages.core.threads import over_rows
from stages.denoisers.temporal.layers import Layers
from stages.kernels.temporal.flow import refine_flow
from stages.kernels.temporal.layout import TILE

_LEAST_DIS_SIDE, _LEAST_PATCHED_SIDE = 32, TILE + 4
#: Patches pool their equations over these radii, in patches. The wide one decides in flat areas.
_NEAR, _WIDE, _WIDE_WEIGHT = 0.8, 2.0, 0.3
#: The weight of the coarser level's flow, which decides where no nearby patch has detail.
_INERTIA = 1e-3


def flow_between(own: Layers, other: Layers) -> np.ndarray:
    """The (rows, columns, 2) x and y from each tile of `own` to its match in `other`."""
    *finer, coarsest = zip(own.pyramid, other.pyramid)
    flow = _dis_flow(*coarsest)
    for guide, target in reversed(finer):
        height, width = (-(-side // (TILE // 2)) for side in guide.shape)
        flow = 2 * cv2.resize(flow, (width, height))
        if min(guide.shape) >= _LEAST_PATCHED_SIDE:
            flow = _refined(guide, target, flow)
    return 2 * flow


def in_view(flow: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """For each tile, 1 if `flow` leads to a place within the frame, and 0 from half a tile out."""
    beyond = np.zeros(flow.shape[:2], np.float32)
    for axis, side in enumerate(size):
        first = np.expand_dims(np.arange(flow.shape[axis], dtype=np.float32) * TILE, 1 - axis)
        step, room = flow[..., 1 - axis], np.maximum(side - TILE - first, 0)
        beyond = np.maximum(beyond, np.maximum(-step - first, step - room))
    return np.clip(2 - beyond / (TILE / 4), 0, 1)


def carried(grid: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """A value for each tile, moved as the tiles are."""
    y, x = np.indices(grid.shape, np.float32)
    places = x + flow[..., 0] / TILE, y + flow[..., 1] / TILE
    return cv2.remap(grid, *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _dis_flow(guide: np.ndarray, target: np.ndarray) -> np.ndarray:
    low = float(min(guide.min(), target.min()))
    scale = 255 / (float(max(guide.max(), target.max())) - low + 1e-12)
    missing = [(0, max(_LEAST_DIS_SIDE - side, 0)) for side in guide.shape]
    codes = [
        np.pad(cv2.convertScaleAbs(each - low, alpha=scale), missing, "edge")
        for each in (guide, target)
    ]
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    search.setFinestScale(0)
    search.setGradientDescentIterations(8)
    flow = search.calc(codes[0], codes[1], None)  # type: ignore[call-overload]
    return flow[: guide.shape[0], : guide.shape[1]]


def _refined(guide: np.ndarray, target: np.ndarray, flow: np.ndarray) -> np.ndarray:
    equations = np.empty((5, *flow.shape[:2]), np.float32)
    over_rows(
        lambda *rows: refine_flow(guide, target, flow, *rows, equations),
        (*flow.shape[:2], TILE * TILE),
    )
    xx, xy, yy, for_x, for_y = (
        cv2.GaussianBlur(each, (5, 5), _NEAR) + _WIDE_WEIGHT * cv2.GaussianBlur(each, (9, 9), _WIDE)
        for each in equations
    )
    xx, yy = xx + _INERTIA, yy + _INERTIA
    for_x, for_y = for_x + _INERTIA * flow[..., 0], for_y + _INERTIA * flow[..., 1]
    determinant = xx * yy - xy * xy
    solved = (yy * for_x - xy * for_y) / determinant, (xx * for_y - xy * for_x) / determinant
    return cv2.merge([cv2.medianBlur(each, 3) for each in solved])
