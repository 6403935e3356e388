"""A small part of a clip, kept to be played."""

from collections.abc import Sequence

import numpy as np

from isp.crops import Box
from isp.evaluation.windows import cut, encode

#: Noise does not compress, so these bound the report's size.
SIDE, MOST_FRAMES = 128, 12


def film_strip(pictures: Sequence[np.ndarray], window: Box) -> bytes:
    """A square from the centre of `window` in each of the middle frames, one below the other."""
    x, y, width, height = window
    side = min(SIDE, width, height)
    square = x + (width - side) // 2, y + (height - side) // 2, side, side
    first = max(len(pictures) - MOST_FRAMES, 0) // 2
    return encode(np.vstack([cut(each, square) for each in pictures[first:][:MOST_FRAMES]]))
