"""Overlapping tiles, for methods in which a pixel depends only on those near it.

A tile is worked on as an image of its own. The pixels near its cut edges come out wrong, but they
lie in its margin and are thrown away. So the result is exactly that of the whole frame.
"""

import math
import threading
from dataclasses import dataclass

import numpy as np

from stages.core.tiling import Span, even_spans
from stages.kernels.simd import LANES, aligned_zeros

_local = threading.local()


@dataclass(frozen=True)
class Tile:
    rows: Span
    columns: Span

    @property
    def stride(self) -> int:
        """The length of a buffer's row: whole vectors, with at least one value to spare."""
        return (self.columns.length // LANES + 1) * LANES

    def gather(self, stacks: list[np.ndarray]) -> np.ndarray:
        """This tile of equal (C, H, W) stacks, in the workspace, as (h + 1, planes, stride).

        The planes of a row lie together, as they are used, with zeros below and to the right.
        """
        count = len(stacks[0])
        buffer = workspace((self.rows.length + 1, len(stacks) * count, self.stride))
        for index, stack in enumerate(stacks):
            part = stack[:, self.rows.seen, self.columns.seen].swapaxes(0, 1)
            buffer[:-1, index * count : (index + 1) * count, : self.columns.length] = part
        return buffer

    def scatter(self, buffer: np.ndarray, stack: np.ndarray) -> None:
        """Copy the core of the first planes of a gathered buffer into `stack`."""
        core = buffer[self.rows.inner, : len(stack), self.columns.inner]
        stack[:, self.rows.kept, self.columns.kept] = core.swapaxes(0, 1)

    def room_to_right(self) -> np.ndarray:
        """For each value of a gathered row, how many of the tile's pixels lie beyond it."""
        return np.arange(self.columns.length - 1, -LANES - 1, -1, dtype=np.float32)


def tiles(shape: tuple[int, ...], size: tuple[int, int], margin: int) -> list[Tile]:
    """Tiles of nearly equal cores, none above `size`, that cover the last two axes of `shape`."""
    rows, columns = even_spans(shape[-2], size[0], margin), even_spans(shape[-1], size[1], margin)
    return [Tile(down, across) for down in rows for across in columns]


def workspace(shape: tuple[int, ...]) -> np.ndarray:
    """Return zeros that are valid until this thread's next call. Reuse avoids page faults."""
    size = math.prod(shape)
    if len(getattr(_local, "memory", ())) < size:
        _local.memory = aligned_zeros((size,))
    else:
        _local.memory[:size].view(np.uint8).fill(0)
    return _local.memory[:size].reshape(shape)
