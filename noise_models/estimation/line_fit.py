"""A weighted, robust fit of variance = a * level + b, with its uncertainty."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from noise_models.errors import IspError

LEAST_POINTS = 4
CONFIDENCE = 0.95
#: Past any of these, a line does not describe the points.
MOST_SCATTER = 0.2
MOST_OUTLIERS = 0.25
LEAST_EXPLAINED = 0.7

_OUTLIER = 4.0  # standard errors
_LEAST_MISS = 0.08  # a point this close to the line is never an outlier
_STARTING_POINTS = 40
_LEAST_POINTS_TO_BEND = 10
_SCATTERS = np.append(0, np.geomspace(1e-3, 10, 300))


@dataclass(frozen=True)
class Bend:
    """A clearly better fit: variance = a * level + b + (prnu * level) ** 2.

    One frame cannot tell a sensor's gain pattern from the grain of the target; `prnu` is both.
    """

    a: float
    b: float
    prnu: float


@dataclass(frozen=True, eq=False)
class LineFit:
    """The line through measured variances, and how far to trust it.

    Attributes
    ----------
    a, b : float
        Slope and offset. `b` may be negative; a calibration mends that in its model.
    a_interval, b_interval : (low, high)
        Their 95 % intervals.
    level, variance : ndarray
        The points.
    error : ndarray
        Each variance's relative standard error, from its sample size alone.
    kept : ndarray of bool
        False for an outlier.
    scatter : float
        The relative scatter about the line that sample size does not explain.
    bend : Bend or None
        A curve with a term in the square of the level, if that fits clearly better.

    Examples
    --------
    >>> from noise_models import fit_line
    >>> fit = fit_line([0.1, 0.2, 0.4, 0.8], [1.1e-4, 2.1e-4, 4.1e-4, 8.1e-4], 1000)
    >>> fit.kept.tolist(), fit.fault
    ([True, True, True, True], None)
    """

    a: float
    b: float
    a_interval: tuple[float, float]
    b_interval: tuple[float, float]
    level: np.ndarray
    variance: np.ndarray
    error: np.ndarray
    kept: np.ndarray
    scatter: float
    bend: Bend | None = None

    @property
    def residuals(self) -> np.ndarray:
        """Each variance over the line's, minus one."""
        return self.variance / _expected(self.a * self.level + self.b, self.variance) - 1

    @property
    def fault(self) -> str | None:
        """Why the line does not describe the points, or None if it does."""
        if self.scatter > MOST_SCATTER:
            return f"the variances scatter about it by {self.scatter:.0%}"
        if 1 - self.kept.mean() > MOST_OUTLIERS:
            return f"{np.count_nonzero(~self.kept)} of {self.kept.size} points lie far from it"
        spread = np.log(self.variance).var()
        explained = 1 - np.mean(np.log1p(self.residuals) ** 2 - self.error**2) / (spread + 1e-12)
        if explained < LEAST_EXPLAINED and self.scatter > 0.05:
            return f"it explains only {max(explained, 0):.0%} of how the variances differ"
        if self.a_interval[1] < 0:
            return "the variance falls as the level rises"
        return None


