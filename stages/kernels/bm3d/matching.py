"""Block matching.

A tile is cut into LANES upright slices, and each lane searches its own. So every load is aligned,
no lane waits for another, and the search window may have any shape. Distances are summed over
cells of one step square, which overlapping blocks share.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from stages.kernels.bm3d.aggregation import position
from stages.kernels.bm3d.ranking import BATCH, NUMBER_MASK, keep_nearest, make_key, nearer
from stages.kernels.bm3d.settings import LEAST_GROUP, CovariancePass, Pass
from stages.kernels.jit import inline, kernel
from stages.kernels.simd import LANES, aligned_empty, load, loader, splat, store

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
    members, the reference first and then the nearest, and the groups' sizes, which may be 0.
    """
    step, reach, across, spill = settings.step, settings.reach, settings.cells, settings.spill
    top, left = rows[0] * step, columns[0] * step
    down, along = rows[1] - rows[0], columns[1] - columns[0]
    per_lane = -(-along // LANES)

    height, width = ((count + across - 1) * step + 2 * reach for count in (down, per_lane))
    slices = aligned_empty((height, width, LANES))
    corner = top - reach - spill // 2, left - reach - spill // 2
    _interleave(guide, *extent, spill, *corner, per_lane * step, slices)

    numbers, offsets, cell = _search_plan(settings, width)
    nearest = aligned_empty((down, per_lane, _in_batches(settings.group), LANES))
    nearest.view(np.int32).fill(-1)
    cells = aligned_empty((per_lane + across - 1, BATCH, LANES))
    row_sums = aligned_empty((settings.rivals, across, per_lane, BATCH, LANES))
    batch = aligned_empty((2, BATCH, LANES))
    _search(slices, step, cell, offsets, numbers.view(np.float32), cells, row_sums, batch, nearest)

    members = np.empty((down * along, settings.group, 2), np.int32)
    sizes = np.empty(len(members), np.int32)
    _list_members(
        nearest.view(np.uint32), settings.displacements, top, left, along, step, members, sizes
    )
    if isinstance(settings, CovariancePass) and settings.enough:
        counts = np.zeros((down + 2 * reach // step + 3, along + 2 * reach // step + 3), np.int32)
        origin = (edge - (reach // step + 1) * step - step // 2 for edge in (top, left))
        _drop_covered(members, sizes, *origin, step, settings.enough, counts)
    return members, sizes


@lru_cache
def _search_plan(settings: Pass, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the candidates, and locate them and a cell's pixels in slices of this width."""
    # The last batches are filled up with candidates whose keys are all ones, and so come last.
    numbers = _dealt(len(settings.displacements), settings.rivals)
    offsets = np.where(numbers < 0, 0, settings.displacements[numbers] @ (width * LANES, LANES))
    y, x = settings.reach + np.indices((settings.step, settings.step))
    return numbers, offsets, (y * width + x)[(y + x) % (2 if settings.sparse else 1) == 0] * LANES


def _dealt(count: int, rivals: int) -> np.ndarray:
    """The candidates' numbers, or -1 for none. Successive batches hold each other's rivals."""
    numbers = np.arange(_in_batches(-(-count // rivals)) * rivals, dtype=np.int32)
    numbers[count:] = -1
    return numbers.reshape(rivals, -1, BATCH).swapaxes(0, 1).flatten()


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
            start = left + lane * spacing
            if 0 <= row < height and 0 <= start <= width - slices.shape[1]:
                for x in range(slices.shape[1]):
                    slices[y, x, lane] = line[np.uintp(start + x)]
                continue
            for x in range(slices.shape[1]):
                column = start + x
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

    A row of cells is summed along into `row_sums`, a ring, and the ring is summed down. Each
    rival has a ring of its own, and the first half of `batch` gathers the nearest of them.
    """
    rows, columns, kept, _ = nearest.shape
    rivals, across = row_sums.shape[:2]
    size = BATCH * LANES
    for start in range(0, len(offsets), rivals * BATCH):
        for row in range(rows + across - 1):
            for rival in range(rivals):
                first = start + rival * BATCH
                for column in range(len(cells)):
                    origin = (row * slices.shape[1] + column) * step * LANES
                    for k in range(0, BATCH, 4):
                        at = column * size + k * LANES
                        _four_distances(slices, origin, cell, offsets, first + k, cells, at)
                latest = (rival * across + row % across) * columns * size
                for at in range(0, columns * size, size):
                    _add_batches(cells, at, size, across, row_sums, latest + at)
            for column in range(columns if row >= across - 1 else 0):
                for rival in range(rivals):
                    ring = (rival * across * columns + column) * size
                    _add_batches(row_sums, ring, columns * size, across, batch, size)
                    for k in range(BATCH):
                        number = splat(numbers[start + rival * BATCH + k])
                        key = make_key(load(batch, size + k * LANES), number)
                        if rival:
                            key = nearer(key, load(batch, k * LANES))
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
    """Measure from one cell to four displaced ones. Four sums at once hide latency."""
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
        for place in range(count):
            group, lane, column = row * count + place, place // columns, place % columns
            size = members.shape[1]
            while size > 1 and nearest[row, column, size - 2, lane] >= _INFINITY:
                size >>= 1
            sizes[group] = max(size, LEAST_GROUP)
            y, x = top + row * step, left + place * step
            members[group, 0, 0], members[group, 0, 1] = y, x
            for rank in range(1, size):
                number = nearest[row, column, rank - 1, lane] & NUMBER_MASK
                members[group, rank, 0] = y + displacements[number, 0]
                members[group, rank, 1] = x + displacements[number, 1]
            for rank in range(size, LEAST_GROUP):  # Only a tiny frame has so few blocks.
                members[group, rank, 0] = members[group, rank - size, 0]
                members[group, rank, 1] = members[group, rank - size, 1]


@kernel
def _drop_covered(
    members: np.ndarray,
    sizes: np.ndarray,
    top: int,
    left: int,
    step: int,
    enough: int,
    counts: np.ndarray,
) -> None:
    """Empty the groups that `enough` makes needless. `counts` has a cell for each reference."""
    for group in range(len(sizes)):
        y, x = position(members, group, 0)
        if (2 * y + x) // step % 5 == 0:
            for member in range(sizes[group]):
                y, x = position(members, group, member)
                counts[(y - top) // step, (x - left) // step] += 1
    for group in range(len(sizes)):
        y, x = position(members, group, 0)
        if (2 * y + x) // step % 5 and counts[(y - top) // step, (x - left) // step] >= enough:
            sizes[group] = 0
