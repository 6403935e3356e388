"""Overlapping tiles, for methods in which a pixel depends only on those near it.

A tile is worked on as an image of its own. What its false edges spoil lies within its margin and
is thrown away, so the result is exactly that of the whole frame.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stages.kernels.simd import LANES, aligned_zeros


@dataclass(frozen=True)
class Span:
    """A tile along one axis: the part that it is responsible for, and that with its margins."""

    core: slice
    whole: slice

    @property
    def length(self) -> int:
        return self.whole.stop - self.whole.start

    @property
    def core_within(self) -> slice:
        return slice(self.core.start - self.whole.start, self.core.stop - self.whole.start)


@dataclass(frozen=True)
class Tile:
    rows: Span
    columns: Span

    def gather(self, *stacks: np.ndarray, spare: int = 0) -> np.ndarray:
        """This tile of each (C, H, W) stack, then `spare` planes of zeros, as (h, planes, stride).

        The planes of a row lie together, as they are used. Each ends in at least one zero.
        """
        width = self.columns.length
        count = sum(map(len, stacks)) + spare
        buffer = aligned_zeros((self.rows.length + 1, count, (width // LANES + 1) * LANES))[:-1]
        first = 0
        for stack in stacks:
            part = stack[:, self.rows.whole, self.columns.whole]
            buffer[:, first : first + len(stack), :width] = part.swapaxes(0, 1)
            first += len(stack)
        return buffer

    def scatter(self, buffer: np.ndarray, stack: np.ndarray) -> None:
        """Copy the core of the first planes of a gathered buffer into `stack`."""
        core = buffer[self.rows.core_within, : len(stack), self.columns.core_within]
        stack[:, self.rows.core, self.columns.core] = core.swapaxes(0, 1)

    def has_right_neighbour(self) -> np.ndarray:
        """For each value of a gathered row, 1 if the tile goes on to its right, else 0."""
        flags = aligned_zeros((self.columns.length + LANES,))
        flags[: self.columns.length - 1] = 1
        return flags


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
