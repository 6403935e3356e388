"""Drawing tiles, and the statistics of what is estimated from them.

The frame's tiles are lined up by their amount of detail. Each is as long as its share of the
error that a cheap denoiser leaves, and the line is cut into equal strata with one draw in each.
A score is then the Hansen-Hurwitz estimate: the mean of each tile's loss over its chance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isp.metrics.catalog import Metric
from isp.metrics.losses import score_of

#: On a frame with fewer pixels, a sample would save too little.
LEAST_PIXELS = 2_000_000
#: The side of a tile, in pixels.
TILE = 48
#: The sample doubles for the leaders, from the first number of tiles up to the second.
FIRST_TILES, MOST_TILES = 64, 256
#: This share of the chances is spread evenly, since other denoisers may fail in other places.
_EVEN_SHARE = 0.1
#: A denoiser sees less around a tile than in the whole frame. The standard error of a loss allows
#: this share for that, which is 0.035 dB.
_EDGE_ERROR = 0.008


@dataclass(frozen=True)
class Draw:
    """The top and left of each tile in the order of drawing, and the chance that it had."""

    corners: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, denoised: np.ndarray, noisy: np.ndarray, seed: int) -> "Draw":
        """From each tile's loss with the cheap denoiser and without it."""
        shares = denoised.clip(0).ravel() + 1e-20
        chances = (1 - _EVEN_SHARE) * shares / shares.sum() + _EVEN_SHARE / shares.size
        line = np.argsort(shares / (noisy.clip(0).ravel() + 1e-20), kind="stable")
        random = np.random.default_rng(seed)
        points = random.random(1)
        while len(points) < MOST_TILES:  # Halve each stratum, and draw in its empty half.
            strata = 2 * len(points)
            empty = (points * strata).astype(int) ^ 1
            points = np.append(points, (empty + random.random(len(points))) / strata)
        drawn = line[np.searchsorted(np.cumsum(chances[line])[:-1], points)]
        return cls(np.transpose(np.unravel_index(drawn, denoised.shape)) * TILE, chances[drawn])


def estimate(measure: Metric, losses: Sequence[float]) -> tuple[float, float, list[float]]:
    """The score, half its 95 % interval, and by how much each tile alone would change it."""
    loss = float(np.mean(losses))
    score = score_of(measure, loss)
    if loss <= 0 or min(losses) == max(losses):  # It is known exactly.
        return score, 0.0, [0.0] * len(losses)
    slope = (score_of(measure, 1.001 * loss) - score) / (0.001 * loss)
    deviations = slope * (np.array(losses) - loss)
    variance = lead_variance(deviations, ()) + (_EDGE_ERROR * slope * loss) ** 2
    return score, half_interval(variance), [float(f"{each:.4g}") for each in deviations]


def lead_variance(first: Sequence[float] | np.ndarray, second: Sequence[float]) -> float:
    """Of the difference between two estimates from one draw, given their deviations.

    An exact score has none. If one estimate has more tiles, it shares its first with the other.
    """
    fewer, more = sorted((np.array(first), np.array(second)), key=len)
    if not len(fewer):
        return _variance(more)
    share, start = len(fewer) / len(more), more[: len(fewer)]
    paired = _variance(fewer - share * start) - share**2 * _variance(start)
    return max(paired + _variance(more), 0.0)


def half_interval(variance: float) -> float:
    """At 95 %, by Student's t for the 32 pairs of the smallest sample."""
    return 2.04 * math.sqrt(variance)


def _variance(values: np.ndarray) -> float:
    """Of their mean. The two halves hold neighbouring strata, which are taken in pairs."""
    steps = np.subtract(*values.reshape(2, len(values) // 2))
    return float(steps @ steps) / max(len(values), 1) ** 2
