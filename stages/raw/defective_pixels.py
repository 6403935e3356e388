"""Repairing hot and dead pixels."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import IspError, check_number
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.pointwise import read_only
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.threads import over_rows

_TOUCHING = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
#: A lens spreads at least this share of a point of light to the pixels that touch it.
_LEAST_SPREAD = 0.1
#: A threshold that no pixel reaches.
_NEVER = 1e9


@dataclass(frozen=True)
class DefectivePixels(Stage):
    """Replaces pixels that stand out from the eight nearest of their colour.

    A pixel is defective if it lies beyond all eight by their own range plus `threshold`, which
    spares texture and noise, or if its (x, y) is among the `known`. It becomes the mean of the
    two opposite neighbours that differ least, which keeps edges.

    Glints, stars and dark specks are kept: they came through the lens, so they also show in the
    pixels that touch them, and a defect does not.

    Parameters
    ----------
    threshold
        On the 0..1 scale. Fainter defects are left to the denoiser.
    known
        The (x, y) of defects on the sensor, which also hold in a crop.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import DefectivePixels, Frame
    >>> data = np.full((12, 12), 0.25)
    >>> data[6, 6] = 1
    >>> float(DefectivePixels()(Frame(data, "RGGB")).data.max())
    0.25
    """

    threshold: float = 0.02
    known: tuple[tuple[int, int], ...] = ()

    role = "defects"
    accepts = Signal(encoding="linear")
    states_gain = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("threshold", self.threshold, 0)
        try:
            places = [(x, y) for x, y in self.known]
        except (TypeError, ValueError):
            raise IspError("known must be a list of (x, y) pairs") from None
        for place in places:
            for coordinate in place:
                check_number("a known pixel's coordinate", coordinate, 0, 2**31, whole=True)
        object.__setattr__(self, "known", tuple((int(x), int(y)) for x, y in places))

    def default_name(self) -> str:
        return "defective_pixels"

    def reach(self, camera: Camera) -> int | None:
        return 3

    def apply(self, frame: Frame) -> Frame:
        from stages.kernels.defects import repair_outliers, repair_places

        down, across = (2, 2) if frame.cfa else (1, 3)
        places = self._places(frame)
        if min(frame.height, frame.width) < 2 * down:
            return frame.with_data(frame.data)
        values = read_only(frame.data.reshape(frame.height, -1))
        result, threshold = np.empty_like(values), np.float32(self.threshold)

        def fill(top: int, bottom: int) -> None:
            excess = np.empty_like(result[0])
            repair_outliers(values, down, across, threshold, top, excess, result[top:bottom])
            changed = np.flatnonzero(result[top:bottom] != values[top:bottom])
            rows, columns = np.divmod(changed + top * values.shape[1], values.shape[1])
            heights = values[rows, columns] - result[rows, columns]
            real = _shows_around(np.atleast_3d(frame.data), rows, columns, heights)
            result[rows[real], columns[real]] = values[rows[real], columns[real]]

        over_rows(fill, values.shape)
        if len(places):
            repair_places(values, down, across, places, result)
        return frame.with_data(result.reshape(frame.data.shape))

    def finish(self, frame: Frame, result: Frame) -> Frame:
        # The shots that track noise have no defects. A point of detail that was repaired in only
        # some of them would pass for strong noise, so they are spared.
        return Stage.finish(self.changed(threshold=_NEVER), frame, result)

    def _places(self, frame: Frame) -> np.ndarray:
        """The row of each known defect within the frame, and its place among that row's values."""
        known, place = np.array(self.known, int).reshape(-1, 2), frame.place
        if (known >= (place.sensor_width, place.sensor_height)).any():
            raise IspError(
                f"a known defect lies outside the {place.sensor_width}x{place.sensor_height} "
                "frame; check that the list is this sensor's"
            )
        starts, stops = np.transpose([place.rows, place.columns])
        size = frame.data.shape[:2]
        centres = (known if place.transposed else known[:, ::-1]) + 0.5
        pixels = np.floor((centres - starts) / (stops - starts) * size).astype(int)
        pixels = pixels[((pixels >= 0) & (pixels < size)).all(axis=1)]
        if frame.cfa:
            return pixels
        return np.concatenate([pixels * (1, 3) + (0, channel) for channel in range(3)])


def _shows_around(
    data: np.ndarray, rows: np.ndarray, places: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """Whether two of the pixels that touch each outlier stand out in the same direction.

    One would not be enough, because two defects may lie side by side.
    """
    columns, channels = np.divmod(places, data.shape[2])

    def at(offsets: np.ndarray) -> np.ndarray:
        y, x = (
            last - np.abs(last - np.abs(centres + offset[:, None]))  # Mirrored at the borders.
            for centres, offset, last in zip((rows, columns), offsets.T, np.array(data.shape) - 1)
        )
        return data[y, x, channels] / heights

    # Each touching pixel is compared with the two of its colour that lie to either side of it.
    aside = 2 * _TOUCHING[:, ::-1] * (1, -1)
    rises = at(_TOUCHING) - np.maximum(at(_TOUCHING + aside), at(_TOUCHING - aside))
    return (rises > _LEAST_SPREAD).sum(axis=0) >= 2
