"""Variance against level, measured from examples."""

from dataclasses import dataclass

import numpy as np

_BINS, _STEPS = 32, 2048
#: A histogram step is placed by its rank plus its level. The bins divide that sum evenly.
_SHARES, _EDGES = np.arange(_STEPS) / _STEPS, np.arange(1, _BINS) * 2 / _BINS
_LEAST_SAMPLES = 64
_MOST_SAMPLES = 50_000
_MOST_MISFIT = 0.2
#: This variance replaces zero, so that a division by it is safe.
TINY = 1e-18


@dataclass(frozen=True, eq=False)
class NoiseCurve:
    """One channel's mean variance in bins of level."""

    levels: np.ndarray
    variances: np.ndarray
    counts: np.ndarray

    @classmethod
    def measure(cls, level: np.ndarray, variance: np.ndarray) -> "NoiseCurve":
        """Measure the curve from each pixel's level and a rough, unbiased variance."""
        stride = level.size // _MOST_SAMPLES | 1
        level, variance = level.ravel()[::stride], variance.ravel()[::stride]
        # A fine histogram of the level's root orders the pixels well enough, without a sort.
        root = np.sqrt(level - level.min())
        steps = (root / max(root.max(), TINY) * (_STEPS - 1)).astype(np.intp)
        histogram = np.array([np.bincount(steps, each, _STEPS) for each in (None, level, variance)])
        ranks = np.cumsum(histogram[0]) - histogram[0]
        # Edges depend half on rank and half on level, so both common and rare levels get bins.
        edges = np.searchsorted(ranks / len(level) + _SHARES, _EDGES).clip(max=_STEPS - 1)
        starts, taken = [0], 0
        for start, rank in zip(edges.tolist(), ranks[edges].tolist()):
            if min(rank - taken, len(level) - rank) >= _LEAST_SAMPLES:
                starts.append(start)
                taken = rank
        counts, levels, variances = np.add.reduceat(histogram, starts, axis=1)
        return cls(levels / counts, variances / counts + TINY, counts)

    def __call__(self, level: np.ndarray) -> np.ndarray:
        """The variance at any levels; beyond the measured ones it stays as at their ends."""
        return np.interp(level, self.levels, self.variances).astype(np.float32)

    def line(self) -> tuple[float, float] | None:
        """(a, b) of variance = a * level + b, or None if no line comes near the bins.

        Highlights are left out where clipping has reduced their noise.
        """
        keep = self.variances >= np.maximum.accumulate(self.variances) / 2
        levels, variances = np.maximum(self.levels[keep], 0), self.variances[keep]
        weights = self.counts[keep] / np.maximum(variances, 1e-3 * variances.max()) ** 2
        weights /= weights.sum()
        level, variance = weights @ levels, weights @ variances
        spread = weights @ (levels - level) ** 2
        together = weights @ ((levels - level) * (variances - variance))
        # The added variance keeps the slope near zero where all levels lie within the noise.
        slope = max(together / (spread + 0.01 * variance), 0.0)
        offset = variance - slope * level
        misfit = np.abs(np.log(np.maximum(slope * levels + offset, TINY) / variances))
        if np.average(misfit, weights=self.counts[keep]) > _MOST_MISFIT:
            return None
        return float(slope), float(offset)
