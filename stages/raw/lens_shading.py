"""Making up for the light that a lens loses towards the corners."""

from dataclasses import dataclass

import numpy as np

from noise_models.bayer import sites
from noise_models.errors import IspError
from noise_models.poisson_gaussian import per_channel
from stages.core.frame import Frame
from stages.core.grids import sample_grid
from stages.core.metadata import Camera, Gains, ShadingGrid, as_grid
from stages.core.signal import Signal
from stages.core.stage import Stage

_GRID_SIDE = 33


@dataclass(frozen=True)
class LensShading(Stage):
    """Multiplies each pixel by a gain that depends on its place on the sensor.

    With no argument it applies the grid that the camera's profile holds, if there is one and the
    file has not been corrected already. A crop gets the gains of its own place.

    Parameters
    ----------
    corner_gain
        A radial gain of 1 + (corner_gain - 1) r^2, where r is 1 in a corner. One number, or three
        for R, G and B. A phone's lens needs 2 to 4.
    grid
        Gains evenly spaced from the sensor's first pixel to its last, interpolated bilinearly:
        (rows, columns), or one such grid for each of R, G, B or of R, G, G, B.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, LensShading
    >>> flat = Frame.from_mosaic(np.full((6, 8), 0.1), "RGGB")
    >>> print(f"{LensShading(corner_gain=4)(flat).data[0, 0]:.2f}")
    0.40
    """

    corner_gain: float | Gains | None = None
    grid: ShadingGrid | None = None

    role = "shading"
    accepts = Signal(encoding="linear")
    states_gain = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.corner_gain is not None and self.grid is not None:
            raise IspError("LensShading takes a corner_gain or a grid; give one of the two")
        if self.grid is not None:
            object.__setattr__(self, "grid", as_grid(self.grid))
        if self.corner_gain is not None:
            gains = per_channel("corner_gain", self.corner_gain, 0.01, 100)
            object.__setattr__(self, "corner_gain", gains if len(set(gains)) > 1 else gains[0])

    @classmethod
    def of(cls, frame: Frame) -> "LensShading":
        """The correction that a frame's file or profile states, to use on other frames."""
        if frame.shading is None:
            if frame.camera.lens_shading is None:
                raise IspError(
                    f"{frame.camera.source or 'the frame'}: states no lens shading; read a DNG "
                    "with a GainMap, or measure a flat field with isp calibrate"
                )
            return cls(grid=frame.camera.lens_shading)
        gains = frame.shading
        planes = (
            [gains[at] for _, at in sites(frame.cfa)] if frame.cfa else np.moveaxis(gains, 2, 0)
        )
        place = frame.place
        steps = [1 if start < stop else -1 for start, stop in (place.rows, place.columns)]
        grids = []
        for plane in planes:
            y, x = (np.linspace(0, n - 1, _GRID_SIDE)[::s] for n, s in zip(plane.shape, steps))
            grid = sample_grid(plane, y[:, None], x[None])
            grids.append(grid.T if place.transposed else grid)
        return cls(grid=as_grid(np.round(np.array(grids, float), 4)))

    @property
    def scale_free(self) -> bool:
        return True

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        if self._grid(frame) is None and self.corner_gain in (None, 1):
            return frame
        gains = np.empty(frame.data.shape, np.float32)
        y, x = frame.positions()
        squares = y * y + x * x
        place, grid = frame.place, self._grid(frame)
        rows, columns = place.coordinates(frame.height, frame.width)
        for plane, (channel, index) in zip((0, 1, 2, 3) if frame.cfa else (0, 1, 3), _parts(frame)):
            site = index[:2]
            if grid is None:
                corner = np.broadcast_to(self.corner_gain or 1, 3)[channel]
                gains[index] = 1 + np.float32(corner - 1) * squares[site]
                continue
            own = np.array(grid[{1: 0, 3: channel, 4: plane}[len(grid)]], np.float32)
            down = rows[site[0]] if not place.transposed else rows[:, site[1]]
            across = columns[:, site[1]] if not place.transposed else columns[site[0]]
            gains[index] = sample_grid(
                own,
                down * (own.shape[0] - 1) / max(place.sensor_height - 1, 1),
                across * (own.shape[1] - 1) / max(place.sensor_width - 1, 1),
            )
        return frame.with_data(frame.data * gains, gain=frame.gain * gains)

    def _grid(self, frame: Frame) -> ShadingGrid | None:
        if self.grid or self.corner_gain or frame.shading is not None:
            return self.grid
        return frame.camera.lens_shading

    def __str__(self) -> str:
        if self.grid is None or type(self) is not LensShading:
            return super().__str__()
        _, rows, columns = np.shape(self.grid)
        return f"LensShading(grid of {columns}x{rows}, up to {np.max(self.grid):.3g})"


def _parts(frame: Frame) -> list[tuple[int, tuple]]:
    """(channel, index) of each Bayer site or channel. A grey frame has green's gains."""
    if frame.cfa:
        return list(sites(frame.cfa))
    grey = frame.camera.monochrome
    return [(1 if grey else channel, np.s_[:, :, channel]) for channel in range(3)]
