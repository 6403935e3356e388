"""Denoising an image by denoising its curvature (Bertalmio and Levine, 2012)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stages.core.frame import Frame
from stages.denoisers.iterative import along_one_run, step_count
from stages.denoisers.methods.nlm import NLM
from stages.denoisers.methods.rof import MOST_WEIGHT_PER_SIGMA, best_weight
from stages.denoisers.parameters import check_optional, white_level
from stages.denoisers.wrappers.base import Wrapper
from stages.noise.probe import Probe
from stages.noise.sigma_model import SigmaModel

#: Curvature lies within -4..4, and is handed to the inner denoiser as 0..1.
_RANGE = 8
#: The sigma that the inner denoiser is given. For TV that is the paper's 15 steps of 0.025.
_CURVATURE_SIGMA = 0.625
#: For the curvature, NLM assumes a sigma that is higher by this share of white.
_EXTRA_SIGMA = 5 / 255

# The settings of the reconstruction are in sigmas, and chosen for PSNR. It needs less time when it
# starts from NLM's result.
_STEP, _SOFTNESS = 0.025, 0.1
_PULL, _TIME_PER_ROF_WEIGHT = 0.2, 3.1
_NLM_PULL, _NLM_TIME = 0.6, 0.1


@dataclass(frozen=True)
class Curvature(Wrapper):
    """Denoises the curvature of each plane's level lines, and evolves the image towards that.

    The evolution is du/dt = curvature(u) - denoised curvature + 2 `fidelity` (noisy - u), in the
    units of the values. By default it follows sigma and stops short of the steady state, where
    PSNR is best.

    Parameters
    ----------
    inner
        The denoiser for the curvature. Around `NLM`, the weights come from the image and the
        evolution starts from NLM's result.
    iterations
        The number of steps: by default up to 106, or 4 around NLM. Strength multiplies it.
    dt
        The time step. It is kept below 1 / (2 `fidelity`), or the evolution would diverge.
    fidelity
        The paper's lambda: the pull towards the noisy image. Higher keeps more detail and noise.

    References
    ----------
    M. Bertalmío and S. Levine, "Denoising an image by denoising its curvature image", IMA Preprint
    2411, 2012.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import TV, Curvature
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = Curvature(TV()).denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    iterations: float | None = None
    dt: float | None = None
    fidelity: float | None = None

    _memory_factor = 1.5
    response = SigmaModel(
        gain=1.62,
        visibility=0.09,
        luma=0.64,
        coarseness=0.6,
        detail=-1.26,
        masking=-0.39,
        shadow_detail=0.0,
        detail_bend=-0.6,
        texture=-1.33,
        texture_bend=-0.11,
        structure=1.51,
        mosaic=0.82,
    )
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_optional("iterations", self.iterations, 0)
        check_optional("dt", self.dt)
        check_optional("fidelity", self.fidelity, 0)

    def default_name(self) -> str:
        return f"curvature-{getattr(self.inner, 'name', '')}"

    @property
    def iterative(self) -> bool:
        return not isinstance(self.inner, NLM)

    @property
    def _guard_factor(self) -> float:
        set_by_hand = (self.iterations, self.dt, self.fidelity) != (None, None, None)
        if set_by_hand and not getattr(self.inner, "guard", None):
            return 0.0
        return float(self.inner._guard_factor > 0)

    def tunable(self, frame: Frame) -> dict[str, float]:
        return {}  # The inner denoiser works in other units than the frame's.

    def plane_radius(self) -> int | None:
        around_nlm = isinstance(self.inner, NLM)
        iterations = self.iterations
        if iterations is None:
            if self.dt or self.fidelity:
                return None  # Their number may then grow with sigma.
            time = _NLM_TIME if around_nlm else _TIME_PER_ROF_WEIGHT * MOST_WEIGHT_PER_SIGMA
            iterations = time / _STEP
        return self.inner_radius(1, margin=step_count(iterations * self.strength))

    def equivalent_sigma(self, planes: np.ndarray, probe: Probe) -> float:
        return (self.inner if isinstance(self.inner, NLM) else self).response.sigma(planes, probe)

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        from stages.kernels.descent import curvature

        if self.inner.strength == 0:
            yield from [planes] * len(strengths)
            return
        noisy = curvature(planes, (sigma / 1000) ** 2)
        if isinstance(self.inner, NLM):
            raised = sigma + _EXTRA_SIGMA * white_level(planes, sigma)
            for strength, start in zip(strengths, self.inner_each(planes, sigma, strengths)):
                target = self.inner.guided(noisy, planes, raised, strength * self.inner.strength)
                time = _NLM_TIME * sigma / len(planes)  # In colour, NLM leaves less to mend.
                yield from self._evolve(planes, start, target, sigma, time, _NLM_PULL, [strength])
        else:
            denoised = next(self.inner_each(noisy / _RANGE + 0.5, _CURVATURE_SIGMA / _RANGE, [1.0]))
            target = (denoised - 0.5) * _RANGE
            time = _TIME_PER_ROF_WEIGHT * best_weight(planes[:1], sigma)
            yield from self._evolve(planes, planes, target, sigma, time, _PULL, strengths)

    def _evolve(
        self,
        noisy: np.ndarray,
        start: np.ndarray,
        target: np.ndarray,
        sigma: float,
        time: float,
        pull: float,
        strengths: Sequence[float],
    ) -> Iterator[np.ndarray]:
        """`time` and `pull`, which is 2 fidelity sigma, apply where no parameter is given."""
        from stages.kernels.descent import descend

        decay = pull / sigma if self.fidelity is None else 2 * self.fidelity
        # A step longer than 1 / decay would overshoot the noisy image, and then diverge.
        dt = min(self.dt or _STEP * sigma, 1 / decay if decay else np.inf)
        iterations = time / dt if self.iterations is None else self.iterations
        source, epsilon = np.float32(decay) * noisy - target, (_SOFTNESS * sigma) ** 2

        def advance(state: np.ndarray, steps: Sequence[float]) -> np.ndarray:
            return descend(state, steps, epsilon, coupled=False, decay=decay, source=source)

        return along_one_run(advance, start, dt, [iterations * s for s in strengths])
