"""The model of Rudin, Osher and Fatemi (1992), vectorial for colour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from noise_models import IspError
from stages.denoisers.base import LEAST_SIGMA
from stages.denoisers.iterative import MOST_ITERATIONS
from stages.denoisers.methods.guarded import GuardedMethod
from stages.denoisers.parameters import check_flag, check_optional, noise_level, rms_difference
from stages.noise.sigma_model import SigmaModel

# These are the best weight / sigma for one plane at some noise levels, chosen for PSNR.
_LEVELS, _WEIGHTS = (2, 5, 15, 25, 50), (0.29, 0.45, 0.66, 0.76, 0.85)
MOST_WEIGHT_PER_SIGMA = max(_WEIGHTS)
_COLOUR_SHARE = 0.92  # Three planes or more tell edges from noise better, and need less.
_ITERATIONS = 30
_SEARCH_ITERATIONS, _ITERATIONS_PER_GUESS = 100, 5
_LARGEST_WEIGHT = 30  # In sigmas. An image flatter than its noise would ask for infinity.


@dataclass(frozen=True, kw_only=True)
class ROF(GuardedMethod):
    """Minimises |u - f|² / (2 weight) + TV(u) by Chambolle's dual projection.

    Parameters
    ----------
    weight
        The papers' lambda, in the units of the values; strength multiplies it. By default it is
        the one that does best on photographs for the given sigma.
    iterations
        By default 30, or 100 with `discrepancy`. Large weights need more to converge. The time
        and the support radius grow with it.
    discrepancy
        Find the weight as the papers do, so that what is removed has standard deviation sigma.
        That smooths more than is best, by about 1 dB.

    References
    ----------
    L. Rudin, S. Osher and E. Fatemi, "Nonlinear total variation based noise removal algorithms",
    Physica D 60, 1992. https://doi.org/10.1016/0167-2789(92)90242-F

    A. Chambolle, "An algorithm for total variation minimization and applications", J. Mathematical
    Imaging and Vision 20, 2004. https://doi.org/10.1023/B:JMIV.0000011325.36760.1e

    Examples
    --------
    >>> import numpy as np
    >>> from stages import ROF
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = ROF().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    weight: float | None = None
    iterations: int | None = None
    discrepancy: bool = False

    _tile_grid = 1
    response = SigmaModel(
        gain=1.08,
        visibility=-0.05,
        luma=1.09,
        coarseness=0.88,
        detail=-0.96,
        masking=-0.39,
        shadow_detail=0.03,
        detail_bend=-0.21,
        texture=-1.36,
        texture_bend=0.44,
        structure=1.09,
        mosaic=0.85,
    )
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_optional("weight", self.weight)
        check_optional("iterations", self.iterations, 1, MOST_ITERATIONS, whole=True)
        check_flag("discrepancy", self.discrepancy)
        if self.discrepancy and self.weight is not None:
            raise IspError("discrepancy finds the weight; give one or the other")

    @property
    def uniform(self) -> bool:
        return not self.discrepancy

    @property
    def _guarded_by_default(self) -> bool:
        return self.weight is None and not self.discrepancy

    def plane_radius(self) -> int | None:
        return None if self.discrepancy else int(self.iterations or _ITERATIONS)

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        from stages.kernels.projection import project

        best = self.weight or best_weight(planes, sigma)
        for strength in strengths:
            weight = max(best * strength, LEAST_SIGMA)
            if self.discrepancy:
                yield self._remove(planes, sigma * strength, weight)
            else:
                yield project(planes, weight, int(self.iterations or _ITERATIONS))

    def _remove(self, planes: np.ndarray, sigma: float, weight: float) -> np.ndarray:
        """Chambolle's rule: scale the weight by how far the residual is from sigma."""
        from stages.kernels.projection import resume

        result, dual = planes, None
        for left in range(int(self.iterations or _SEARCH_ITERATIONS), 0, -_ITERATIONS_PER_GUESS):
            result, dual = resume(planes, dual, weight, min(left, _ITERATIONS_PER_GUESS))
            removed = max(rms_difference(result, planes), LEAST_SIGMA)
            weight = float(np.clip(weight * sigma / removed, LEAST_SIGMA, _LARGEST_WEIGHT * sigma))
        return result


def best_weight(planes: np.ndarray, sigma: float) -> float:
    """The weight that gives about the best PSNR on photographs."""
    ratio = np.interp(noise_level(planes, sigma), _LEVELS, _WEIGHTS)
    share = _COLOUR_SHARE if len(planes) >= 3 else 1
    return float(share * ratio * sigma * len(planes) ** 0.5)
