"""Cutting a frame into tiles or bands, each with a halo of its neighbours' pixels."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    """A tile along one axis: the pixels that are read, and the part of the result that is kept."""

    seen: slice
    kept: slice

    @classmethod
    def around(cls, start: int, stop: int, halo: int, length: int) -> "Span":
        """Keep `start` to `stop`, and read as much of the halo as lies within `length`."""
        return cls(slice(max(start - halo, 0), min(stop + halo, length)), slice(start, stop))

    @property
    def length(self) -> int:
        """The number of pixels that are read."""
        return self.seen.stop - self.seen.start

    @property
    def inner(self) -> slice:
        """`kept`, counted from the start of `seen`."""
        return slice(self.kept.start - self.seen.start, self.kept.stop - self.seen.start)

    def indices(self, before: int, count: int) -> np.ndarray:
        """`count` indices that start `before` ahead of `kept`. They may lie outside the image."""
        return self.kept.start - before + np.arange(count)


def bands(length: int, size: int, halo: int = 0) -> list[Span]:
    """Spans that keep `size` pixels each. The last one keeps what is left."""
    return _starting_at(range(0, length, size), length, halo)


def even_spans(length: int, size: int, halo: int) -> list[Span]:
    """The fewest spans that keep at most `size` pixels each, all about equal."""
    count = -(-length // size)
    return _starting_at((index * length // count for index in range(count)), length, halo)


def spans(length: int, size: int, halo: int, alignment: int) -> list[Span]:
    """The fewest spans that read at most `size` pixels each, all about equal.

    They start on multiples of `alignment`, as `size` and `halo` must be, so that a method which
    halves its input meets each pixel in the same phase as it would in the whole frame.
    """
    inner = length - 2 * halo
    count = max(-(-inner // (size - 2 * halo)), 1)
    step = -(-inner // (count * alignment)) * alignment
    return _starting_at([0, *(halo + index * step for index in range(1, count))], length, halo)


def _starting_at(starts: Iterable[int], length: int, halo: int) -> list[Span]:
    return [Span.around(start, stop, halo, length) for start, stop in pairwise([*starts, length])]
