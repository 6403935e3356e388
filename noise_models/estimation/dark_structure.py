"""Fitting `DarkNoise` to dark frames: banding, tails, the fixed pattern and hot pixels."""

from typing import Any, NamedTuple

import numpy as np

from noise_models.dark_noise import GAUSSIAN_TAIL, OUTLIER, TAILS, DarkNoise
from noise_models.poisson_gaussian import PoissonGaussian
from noise_models.read_noise import tukey_quantiles

_ROUNDS = 25
#: In lines. Offsets that change more slowly than such a wave count as shading.
_SHORTEST_WAVE = 128
#: The step in Tukey's lambda that changes the logarithm of the kurtosis by about one.
_TAIL_STEP = 0.25


class DarkFigures(NamedTuple):
    """What a dark frame shows, with its outliers clipped."""

    variance: float
    #: The parts of it that whole rows and whole columns share, beyond what chance gives.
    rows: float
    columns: float
    #: Excess kurtosis, which is 0 for a Gaussian.
    kurtosis: float
    #: The shares of `rows` and of `columns` that are a smooth shading.
    smooth_rows: float = 0.0
    smooth_columns: float = 0.0
    #: The share of outliers above the mean, beyond those below it, and their mean distance.
    hot_share: float = 0.0
    hot_level: float = 0.0

    @classmethod
    def of(cls, values: np.ndarray) -> "DarkFigures":
        """Of an (H, W) array in which every colour has a mean near 0."""
        kept, variance, kurtosis = _clipped(values)
        height, width = values.shape
        profiles = kept.mean(axis=1), kept.mean(axis=0)
        rows, columns = (float(means.var(ddof=1)) for means in profiles)
        pixels = (variance - rows - columns) / (1 - 1 / width - 1 / height)
        banding = max(rows - pixels / width, 0), max(columns - pixels / height, 0)
        smooth = (min(_shading(m) / part, 1) if part else 0 for m, part in zip(profiles, banding))
        figures = cls(variance, *banding, kurtosis, *smooth)
        # Read noise is symmetric, so its outliers below the mean say how many lie above it.
        limit = 0.99 * OUTLIER * np.sqrt(variance)
        high, low = values[kept > limit], -values[kept < -limit]
        excess = len(high) - len(low)
        if excess <= 3 * np.sqrt(2 * len(low)):
            return figures
        level = float(high.sum() - low.sum()) / excess
        return figures._replace(hot_share=excess / values.size, hot_level=level)

    def __str__(self) -> str:
        rows, columns = np.sqrt(np.array([self.rows, self.columns]) / self.variance)
        return f"rows {rows:.2f}, columns {columns:.2f}, excess kurtosis {self.kurtosis:z.1f}"


