"""Removing lone bright pixels, and nothing else."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.planes import mirrored_strip
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.threads import over_rows

_MARGIN = 3
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
#: A hot pixel stands out by this many times the unevenness around it.
_ISOLATION = 4


@dataclass(frozen=True)
class HotPixels(Stage):
    """Replaces a pixel that stands out by `threshold` while the eight that touch it are calm.

    Even the sharpest glint lights its neighbours a little, so this spares detail that
    `DefectivePixels` would take. Noise hides the calm, so it finds more after a denoiser.

    Parameters
    ----------
    threshold
        On the 0..1 scale. Fainter pixels are left to the denoiser.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, HotPixels
    >>> data = np.full((12, 12), 0.25)
    >>> data[6, 6] = 1
    >>> float(HotPixels()(Frame(data, "RGGB")).data.max())
    0.25
    """

    threshold: float = 0.01

    accepts = Signal("mosaic", encoding="linear")
    states_gain = True
    on_calling_thread = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("threshold", self.threshold, 0)

    def reach(self, camera: Camera) -> int | None:
        return _MARGIN

    def apply(self, frame: Frame) -> Frame:
        result = frame.data.copy()

        def repair(top: int, bottom: int) -> None:
            strip = mirrored_strip(frame.data, top, bottom, _MARGIN)
            _unmirror(strip, top, frame.height)
            _unmirror(strip.T, 0, frame.width)
            # A test on four neighbours of its colour leaves few pixels for the full one.
            near = strip[3:-3, 1:-5], strip[3:-3, 5:-1], strip[1:-5, 3:-3], strip[5:-1, 3:-3]
            high, low = reduce(np.maximum, near), reduce(np.minimum, near)
            least = np.maximum(_ISOLATION * (high - low), self.threshold)
            rows, columns = np.divmod(np.flatnonzero(strip[3:-3, 3:-3] - high > least), frame.width)

            def ring(distance: int) -> np.ndarray:
                dy, dx = (_MARGIN + distance * _AROUND.T)[:, :, None]
                return strip[rows + dy, columns + dx]

            # One step away lie the other colours, and three steps away the same ones again.
            own = ring(2)
            uneven = np.maximum(np.abs(ring(1) - ring(3)).max(axis=0), np.ptp(own, axis=0))
            excess = result[top + rows, columns] - own.max(axis=0)
            hot = excess > np.maximum(_ISOLATION * uneven, self.threshold)
            result[top + rows[hot], columns[hot]] = own.mean(axis=0)[hot]

        over_rows(repair, result.shape)
        return frame.with_data(result)


def _unmirror(strip: np.ndarray, first: int, length: int) -> None:
    """A mirror would make a pixel in the second row its own neighbour. Take the fourth instead."""
    for outside, inside in ((-1, 3), (length, length - 4)):
        to, source = (row - first + _MARGIN for row in (outside, inside))
        if length > 3 and min(to, source) >= 0 and max(to, source) < len(strip):
            strip[to] = strip[source]
