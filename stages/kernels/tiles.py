"""Overlapping tiles, for methods in which a pixel depends only on those near it.

A tile is worked on as an image of its own. What its false edges spoil lies within its margin and
is thrown away, so the result is exactly that of the whole frame.
"""

import math
import threading
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stages.kernels.simd import LANES, aligned_zeros

_local = threading.local()


@dataclass(frozen=True)
class Span:
    """A tile along one axis: the part that it is responsible for, and that with its margins."""

    core: slice
    whole: slice

    @property
    def length(self) -> int:
        return self.whole.stop - self.whole.start

    @property
    def bounds(self) -> tuple[int, int, int, int]:
        return self.whole.start, self.core.start, self.core.stop, self.whole.stop

    @property
    def core_within(self) -> slice:
        return slice(self.core.start - self.whole.start, self.core.stop - self.whole.start)

    def indices(self, before: int, count: int) -> np.ndarray:
        """`count` of them, from `before` ahead of the core. They may lie outside the image."""
        return self.core.start - before + np.arange(count)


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
            part = stack[:, self.rows.whole, self.columns.whole].swapaxes(0, 1)
            buffer[:-1, index * count : (index + 1) * count, : self.columns.length] = part
        return buffer

    def scatter(self, buffer: np.ndarray, stack: np.ndarray) -> None:
        """Copy the core of the first planes of a gathered buffer into `stack`."""
        core = buffer[self.rows.core_within, : len(stack), self.columns.core_within]
        stack[:, self.rows.core, self.columns.core] = core.swapaxes(0, 1)

    def room_to_right(self) -> np.ndarray:
        """For each value of a gathered row, how many of the tile's pixels lie beyond it."""
        return np.arange(self.columns.length - 1, -LANES - 1, -1, dtype=np.float32)


def tiles(shape: tuple[int, ...], size: tuple[int, int], margin: int) -> list[Tile]:
    """Tiles of nearly equal cores, none above `size`, that cover the last two axes of `shape`."""
    across = _spans(shape[-1], size[1], margin)
    return [Tile(down, span) for down in _spans(shape[-2], size[0], margin) for span in across]


def _spans(length: int, most: int, margin: int) -> list[Span]:
    count = -(-length // most)
    edges = [index * length // count for index in range(count + 1)]
    return [
        Span(slice(start, stop), slice(max(start - margin, 0), min(stop + margin, length)))
        for start, stop in pairwise(edges)
    ]


def workspace(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that last until this thread asks again: fresh pages cost as much as many steps."""
    size = math.prod(shape)
    if len(getattr(_local, "memory", ())) < size:
        _local.memory = aligned_zeros((size,))
    else:
        _local.memory[:size].view(np.uint8).fill(0)
    return _local.memory[:size].reshape(shape)
