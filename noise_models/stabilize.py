"""The transform that gives noise the same variance at every level."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

_KNOTS, _BIAS_SPACING = 2049, 8
_ROOTS = np.linspace(-1, 1, _KNOTS)
_UNIT_LEVELS = _ROOTS * np.abs(_ROOTS)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


class StabilizingCurve:
    """f(x) = the integral of 1 / sigma from 0 to x, the variance-stabilising transform.

    After it, noise has a standard deviation of 1. For variance = a * x + b it is the generalised
    Anscombe transform (thesis 6.3). Where the variance stops falling, below zero, it goes on as a
    straight line: nothing is clipped.

    Parameters
    ----------
    variance : callable
        The variance, above 0, at an array of levels.
    reach : float
        It is tabulated from -`reach` to `reach`, at knots evenly spaced in the square root, and
        is straight beyond. Cover the highest value after white balance.

    References
    ----------
    M. Makitalo and A. Foi, "Optimal inversion of the generalized Anscombe transformation for
    Poisson-Gaussian noise", IEEE Trans. Image Processing 22(1), 2013.
    https://doi.org/10.1109/TIP.2012.2202675

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import PoissonGaussian, StabilizingCurve
    >>> model = PoissonGaussian(1e-3, 1e-5)
    >>> curve = StabilizingCurve(lambda level: model.channel_variance(level, 1))
    >>> round(float(curve.forward(model.sample(np.full(10_000, 0.4))).std()), 1)
    1.0
    """

    def __init__(self, variance: Callable[[np.ndarray], np.ndarray], reach: float = 4.0) -> None:
        #: The knots, and the transform at each.
        self.levels = _UNIT_LEVELS * reach
        self.values = np.zeros(_KNOTS)
        middles = (self.levels[1:] + self.levels[:-1]) / 2
        np.cumsum(np.diff(self.levels) / np.sqrt(variance(middles)), out=self.values[1:])
        self.values -= self.values[_KNOTS // 2]

        self._sigmas = np.sqrt(variance(self.levels[::_BIAS_SPACING]))

    @cached_property
    def _slopes(self) -> np.ndarray:
        return np.diff(self.values) / np.diff(self.levels)

    @cached_property
    def _means(self) -> np.ndarray:
        """The mean of f(noisy) at each knot. It differs from f smoothly, so few knots will do."""
        levels = self.levels[::_BIAS_SPACING]
        means = self.forward(levels[:, None] + self._sigmas[:, None] * _NODES) @ _WEIGHTS
        bias = means / _WEIGHTS.sum() - self.values[::_BIAS_SPACING]
        return self.values + np.interp(self.levels, levels, bias)

    def forward(self, levels: ArrayLike) -> np.ndarray:
        """Stabilised values."""
        # The knots lie evenly in the square root, so none has to be searched for.
        points, middle = np.asarray(levels, float), _KNOTS // 2
        place = middle + np.copysign(np.sqrt(np.abs(points) / self.levels[-1]), points) * middle
        knot = np.fmax(np.minimum(place, _KNOTS - 2), 0).astype(np.intp)
        return self.values[knot] + self._slopes[knot] * (points - self.levels[knot])

    def inverse(self, values: ArrayLike, removed: float = 1.0) -> np.ndarray:
        """Levels from denoised values.

        The mean of f(noisy) is not f(mean), so the plain inverse is biased. `removed` is the
        share of the noise's variance that the denoiser took away: 1 gives the exact unbiased
        inverse of Makitalo and Foi, and 0 the plain one.
        """
        blend = np.maximum.accumulate(self.values + removed * (self._means - self.values))
        return _extended(values, blend + 1e-12 * np.arange(_KNOTS), self.levels)


def _extended(at: ArrayLike, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Linear interpolation that carries on past both ends."""
    points = np.asarray(at, float)
    below = np.minimum(points - x[0], 0) * (y[1] - y[0]) / (x[1] - x[0])
    above = np.maximum(points - x[-1], 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
    return np.interp(points, x, y) + below + above
