"""Noise that depends on the place in the frame, as it does after lens shading."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from stages.core.region import Interval
from stages.noise.curve import TINY, NoiseCurve
from stages.noise.probe import Probe

_DEGREE = 6
_ROUNDS = 6
_MOST_CELLS = 40
#: This penalty keeps the polynomial flat where the frame is clipped and shows no noise.
_STIFFNESS = 2e-3
#: A field that varies by less than this factor is not worth a pass over the frame.
_LEAST_RANGE = 1.2
_WHOLE = (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class GainField:
    """A smooth gain, without which the noise would depend on the level alone.

    A denoiser divides by it, filters, and multiplies again. It is measured, so it also finds the
    gain of a user's own stage, and what is left of a gain after a curve.
    """

    #: The Chebyshev coefficients of the gain's logarithm, by degree down and across.
    coefficients: np.ndarray

    @classmethod
    def fit(cls, probe: Probe) -> "GainField | None":
        """The field that `probe` shows, or None if its noise is much the same everywhere."""
        cell = -(-max(probe.shots.shape[2:]) // _MOST_CELLS)
        rows, columns = (side // cell for side in probe.shots.shape[2:])
        if min(rows, columns) <= _DEGREE or probe.sigma == 0:
            return None
        level, variance = (
            each[:, : rows * cell, : columns * cell]
            .reshape(-1, rows, cell, columns, cell)
            .mean(axis=(2, 4), dtype=float)
            .reshape(len(each), -1)
            for each in (probe.scene, probe.variance)
        )
        covered = [(0, n * cell / side) for n, side in zip((rows, columns), probe.shots.shape[2:])]
        terms = np.add.outer(range(_DEGREE + 1), range(_DEGREE + 1))
        wanted = terms <= _DEGREE
        design = np.kron(_basis(rows, covered[0]), _basis(columns, covered[1]))[:, wanted.ravel()]
        noisy = variance > 0.02 * np.median(variance, axis=1, keepdims=True) + TINY
        weights = noisy.mean(axis=0) / design.shape[0]
        penalty = np.diag(_STIFFNESS * (terms[wanted] / _DEGREE) ** 2 + 1e-9)
        normal = (design.T * weights) @ design + penalty

        powers = np.zeros(design.shape[1])
        for _ in range(_ROUNDS):
            gain = np.exp(design @ powers)
            excess = _excess(level / gain, variance / gain**2, noisy)
            # Variance grows as a power of the gain, and that power lies between 1 and 2.
            powers += np.linalg.solve(
                normal, design.T @ (weights * excess / 1.5) - penalty @ powers
            )
        logs = design @ powers
        if np.ptp(np.quantile(logs, [0.02, 0.98])) < np.log(_LEAST_RANGE):
            return None
        coefficients = np.zeros(terms.shape)
        coefficients[wanted] = powers
        coefficients[0, 0] -= logs.min()
        return cls(coefficients)

    def at(
        self, shape: tuple[int, ...], rows: Interval = _WHOLE, columns: Interval = _WHOLE
    ) -> np.ndarray:
        """The gain on a grid of `shape`, between these fractions of the frame's sides."""
        down = (_basis(shape[-2], rows) @ self.coefficients).astype(np.float32)
        logs = np.einsum("yk,kx->yx", down, _basis(shape[-1], columns).T.astype(np.float32))
        return np.exp(logs, out=logs)

    def removed(self, planes: np.ndarray) -> np.ndarray:
        return planes / self.at(planes.shape)


def _basis(count: int, interval: Interval) -> np.ndarray:
    fractions = interval[0] + (np.arange(count) + 0.5) / count * (interval[1] - interval[0])
    return chebvander(2 * fractions.clip(0, 1) - 1, _DEGREE)


def _excess(level: np.ndarray, variance: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    """The log of each cell's variance over what is usual at its level, averaged over channels."""
    total = np.zeros(level.shape[1])
    for levels, variances, kept in zip(level, variance, noisy):
        if kept.any():
            curve = NoiseCurve.measure(levels[kept], variances[kept])
            total[kept] += np.log(variances[kept] / curve(levels[kept])).clip(-2, 2)
    excess = total / np.maximum(noisy.sum(axis=0), 1)
    return excess - excess.mean()