def sound_lines(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the rows and of the columns that are not broken, as a hot column is."""
    kept, variance, _ = _clipped(values)
    found = []
    for axis in (1, 0):
        means = kept.mean(axis)
        distances = np.abs(means - np.median(means))
        limit = max(OUTLIER * 1.48 * np.median(distances), np.sqrt(variance))
        found.append(np.flatnonzero(distances <= limit))
    return found[0], found[1]


def fit_dark_noise(
    seen: DarkFigures, temporal: DarkFigures | None, floor: float, white: float
) -> DarkNoise:
    """The noise that shows these figures once it is cut off at `floor`.

    `floor` and `white` are counted from black, in the unit of the figures.
    `temporal` holds the figures of the difference of two frames, divided by the root of two.
    """
    wanted = _parts(seen)
    parts, tail = wanted.copy(), GAUSSIAN_TAIL
    for _ in range(_ROUNDS):
        shown = _expected(parts, tail, seen.hot_share, floor)
        parts = parts * np.clip(wanted / np.maximum(_parts(shown), 1e-12 * seen.variance), 0.5, 2)
        tail += _TAIL_STEP * np.log((shown.kurtosis + 3) / (seen.kurtosis + 3))
        tail = float(np.clip(tail, *TAILS))
    parts[0] = max(parts[0], 0.01 * parts.sum())
    variance = parts.sum()
    rows, columns = np.sqrt(parts[1:] / variance)
    settings = {"rows": rows, "columns": columns, "tail": tail}
    settings |= {"smooth_rows": seen.smooth_rows, "smooth_columns": seen.smooth_columns}
    if temporal:
        wanted[1:] *= 1 - seen.smooth_rows, 1 - seen.smooth_columns
        wanted[0] -= seen.hot_share * OUTLIER**2 * seen.variance
        fixed = np.clip(1 - _parts(temporal) / np.maximum(wanted, 1e-12 * variance), 0, 1)
        settings |= dict(zip(("fixed_pixels", "fixed_rows", "fixed_columns"), fixed))
    if seen.hot_share:
        level = max(seen.hot_level / np.sqrt(variance), OUTLIER)
        settings |= {"hot_share": min(seen.hot_share, 0.1), "hot_level": level}
    rounded: dict[str, Any] = {name: float(f"{value:.3g}") for name, value in settings.items()}
    return DarkNoise(PoissonGaussian(0, variance / white**2), **rounded)


def _shading(means: np.ndarray) -> float:
    """The variance in the longest waves beyond that of white offsets, if that is no chance."""
    power = np.abs(np.fft.rfft([*means, *means[::-1]])[1:-1]) ** 2 / (2 * len(means) ** 2)
    longest, others = np.split(power, [len(means) // _SHORTEST_WAVE * 2 + 3])
    by_chance = others.mean() * len(longest)
    return float(longest.sum() - by_chance) if longest.sum() > 4 * by_chance else 0.0


def _parts(figures: DarkFigures) -> np.ndarray:
    """The variances of pixels, rows and columns."""
    pixels = max(figures.variance - figures.rows - figures.columns, 0.01 * figures.variance)
    return np.array([pixels, figures.rows, figures.columns])


def _expected(parts: np.ndarray, tail: float, hot_share: float, floor: float) -> DarkFigures:
    """The figures of an endless frame, as a weighted sum over a grid of the three parts."""
    shares = 1 / (1 + np.exp(-np.linspace(-14, 14, 141)))
    weights = shares * (1 - shares)
    pixels = np.append(tukey_quantiles(shares, tail), 1e6)
    by_pixel = np.append(weights / weights.sum() * (1 - hot_share), hot_share)
    lines, by_line = np.polynomial.hermite_e.hermegauss(7)
    by_line /= by_line.sum()
    (row, column, pixel), sigmas = np.ix_(lines, lines, pixels), np.sqrt(parts)
    values = np.maximum(sigmas[0] * pixel + sigmas[1] * row + sigmas[2] * column, floor)
    kept, variance, kurtosis = _clipped(values, np.einsum("r,c,p->rcp", by_line, by_line, by_pixel))
    means = kept @ by_pixel
    rows, columns = (float(by_line @ (each @ by_line) ** 2) for each in (means, means.T))
    return DarkFigures(variance, rows, columns, kurtosis)


def _clipped(
    values: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, float, float]:
    """The values less their mean, with outliers clipped; their variance; their excess kurtosis."""
    # Starting without the extremes keeps a few very hot pixels from setting the scale.
    ends = np.quantile(values, (0.005, 0.995), weights=weights, method="inverted_cdf")
    kept = values.clip(*ends) if ends[0] < ends[1] else values
    for _ in range(3):
        mean = np.average(kept, weights=weights)
        limit = OUTLIER * np.sqrt(np.average((kept - mean) ** 2, weights=weights))
        kept = values.clip(mean - limit, mean + limit)
    kept -= np.average(kept, weights=weights)
    squares = kept**2
    variance = float(np.average(squares, weights=weights))
    return kept, variance, float(np.average(squares**2, weights=weights)) / (variance**2 or 1) - 3
