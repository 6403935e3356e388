"""Curvature smoothing; thesis equation 7.5."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.denoisers.base import LEAST_SIGMA
from stages.denoisers.iterative import MOST_ITERATIONS
from stages.denoisers.methods.guarded import GuardedMethod
from stages.denoisers.parameters import check_optional, white_level
from stages.noise.sigma_model import SigmaModel

# For values in 0..1. Table 7.1 gives the epsilon2 that viewers chose at three noise levels.
_DT, _EPSILON1 = 0.002, 1e-6
_SIGMAS, _EPSILON2 = np.array([3, 6, 9]) / 255, (0.00032, 0.003, 0.00608)


@dataclass(frozen=True, kw_only=True)
class CurvatureSmoothing(GuardedMethod):
    """Evolves each plane towards a curvature that a large `epsilon2` has smoothed.

    It is tuned for how it looks and not for PSNR. The defaults are the thesis's for sigma from
    3 / 255 to 9 / 255. Beyond that range, the nearest setting is scaled with the noise.

    Parameters
    ----------
    epsilon2
        Is added to the squared gradient in the curvature of the noisy image. Gradients well
        below its root are smoothed away, so this is the one to adjust.
    iterations
        The number of steps. The time and the support radius grow with it.
    dt
        The time step; the thesis has 0.002.
    epsilon1
        As `epsilon2`, for the evolving image; the thesis has 1e-6.

    References
    ----------
    G. Ghimpeteanu, doctoral thesis, Universitat Pompeu Fabra, 2017, equation 7.5 and Table 7.1.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import CurvatureSmoothing
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.03, (32, 32, 3))
    >>> result = CurvatureSmoothing().denoise(noisy, 0.03)
    >>> bool(result.std() < 0.7 * noisy.std())
    True
    """

    role = "cs"

    epsilon2: float | None = None
    iterations: int = 30
    dt: float | None = None
    epsilon1: float | None = None

    _tile_grid = 1
    response = SigmaModel(
        gain=2.01,
        visibility=0.74,
        luma=0.07,
        coarseness=-0.53,
        detail=-0.48,
        masking=-0.67,
        shadow_detail=0.07,
        detail_bend=-0.29,
        texture=-0.94,
        texture_bend=-0.19,
        structure=0.82,
        mosaic=-0.02,
    )
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for what in ("epsilon2", "dt", "epsilon1"):
            check_optional(what, getattr(self, what))
        check_number("iterations", self.iterations, 0, MOST_ITERATIONS, whole=True)

    @property
    def _guarded_by_default(self) -> bool:
        return self.epsilon2 is None and self.dt is None

    def plane_radius(self) -> int | None:
        return int(self.iterations)

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        from stages.kernels.descent import curvature, descend

        sigma = max(sigma, LEAST_SIGMA)
        nearest = float(np.clip(sigma / white_level(planes, sigma), _SIGMAS[0], _SIGMAS[-1]))
        scale = sigma / nearest
        epsilon2 = self.epsilon2 or float(np.interp(nearest, _SIGMAS, _EPSILON2)) * scale**2
        steps = [self.dt or _DT * scale] * int(self.iterations)
        epsilon1 = self.epsilon1 or _EPSILON1 * scale**2
        return descend(planes, steps, epsilon1, coupled=False, source=-curvature(planes, epsilon2))
