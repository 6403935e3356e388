"""Total variation by gradient descent; thesis equations 6.1 and 6.2."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stages.denoisers.base import LEAST_SIGMA
from stages.denoisers.iterative import along_one_run, in_cycles, step_count
from stages.denoisers.methods.guarded import GuardedMethod
from stages.denoisers.parameters import check_optional
from stages.noise.probe import Probe
from stages.noise.sigma_model import SigmaModel

# These are chosen for PSNR. Their unit is sigma * sqrt(planes that share a gradient).
_TIME = 0.6
_STEP = 0.05
_SOFTNESS = 0.2  # The root of epsilon. Below four steps, flat areas would oscillate.
#: Steps are taken in cycles of this many over the signal-to-noise ratio, within the two limits.
_CYCLE_AT_UNIT_SNR, _SHORTEST_CYCLE, _LONGEST_CYCLE = 8, 3, 11


@dataclass(frozen=True, kw_only=True)
class TV(GuardedMethod):
    """Total variation by gradient descent: each channel flows by its level lines' curvature.

    Parameters
    ----------
    iterations
        The number of steps, which may have a fraction; by default 12. Strength multiplies it, and
        the time and the support radius grow with it.
    dt
        The time step, in the units of the values. By default it follows sigma, so that their scale
        does not matter. The thesis has 0.001.
    epsilon
        Is added to the squared gradient. Below (4 dt)², flat areas oscillate. By default it
        follows sigma; the thesis has 1e-6.

    References
    ----------
    L. Rudin, S. Osher and E. Fatemi, "Nonlinear total variation based noise removal algorithms",
    Physica D 60, 1992. https://doi.org/10.1016/0167-2789(92)90242-F

    Examples
    --------
    >>> import numpy as np
    >>> from stages import TV
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = TV().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    iterations: float | None = None
    dt: float | None = None
    epsilon: float | None = None

    response = SigmaModel(
        gain=0.78,
        visibility=0.31,
        luma=0.71,
        coarseness=0.37,
        detail=-1.08,
        masking=-1.34,
        shadow_detail=-0.24,
        detail_bend=-0.23,
        texture=-0.62,
        texture_bend=0.72,
        structure=0.23,
        mosaic=0.35,
    )
    #: Whether the channels share one gradient norm, and so one set of edges.
    coupled: ClassVar[bool] = False
    _tile_grid = 1
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_optional("iterations", self.iterations, 0)
        check_optional("dt", self.dt)
        check_optional("epsilon", self.epsilon)

    @property
    def iterative(self) -> bool:
        return True

    @property
    def _guarded_by_default(self) -> bool:
        return self.iterations is None and self.dt is None

    def plane_radius(self) -> int | None:
        if self.iterations is not None:
            return step_count(self.iterations * self.strength)
        # With a fixed step, their number grows with sigma.
        return None if self.dt else step_count(_TIME / _STEP * self.strength)

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        from stages.kernels.descent import descend

        noise = sigma * (len(planes) if self.coupled else 1) ** 0.5
        dt = self.dt or _STEP * noise
        epsilon = self.epsilon or (_SOFTNESS * noise) ** 2
        iterations = _TIME * noise / dt if self.iterations is None else self.iterations

        def advance(state: np.ndarray, steps: Sequence[float]) -> np.ndarray:
            return descend(state, steps, epsilon, coupled=self.coupled)

        return along_one_run(advance, planes, dt, [iterations * s for s in strengths])


@dataclass(frozen=True, kw_only=True)
class VTV(TV):
    """Vectorial total variation: as `TV`, but the channels share their edges.

    A frame that is mostly noise needs more smoothing than the steps can give. There they are
    accelerated, up to four times, with the same support radius.

    Parameters
    ----------
    iterations
        The number of steps, which may have a fraction; by default 12. Strength multiplies it, and
        the time and the support radius grow with it.
    dt
        The time step, in the units of the values. By default it follows sigma, so that their scale
        does not matter. The thesis has 0.001.
    epsilon
        Is added to the squared gradient. Below (4 dt)², flat areas oscillate. By default it
        follows sigma; the thesis has 1e-6.

    References
    ----------
    P. Blomgren and T. Chan, "Color TV: total variation methods for restoration of vector-valued
    images", IEEE Trans. Image Processing 7(3), 1998.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import VTV
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = VTV(iterations=20).denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    response = SigmaModel(
        gain=0.88,
        visibility=0.19,
        luma=0.61,
        coarseness=0.57,
        detail=-0.98,
        masking=-0.63,
        shadow_detail=0.19,
        detail_bend=-0.21,
        texture=-1.0,
        texture_bend=0.53,
        structure=0.72,
        mosaic=0.32,
    )
    coupled: ClassVar[bool] = True

    on_calling_thread = True

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        from stages.kernels.descent import descend

        cycle = self._cycle_length(planes, probe)
        if cycle < _SHORTEST_CYCLE:
            return super().filter_tracked(planes, probe, strengths)
        noise = self.equivalent_sigma(planes, probe) * len(planes) ** 0.5

        def advance(state: np.ndarray, steps: Sequence[float]) -> np.ndarray:
            return descend(state, steps, (_SOFTNESS * noise) ** 2, coupled=True)

        counts = (_TIME / _STEP * strength for strength in strengths)
        return (in_cycles(advance, planes, _STEP * noise, count, cycle) for count in counts)

    def _cycle_length(self, planes: np.ndarray, probe: Probe) -> int:
        if not probe.linear or self.iterations is not None or self.dt or self.epsilon:
            return 0
        rms = max(probe.sigma, LEAST_SIGMA)
        cycle = (
            _CYCLE_AT_UNIT_SNR * rms / max(float(np.median(probe.scene.mean(axis=0))), 0.1 * rms)
        )
        if cycle < _SHORTEST_CYCLE:
            return 0
        # A dark frame may have bright detail. The sigma model then asks for little smoothing.
        return int(min(cycle, (self.equivalent_sigma(planes, probe) / rms) ** 3, _LONGEST_CYCLE))
