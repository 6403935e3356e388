"""Which clean file belongs to which input: by their names, and checked against their pixels."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from stages.core.frame import Frame

#: The words by which data sets and `isp simulate` tell the two files of a pair apart.
_ROLE = re.compile(
    r"(noisy|real|input|lq)\d*|noise|clean|mean|gt|ground|truth|groundtruth|ref|reference|target|hq"
)
_MOST_CELLS, _LEAST_CELL_SIDE = 16, 4
#: Two shots of one scene differ by less than this share of their coarse contrast. Hand-held
#: bursts and real noisy pairs stay under 0.01, and different photographs are mostly near 1.
_MOST_DIFFERENCE = 0.2
#: Noise that demosaicing has spread averages out up to this many times more slowly.
_NOISE_MARGIN = 4


def twins_of(images: Mapping[str, Path], references: Mapping[str, Path]) -> dict[str, str]:
    """By image, the one reference that has its name, apart from words such as noisy and clean.

    If several have that name, their folders decide, and then their suffixes.
    """
    by_stem = defaultdict(list)
    for name, path in references.items():
        by_stem[_words(path.stem)].append((name, _tie_breakers(path)))
    twins = {}
    for image, path in images.items():
        found = by_stem[_words(path.stem)]
        for index, own in enumerate(_tie_breakers(path)):
            found = [(name, others) for name, others in found if others[index] == own] or found
        if len(found) == 1:
            twins[image] = found[0][0]
    return twins


def same_scene(first: Frame, second: Frame) -> bool:
    """Whether two frames of one size look alike from afar, as they are or after a shift."""
    import cv2

    one, other = _grey(first), _grey(second)
    if min(one.shape) < _LEAST_CELL_SIDE or _alike(one, other):
        return True
    # A hand-held camera may have moved by more than a cell.
    shift, _ = cv2.phaseCorrelate(one.astype(np.float64), other.astype(np.float64))
    for axis, pixels in zip((1, 0), shift):
        side = one.shape[axis]
        step = round(np.clip(pixels, -side / 4, side / 4))
        kept = np.arange(max(-step, 0), side - max(step, 0))
        one, other = one.take(kept, axis), other.take(kept + step, axis)
    return _alike(one, other)


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    one, other = _cells(first), _cells(second)
    difference = one - other
    noise = _NOISE_MARGIN * difference.var(axis=-1).mean() / difference.shape[-1]
    contrast = one.mean(axis=-1).var() + other.mean(axis=-1).var()
    return bool(difference.mean(axis=-1).var() <= _MOST_DIFFERENCE * contrast + noise + 1e-12)


def _tie_breakers(path: Path) -> list[object]:
    return [_words(path.parent.name), _words(path.parent.parent.name), path.suffix.lower()]


def _words(name: str) -> tuple[str, ...]:
    return tuple(word for word in re.findall(r"[^\W_]+", name.lower()) if not _ROLE.fullmatch(word))


def _grey(frame: Frame) -> np.ndarray:
    """At half size, which a mosaic and a picture in full colour have in common."""
    grey = frame.data if frame.cfa else frame.data @ np.array([0.25, 0.5, 0.25], np.float32)
    even = grey[: frame.height // 2 * 2, : frame.width // 2 * 2]
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4


def _cells(grey: np.ndarray) -> np.ndarray:
    """The values as (cells, values in a cell)."""
    rows, columns = (min(side // _LEAST_CELL_SIDE, _MOST_CELLS) or 1 for side in grey.shape)
    height, width = grey.shape[0] // rows, grey.shape[1] // columns
    cells = grey[: rows * height, : columns * width].reshape(rows, height, columns, width)
    return cells.swapaxes(1, 2).reshape(rows * columns, -1)