def fit_line(level: ArrayLike, variance: ArrayLike, freedom: ArrayLike) -> LineFit:
    """Fit variances that were each measured with `freedom` degrees of freedom.

    A sample variance has a relative error of sqrt(2 / freedom). Real targets add a scatter of
    their own, which is estimated (after Paule and Mandel) and widens the intervals.

    Parameters
    ----------
    level, variance : array_like
        Means and variances of flat areas, at four different levels or more.
    freedom : array_like
        For each variance, or for all: about the number of pixels behind it.

    Returns
    -------
    LineFit

    References
    ----------
    R. C. Paule and J. Mandel, "Consensus values and weighting factors", Journal of Research of
    the National Bureau of Standards 87(5), 1982. https://doi.org/10.6028/jres.087.022

    Examples
    --------
    >>> from noise_models import fit_line
    >>> fit = fit_line([0.1, 0.2, 0.4, 0.8], [1.1e-4, 2.1e-4, 4.1e-4, 8.1e-4], 1000)
    >>> print(f"{fit.a:.3g} {fit.b:.3g}")
    0.001 1e-05
    """
    from scipy.special import stdtrit

    levels, variances, counts = np.broadcast_arrays(level, variance, freedom)
    if not (np.isfinite(levels).all() and (variances > 0).all() and (counts > 0).all()):
        raise IspError("a line is fitted to finite levels with positive variances and freedoms")
    if np.unique(levels).size < LEAST_POINTS:
        raise IspError(f"a line needs at least {LEAST_POINTS} different levels")
    design = np.column_stack([levels, np.ones(levels.size)])
    error = np.sqrt(2 / counts)

    line = _starting_line(levels, variances, error)
    kept, line, _ = _robust(design, variances, error, line)
    bend = None
    if levels.size >= _LEAST_POINTS_TO_BEND:
        # The ends of a bent curve are not outliers, and the line must serve them too.
        bent_design = np.column_stack([design, levels**2])
        on_curve, curve, spread = _robust(bent_design, variances, error, np.append(line, 0))
        if curve[0] > 0 and curve[2] > _OUTLIER * np.sqrt(spread[2, 2]):
            kept, bend = on_curve, Bend(float(curve[0]), float(curve[1]), float(curve[2] ** 0.5))
    line, covariance, scatter = _weighted(design[kept], variances[kept], error[kept], line)

    reach = stdtrit(kept.sum() - 2, (1 + CONFIDENCE) / 2) * np.sqrt(covariance.diagonal())
    (a, b), low, high = line.tolist(), (line - reach).tolist(), (line + reach).tolist()
    return LineFit(
        a, b, (low[0], high[0]), (low[1], high[1]), levels, variances, error, kept, scatter, bend
    )


def _robust(
    design: np.ndarray, variance: np.ndarray, error: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that are not outliers, the coefficients through them and their covariance."""
    coefficients = start
    for _ in range(3):
        miss = abs(np.log(variance / _expected(design @ coefficients, variance)))
        excess = np.sqrt(max((1.4826 * np.median(miss)) ** 2 - np.median(error) ** 2, 0))
        kept = miss <= np.maximum(_OUTLIER * np.hypot(error, excess), _LEAST_MISS)
        kept[np.argsort(miss)[:LEAST_POINTS]] = True
        coefficients, covariance, _ = _weighted(
            design[kept], variance[kept], error[kept], coefficients
        )
    return kept, coefficients, covariance


def _starting_line(level: np.ndarray, variance: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Of the lines through two points, the one that misses least, with far misses alike."""
    spread = np.unique(np.linspace(0, level.size - 1, _STARTING_POINTS).astype(int))
    first, second = np.array(list(combinations(np.argsort(level)[spread], 2))).T
    slope = (variance[second] - variance[first]) / (level[second] - level[first] + 1e-30)
    lines = np.column_stack([slope, variance[first] - slope * level[first]])
    miss = abs(np.log(variance / _expected(lines[:, :1] * level + lines[:, 1:], variance)))
    return lines[np.sum(np.minimum(miss / np.hypot(error, _LEAST_MISS), 3) ** 2, axis=1).argmin()]


def _weighted(
    design: np.ndarray, variance: np.ndarray, error: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Coefficients, their covariance and the excess scatter."""
    coefficients, scatter = start, 0.0
    spare = len(variance) - design.shape[1]
    for _ in range(6):
        # Weights come from the fitted variances: the measured ones would favour low points.
        expected = _expected(design @ coefficients, variance)
        weight = 1 / (expected * np.hypot(error, scatter))
        scale = np.linalg.norm(design * weight[:, None], axis=0)
        inverse = np.linalg.pinv(design * weight[:, None] / scale) / scale[:, None]
        coefficients = inverse @ (variance * weight)
        miss = (variance - design @ coefficients) / expected
        scatter = _excess_scatter(miss, error, spare)
    reduced_chi_square = np.sum(miss**2 / (error**2 + scatter**2)) / spare
    return coefficients, reduced_chi_square * inverse @ inverse.T, scatter


def _excess_scatter(miss: np.ndarray, error: np.ndarray, spare: int) -> float:
    """The least scatter that, added to every error, explains the misses."""
    explained = np.sum(miss**2 / (error**2 + _SCATTERS[:, None] ** 2), axis=1) <= spare
    return float(_SCATTERS[explained.argmax() if explained.any() else -1])


def _expected(fitted: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return np.maximum(fitted, 0.2 * variance.min())
