"""Block matching.

A tile is cut into LANES upright slices, and each lane searches its own. So every load is aligned,
no lane waits for another, and the search window may have any shape. Distances are summed over
cells of one step square, which overlapping blocks share.
"""

from typing import Any

import numpy as np

from stages.kernels.bm3d.ranking import BATCH, NUMBER_MASK, keep_nearest, make_key
from stages.kernels.bm3d.settings import LEAST_GROUP, Pass
from stages.kernels.jit import inline, kernel
from stages.kernels.simd import LANES, aligned_zeros, load, loader, splat, store

_INFINITY = np.float32(np.inf).view(np.uint32)

_load_batch = loader(BATCH * LANES)


def find_groups(
    guide: np.ndarray,
    extent: tuple[int, ...],
    rows: tuple[int, int],
    columns: tuple[int, int],
    settings: Pass,
) -> tuple[np.ndarray, np.ndarray]:
    """Group the blocks within `extent` of `guide` that resemble each reference block of a tile.

    `rows` and `columns` bound the tile, counted in references. Returns the (y, x) of each group's
    members, the reference first and then the nearest, and the groups' sizes.
    """
    step, reach, across, spill = settings.step, settings.reach, settings.cells, settings.spill
    top, left = rows[0] * step, columns[0] * step
    down, along = rows[1] - rows[0], columns[1] - columns[0]
    per_lane = -(-along // LANES)

    height, width = ((count + across - 1) * step + 2 * reach for count in (down, per_lane))
    slices = aligned_zeros((height, width, LANES))
    corner = top - reach - spill // 2, left - reach - spill // 2
    _interleave(guide, *extent, spill, *corner, per_lane * step, slices)

    # The last batch is filled up with candidates whose keys are all ones, and so come last.
    displacements = settings.displacements
    count = len(displacements)
    offsets = np.zeros(_in_batches(count), np.intp)
    offsets[:count] = displacements @ (width * LANES, LANES)
    numbers = np.arange(len(offsets), dtype=np.int32)
    numbers[count:] = -1
    within = np.arange(reach, reach + step)
    cell = np.add.outer(within * width, within).ravel() * LANES

    nearest = aligned_zeros((down, per_lane, _in_batches(settings.group), LANES))
    nearest.view(np.int32).fill(-1)
    cells = aligned_zeros((per_lane + across - 1, BATCH, LANES))
    row_sums = aligned_zeros((across, per_lane, BATCH, LANES))
    batch = aligned_zeros((BATCH, LANES))
    _search(slices, step, cell, offsets, numbers.view(np.float32), cells, row_sums, batch, nearest)

    members = np.empty((down * along, settings.group, 2), np.int32)
    sizes = np.empty(len(members), np.int32)
    _list_members(nearest.view(np.uint32), displacements, top, left, along, step, members, sizes)
    return members, sizes


def _in_batches(count: int) -> int:
    return -(-count // BATCH) * BATCH


@kernel
def _interleave(
    guide: np.ndarray,
    height: int,
    width: int,
    spill: int,
    top: int,
    left: int,
    spacing: int,
    slices: np.ndarray,
) -> None:
    """Copy slices that start `spacing` apart into the lanes.

    Where cells spill past a block at the edge, the edge is repeated. Further out lies infinity,
    so that no group takes a block from there.
    """
    before, after = spill // 2, spill - spill // 2
    for y in range(slices.shape[0]):
        row = top + y
        line = guide[min(max(row, 0), height - 1)]
        for lane in range(LANES):
            for x in range(slices.shape[1]):
                column = left + lane * spacing + x
                inside = -before <= row < height + after and -before <= column < width + after
                slices[y, x, lane] = line[min(max(column, 0), width - 1)] if inside else np.inf


@kernel
def _search(
    slices: np.ndarray,
    step: int,
    cell: np.ndarray,
    offsets: np.ndarray,
    numbers: np.ndarray,
    cells: np.ndarray,
    row_sums: np.ndarray,
    batch: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """Leave each reference's sorted keys in `nearest`, trying a batch of candidates at a time.

    A row of cells is summed along into `row_sums`, a ring, and the ring is summed down.
    """
    rows, columns, kept, _ = nearest.shape
    across = len(row_sums)
    size = BATCH * LANES
    for first in range(0, len(offsets), BATCH):
        for row in range(rows + across - 1):
            for column in range(len(cells)):
                origin = (row * slices.shape[1] + column) * step * LANES
                for k in range(0, BATCH, 4):
                    at = column * size + k * LANES
                    _four_distances(slices, origin, cell, offsets, first + k, cells, at)
            latest = row % across * columns * size
            for column in range(columns):
                _add_batches(cells, column * size, size, across, row_sums, latest + column * size)
                if row >= across - 1:
                    _add_batches(row_sums, column * size, columns * size, across, batch, 0)
                    for k in range(BATCH):
                        key = make_key(load(batch, k * LANES), splat(numbers[first + k]))
                        store(batch, k * LANES, key)
                    reference = (row - across + 1) * columns + column
                    keep_nearest(nearest, reference * kept * LANES, kept, batch)


@inline
def _four_distances(
    slices: np.ndarray,
    origin: int,
    cell: np.ndarray,
    offsets: np.ndarray,
    first: int,
    out: np.ndarray,
    at: int,
) -> None:
    """From one cell to four displaced ones; four sums at once hide each other's latency."""
    to_a, to_b = offsets[first], offsets[first + 1]
    to_c, to_d = offsets[first + 2], offsets[first + 3]
    a = b = c = d = splat(0)
    for pixel in cell:
        here = origin + pixel
        value = load(slices, here)
        a += _square(load(slices, here + to_a) - value)
        b += _square(load(slices, here + to_b) - value)
        c += _square(load(slices, here + to_c) - value)
        d += _square(load(slices, here + to_d) - value)
    store(out, at, a)
    store(out, at + LANES, b)
    store(out, at + 2 * LANES, c)
    store(out, at + 3 * LANES, d)


@inline
def _square(value: Any) -> Any:
    return value * value


@inline
def _add_batches(
    source: np.ndarray, start: int, stride: int, count: int, out: np.ndarray, at: int
) -> None:
    result = _load_batch(source, start)
    for term in range(1, count):
        result += _load_batch(source, start + term * stride)
    store(out, at, result)


@kernel
def _list_members(
    nearest: np.ndarray,
    displacements: np.ndarray,
    top: int,
    left: int,
    count: int,
    step: int,
    members: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Turn keys into positions. A group is halved until it has no block from outside."""
    rows, columns, _, _ = nearest.shape
    for row in range(rows):
        for position in range(count):
            group, lane, column = row * count + position, position // columns, position % columns
            size = members.shape[1]
            while size > 1 and nearest[row, column, size - 2, lane] >= _INFINITY:
                size >>= 1
            sizes[group] = max(size, LEAST_GROUP)
            y, x = top + row * step, left + position * step
            members[group, 0, 0], members[group, 0, 1] = y, x
            for rank in range(1, size):
                number = nearest[row, column, rank - 1, lane] & NUMBER_MASK
                members[group, rank, 0] = y + displacements[number, 0]
                members[group, rank, 1] = x + displacements[number, 1]
            for rank in range(size, LEAST_GROUP):  # Only a tiny frame has so few blocks.
                members[group, rank, 0] = members[group, rank - size, 0]
                members[group, rank, 1] = members[group, rank - size, 1]
