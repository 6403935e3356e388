"""A frame's lens shading as the GainMap opcodes of a DNG."""

import struct

import numpy as np

from stages.core.frame import Frame
from stages.core.grids import sample_grid

_GAIN_MAP, _SINCE_VERSION, _OPTIONAL = 9, 0x0103_0000, 1
_MOST_POINTS = 129


def split_shading(frame: Frame) -> tuple[np.ndarray, bytes]:
    """The values to store, and the opcode list that turns them into the frame's again.

    They are divided by the map as it is stored, so that its coarseness changes no result.
    """
    data = frame.data[..., 1] if frame.camera.monochrome and not frame.cfa else frame.data
    if frame.shading is None:
        return data, b""
    gains = frame.shading[..., 1] if frame.shading.ndim > data.ndim else frame.shading
    stored, pitch, opcodes = data.copy(), 2 if frame.cfa else 1, []
    for top, left in np.ndindex(pitch, pitch):
        area = np.s_[top::pitch, left::pitch]
        plane = np.atleast_3d(gains[area])
        grid = _resampled(plane, np.minimum(plane.shape[:2], _MOST_POINTS)).clip(1e-3)
        np.atleast_3d(stored[area])[:] /= _resampled(grid, plane.shape[:2])
        size, points = np.array(data.shape[:2]), np.array(grid.shape[:2])
        spacing = pitch * (np.array(plane.shape[:2]) - 1) / (points - 1) / size
        origin = (np.array([top, left]) + 0.5) / size
        planes = grid.shape[2]
        body = struct.pack(">8I", top, left, *size, 0, planes, pitch, pitch)
        body += struct.pack(">2I4dI", *points, *spacing, *origin, planes)
        body += grid.astype(">f4").tobytes()
        opcodes.append(struct.pack(">4I", _GAIN_MAP, _SINCE_VERSION, _OPTIONAL, len(body)) + body)
    return stored, struct.pack(">I", len(opcodes)) + b"".join(opcodes)


def _resampled(grid: np.ndarray, shape: tuple[int, ...] | np.ndarray) -> np.ndarray:
    """Interpolate each plane bilinearly to this shape. The corners keep their values."""
    y, x = (np.linspace(0, own - 1, count) for own, count in zip(grid.shape, shape))
    return np.dstack([sample_grid(plane, y[:, None], x[None]) for plane in np.moveaxis(grid, 2, 0)])
