"""The columns beside a camera's picture that are covered from light."""

from pathlib import Path

import numpy as np

from isp.formats.libraw.session import unpacked
from isp.formats.options import Options
from isp.formats.source import Source
from isp.formats.tags import read_tags

#: Light leaks into the columns next to the picture, and the outermost ones may be dummies.
_UNSURE = 4


def margin_columns(path: Path, shape: tuple[int, ...]) -> np.ndarray | None:
    """The counts of the wider margin beside a mosaic of this shape, in the same Bayer order."""
    with unpacked(Source(path, path.stat().st_size, Options()), read_tags(path), "RAW") as raw:
        if raw.raw_image_visible.shape != shape:
            return None
        top, left, (height, width) = raw.sizes.top_margin, raw.sizes.left_margin, shape
        rows, right = raw.raw_image[top : top + height], left + width + width % 2
        margins = rows[:, left % 2 : left], rows[:, right:]
        return max(margins, key=np.size)[:, _UNSURE:-_UNSURE].copy()
