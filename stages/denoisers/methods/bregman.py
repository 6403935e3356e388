"""Iterative regularisation (Osher, Burger, Goldfarb, Xu and Yin, 2005)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.denoisers.base import LEAST_SIGMA
from stages.denoisers.methods.guarded import GuardedMethod
from stages.denoisers.methods.rof import best_weight
from stages.denoisers.parameters import check_flag, check_optional, rms_difference
from stages.noise.sigma_model import SigmaModel

_MOST_ROUNDS = 100
_PROJECTIONS = 40
#: Each round gives detail back, so each may smooth more than plain ROF does. Chosen for PSNR.
_WEIGHT_PER_ROUND = 1.8


@dataclass(frozen=True, kw_only=True)
class Bregman(GuardedMethod):
    """Solves ROF several times, each time adding what was removed back to the noisy image.

    That restores the contrast which ROF loses.

    Parameters
    ----------
    weight
        ROF's lambda, in the units of the values. By default it follows sigma and `iterations`.
    iterations
        The number of rounds, each of which costs about one `ROF`. More give back more contrast,
        and then noise.
    discrepancy
        Go on, as in the paper, until the result is within sigma of the noisy image.

    References
    ----------
    S. Osher, M. Burger, D. Goldfarb, J. Xu and W. Yin, "An iterative regularization method for
    total variation-based image restoration", Multiscale Modeling and Simulation 4(2), 2005.
    https://doi.org/10.1137/040605412

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Bregman
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = Bregman().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    weight: float | None = None
    iterations: int = 2
    discrepancy: bool = False

    _tile_grid = 1
    response = SigmaModel(
        gain=1.51,
        visibility=-0.23,
        luma=0.94,
        coarseness=0.92,
        detail=-0.9,
        masking=-0.75,
        shadow_detail=0.18,
        detail_bend=-0.21,
        texture=-1.88,
        texture_bend=0.2,
        structure=1.81,
        mosaic=0.89,
    )
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_optional("weight", self.weight)
        check_number("iterations", self.iterations, 1, _MOST_ROUNDS, whole=True)
        check_flag("discrepancy", self.discrepancy)

    @property
    def uniform(self) -> bool:
        return not self.discrepancy

    @property
    def _guarded_by_default(self) -> bool:
        return self.weight is None and not self.discrepancy

    def plane_radius(self) -> int | None:
        return None if self.discrepancy else int(self.iterations) * _PROJECTIONS

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        growth = 1 + _WEIGHT_PER_ROUND * (self.iterations - 1)
        weight = self.weight or growth * best_weight(planes, sigma)
        for strength in strengths:
            yield self._run(planes, sigma * strength, max(weight * strength, LEAST_SIGMA))

    def _run(self, planes: np.ndarray, sigma: float, weight: float) -> np.ndarray:
        from stages.kernels.projection import project

        data = planes.copy()
        for _ in range(_MOST_ROUNDS if self.discrepancy else int(self.iterations)):
            result = project(data, weight, _PROJECTIONS)
            if self.discrepancy and rms_difference(result, planes) <= sigma:
                break
            data += planes - result
        return result
