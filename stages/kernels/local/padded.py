"""Running a filter over tiles that are padded, rotated in colour and scaled to their noise.

A tile's plane is a flat run of values, so a neighbour is one number away and a filter is a plain
loop. What wraps round from one row to the next spoils only the margin.
"""

from collections.abc import Callable

import numpy as np

from stages.core.borders import reflected
from stages.core.threads import parallel_map
from stages.kernels.jit import kernel
from stages.kernels.simd import LANES
from stages.kernels.tiles import Tile, tiles, workspace

#: Smaller tiles would fit the cache better, but take more time in Python and in their margins.
_TILE = (128, 768)
#: Loops start and end on whole vectors, and so may overshoot by less than a row.
SPARE_ROWS = 2

#: (values, scratch, margin) -> None. It leaves its result in the first planes of `scratch`.
TileFilter = Callable[[np.ndarray, np.ndarray, int], None]


def filter_tiles(
    planes: np.ndarray, matrix: np.ndarray, margin: int, scratch_planes: int, work: TileFilter
) -> np.ndarray:
    """Apply `work` to `matrix` times the planes, mirrored about their edge pixels.

    They may be a view of interleaved pixels, and the result then is too. That saves two fresh
    copies of the frame, which would cost as much as the filter.
    """
    result = np.empty_like(planes, np.float32)
    forth, back = matrix.astype(np.float32), np.linalg.inv(matrix).astype(np.float32)
    count, above = len(planes), margin + SPARE_ROWS

    def run(tile: Tile) -> None:
        height, width = tile.rows.length, tile.columns.length
        stride = -(-(width + 2 * margin) // LANES) * LANES
        rows = reflected(tile.rows.indices(above, height + 2 * above), planes.shape[1])
        columns = reflected(tile.columns.indices(margin, stride), planes.shape[2])
        buffer = workspace((count + scratch_planes, len(rows), stride))
        top, left = rows.min(), columns.min()
        source = np.array(
            planes[:, top : rows.max() + 1, left : columns.max() + 1], np.float32, order="C"
        )
        _gather(source, forth, rows - top, columns - left, margin, width, buffer)
        work(buffer[:count], buffer[count:], above)
        _scatter(buffer[count:], back, above, margin, (height, width), source)
        for plane, done in zip(result, source):
            plane[tile.rows.kept, tile.columns.kept] = done[:height, :width]

    parallel_map(run, tiles(planes.shape, _TILE, margin=0))
    return result


@kernel
def _gather(
    planes: np.ndarray,
    matrix: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    margin: int,
    width: int,
    buffer: np.ndarray,
) -> None:
    for y in range(len(rows)):
        for plane in range(len(matrix)):
            source = planes[plane, rows[y]]
            core = source[columns[margin] :]
            for channel in range(len(matrix)):
                weight, target = matrix[channel, plane], buffer[channel, y]
                inside = target[margin:]
                for x in range(width):
                    inside[x] += weight * core[x]
                for x in range(margin):
                    target[x] += weight * source[columns[x]]
                    inside[width + x] += weight * source[columns[margin + width + x]]


@kernel
def _scatter(
    buffer: np.ndarray,
    matrix: np.ndarray,
    above: int,
    margin: int,
    size: tuple[int, int],
    planes: np.ndarray,
) -> None:
    height, width = size
    for y in range(height):
        for plane in range(len(matrix)):
            target = planes[plane, y, :width]
            target[:] = 0
            for channel in range(len(matrix)):
                weight, source = matrix[plane, channel], buffer[channel, above + y, margin:]
                for x in range(width):
                    target[x] += weight * source[x]
