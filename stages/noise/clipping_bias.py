"""The bias, or lift, that clipping at black leaves in deep shadows (Foi, Signal Processing 2009).

A sensor that cuts its noise off at black records too high a mean there, and smoothing keeps it.
"""

from dataclasses import dataclass

import numpy as np

from stages.core.pointwise import map_values
from stages.noise.smoothing import box_mean

#: A table is extrapolated linearly, so it is made flat at both ends.
_KNOTS, _BELOW = 28, 5
_RADIUS = 2


@dataclass(frozen=True, eq=False)
class BlackLift:
    """The lift of each plane, as a table over the level that is seen."""

    tables: np.ndarray
    spans: np.ndarray
    #: Whether luma selects the lift. After colour mixing, a dark channel need not be a shadow.
    by_luma: bool

    @classmethod
    def measure(cls, true: np.ndarray, lifted: np.ndarray, by_luma: bool) -> "BlackLift | None":
        """Measure the lift from a scene's true planes and the mean of what the sensor records."""
        tables, spans = np.zeros((len(true), _KNOTS), np.float32), np.zeros((len(true), 2))
        for index, (lift, level) in enumerate(zip(lifted - true, _levels(lifted, by_luma))):
            affected = level[np.abs(lift) > max(0.02 * np.abs(lift).max(), 1e-6)]
            low = float(level.min())
            high = float(np.quantile(affected, 0.95)) if affected.size else low
            step = max(1.2 * (high - low), 2 * float(np.abs(lift).max()), 1e-9) / (_KNOTS - 8)
            knots = np.rint((level - low) / step).astype(int).ravel() + _BELOW
            near = knots < _KNOTS - 2
            counts, sums = (np.bincount(knots[near], each) for each in (None, lift.ravel()[near]))
            filled = np.flatnonzero(counts)
            means = sums[filled] / counts[filled]
            table = np.interp(range(_KNOTS), [*filled, _KNOTS - 2], [*means, 0])
            # Noise takes a mean below the darkest level, where a bend in the table would bias it.
            slope = np.clip((table[_BELOW] - table[_BELOW + 2]) / 2, 0, step)
            table[:_BELOW] += slope * np.minimum(range(_BELOW, 0, -1), _BELOW - 1)
            tables[index], spans[index] = table, (low - _BELOW * step, 1 / step)
        return cls(tables, spans.astype(np.float32), by_luma) if tables.any() else None

    def removed(self, planes: np.ndarray) -> np.ndarray:
        """Subtract the lift. It is looked up at the local mean, so the noise is not distorted."""
        from stages.kernels.tables import look_up

        result = np.empty(planes.shape, np.float32)
        for index, level in enumerate(_levels(planes, self.by_luma)):
            mean = np.ascontiguousarray(box_mean(level, _RADIUS), np.float32)
            lift = map_values(look_up, mean, self.tables[index], *self.spans[index])
            np.subtract(planes[index], lift, out=result[index])
        return result


def _levels(planes: np.ndarray, by_luma: bool) -> np.ndarray:
    return np.broadcast_to(planes.mean(axis=0), planes.shape) if by_luma else planes
