"""Putting back some of what a denoiser took from edges (thesis 6.4.3)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.pointwise import read_only
from stages.core.threads import over_rows
from stages.denoisers.parameters import check_optional
from stages.denoisers.view import View
from stages.denoisers.wrappers.base import Wrapper
from stages.noise.probe import Probe

#: This default touches only clear edges, so it suits a denoiser at its own best strength.
EDGE_SIGMAS = 2.0
_LEAST_CONTRAST = 1e-20


@dataclass(frozen=True)
class DetailRecovery(Wrapper):
    """Blends the noisy image back in at edges, by up to a half.

    Parameters
    ----------
    inner
        Any denoiser.
    contrast
        The lambda of equation 6.5: the squared gradient of luma, on the 0..1 scale, at which
        recovery sets in. By default it is (`edge_sigmas` sigma)², and tuning searches it.
    edge_sigmas
        That gradient in standard deviations of the noise. Lower values give back texture too,
        and with it noise, so they want a stronger `inner`: AVTVE has 0.2, and smooths 1.75 times
        as long.
    edge_strength
        If given, edges are found in a second result, at this multiple of the strength, as in the
        thesis. That doubles the time.

    References
    ----------
    G. Ghimpeteanu, doctoral thesis, Universitat Pompeu Fabra, 2017, equations 6.4 to 6.6.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import VTV, DetailRecovery
    >>> line = np.float32(np.arange(16) // 2 == 4) * np.ones((16, 1))
    >>> plain, recovered = (each.denoise(line, 0.1) for each in (VTV(), DetailRecovery(VTV())))
    >>> bool(recovered[8, 8] > plain[8, 8])
    True
    """

    contrast: float | None = None
    edge_sigmas: float = field(default=EDGE_SIGMAS, kw_only=True)
    edge_strength: float | None = field(default=None, kw_only=True)

    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("contrast", self.contrast, _LEAST_CONTRAST, optional=True)
        check_number("edge_sigmas", self.edge_sigmas, 0.001, 1000)
        check_optional("edge_strength", self.edge_strength, 0.01, 100)

    def tunable(self, frame: Frame) -> dict[str, float]:
        if self.contrast is not None or frame.noise is None:
            return super().tunable(frame)
        return super().tunable(frame) | {"contrast": self._contrast(View(frame).probe.sigma)}

    def plane_radius(self) -> int | None:
        blended = self.inner_radius(self.strength)
        edges = self.inner_radius(self.strength * (self.edge_strength or 1), margin=1)
        return None if blended is None or edges is None else max(blended, edges)

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        return self._recovered(planes, sigma, strengths, partial(self.inner_each, planes, sigma))

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        results = partial(self.inner_tracked, planes, probe)
        return self._recovered(planes, probe.sigma, strengths, results)

    def _recovered(
        self,
        noisy: np.ndarray,
        sigma: float,
        strengths: Sequence[float],
        results: Callable[[Sequence[float]], Iterator[np.ndarray]],
    ) -> Iterator[np.ndarray]:
        share = self.edge_strength
        seconds = None if share is None else results([share * each for each in strengths])
        for denoised in results(strengths):
            edges = denoised if seconds is None else next(seconds)
            yield recover(noisy, denoised, edges, self._contrast(sigma))

    def _contrast(self, sigma: float) -> float:
        return self.contrast or max(float(self.edge_sigmas * sigma) ** 2, _LEAST_CONTRAST)


def recover(
    noisy: np.ndarray, denoised: np.ndarray, edges: np.ndarray, contrast: float
) -> np.ndarray:
    """Equations 6.4 to 6.6 on planes, with the gradient taken from `edges`."""
    from stages.kernels.detail import recover_detail

    sources = [read_only(np.ascontiguousarray(each)) for each in (noisy, denoised, edges)]
    result = np.empty(noisy.shape, np.float32)

    def fill(top: int, bottom: int) -> None:
        scratch = np.empty((3, noisy.shape[2] + 2), np.float32)
        recover_detail(*sources, np.float32(contrast), top, bottom, scratch, result)

    over_rows(fill, noisy.shape[1:])
    return result
