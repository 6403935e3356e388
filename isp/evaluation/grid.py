"""Finding one part of the sensor in frames that have been cropped, mirrored or turned."""

from typing import NamedTuple

from isp.metrics.losses import Area
from stages.core.frame import Frame
from stages.core.region import Region


class Grid(NamedTuple):
    """The pixels of a frame, and their place on the sensor."""

    place: Region
    height: int
    width: int

    @classmethod
    def of(cls, frame: Frame) -> "Grid":
        return cls(frame.place, frame.height, frame.width)

    def region(self, area: Area) -> Region:
        """The place of these pixels, which may reach beyond the frame."""
        sides = self.height, self.width
        rows, columns = ((span.start / side, span.stop / side) for span, side in zip(area, sides))
        return self.place.part(rows, columns)

    def area(self, region: Region) -> Area:
        """The pixels in that place. They too may reach beyond the frame."""
        fractions = self.place.fractions(oriented(region, self.place))
        rows, columns = (
            slice(round(first * side), round(last * side))
            for (first, last), side in zip(fractions, (self.height, self.width))
        )
        return rows, columns

    def turned_like(self, other: Region) -> "Grid":
        sides = self.height, self.width
        height, width = sides if other.transposed == self.place.transposed else sides[::-1]
        return Grid(oriented(self.place, other), height, width)


def oriented(region: Region, like: Region) -> Region:
    """The same part of the sensor, mirrored and turned as another is."""
    region = region.turned(False, False, region.transposed != like.transposed)
    pairs = (region.rows, like.rows), (region.columns, like.columns)
    flip_rows, flip_columns = ((a[0] > a[1]) != (b[0] > b[1]) for a, b in pairs)
    return region.turned(flip_rows, flip_columns, False)


def square(top: int, left: int, side: int) -> Area:
    return slice(top, top + side), slice(left, left + side)


def common(first: Area, second: Area) -> Area:
    """The pixels that lie in both. A slice is empty if there are none."""
    rows, columns = (
        slice(start := max(a.start, b.start), max(min(a.stop, b.stop), start))
        for a, b in zip(first, second)
    )
    return rows, columns


def inside(area: Area, outer: Area) -> Area:
    """`area`, counted from the corner of `outer`."""
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(area, outer))
    return rows, columns
