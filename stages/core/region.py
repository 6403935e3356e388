"""Where a frame lies on its sensor."""

from dataclasses import dataclass, replace

import numpy as np

Interval = tuple[float, float]


@dataclass(frozen=True)
class Region:
    """The part of the sensor that a frame shows, whatever its resolution and however it is turned.

    `rows` and `columns` run from the frame's first edge to its last, in the sensor's pixels, and
    so backwards once it has been mirrored. If `transposed`, the frame's rows run along the
    sensor's x axis.

    Parameters
    ----------
    rows, columns
        From the frame's first edge to its last.
    sensor_height, sensor_width
        In pixels.
    transposed
        Whether the frame has been turned on its side.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Crop, Frame
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> Crop(2, 4, 4, 2)(flat).place.columns
    (2.0, 6.0)
    """

    rows: Interval
    columns: Interval
    sensor_height: int
    sensor_width: int
    transposed: bool = False

    @classmethod
    def whole(cls, height: int, width: int) -> "Region":
        return cls((0, height), (0, width), height, width)

    def part(self, rows: Interval, columns: Interval) -> "Region":
        """The part between these fractions of the frame's height and width."""
        return replace(self, rows=_within(self.rows, rows), columns=_within(self.columns, columns))

    def fractions(self, part: "Region") -> tuple[Interval, Interval]:
        """The fractions of the frame's height and width between which `part` lies."""
        rows, columns = (
            ((first - start) / (stop - start), (last - start) / (stop - start))
            for (start, stop), (first, last) in (
                (self.rows, part.rows),
                (self.columns, part.columns),
            )
        )
        return rows, columns

    def turned(self, flip_rows: bool, flip_columns: bool, transpose: bool) -> "Region":
        """The region of the frame after it has been mirrored and then transposed."""
        rows, columns = self.rows, self.columns
        rows = (rows[1], rows[0]) if flip_rows else rows
        columns = (columns[1], columns[0]) if flip_columns else columns
        if transpose:
            return replace(self, rows=columns, columns=rows, transposed=not self.transposed)
        return replace(self, rows=rows, columns=columns)

    def coordinates(self, height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """The sensor's y and x of each pixel of a frame of this size, as a column and a row."""
        down, across = (
            start + (np.arange(count) + 0.5) * (stop - start) / count - 0.5
            for (start, stop), count in ((self.rows, height), (self.columns, width))
        )
        down, across = down[:, None].astype(np.float32), across[None].astype(np.float32)
        return (across, down) if self.transposed else (down, across)


def _within(interval: Interval, fractions: Interval) -> Interval:
    start, stop = interval
    first, last = (round(start + fraction * (stop - start), 6) for fraction in fractions)
    return first, last
