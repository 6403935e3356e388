"""Denoising inside a variance-stabilising transform (thesis 6.4.2)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stages.core.frame import Frame
from stages.denoisers.wrappers.base import Wrapper
from stages.noise.probe import Probe
from stages.noise.stabilizer import Stabilizer


@dataclass(frozen=True)
class Stabilized(Wrapper):
    """Denoises inside a variance-stabilising transform, and inverts that without bias.

    The transform comes from the frame's tracked noise. It pays on linear data, where shot noise
    grows with the level; under white noise it does nothing.

    Parameters
    ----------
    inner
        Any denoiser for white Gaussian noise.

    References
    ----------
    M. Mäkitalo and A. Foi, "Optimal inversion of the generalized Anscombe transformation for
    Poisson-Gaussian noise", IEEE Trans. Image Processing 22(1), 2013.
    https://doi.org/10.1109/TIP.2012.2202675

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import PoissonGaussian
    >>> from stages import NLM, Capture, Frame, Stabilized
    >>> flat = Frame.from_mosaic(np.full((32, 32), 0.2), "RGGB")
    >>> noisy = Capture(PoissonGaussian(1e-3, 1e-5))(flat)
    >>> bool(Stabilized(NLM())(noisy).data.std() < 0.5 * noisy.data.std())
    True
    """

    on_calling_thread = True

    def tunable(self, frame: Frame) -> dict[str, float]:
        return {}  # The inner denoiser works in other units than the frame's.

    def plane_radius(self) -> int | None:
        return self.inner_radius(self.strength)

    def line_samples(self, mosaic: bool = False) -> float | None:
        return self.inner_samples(mosaic)

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        return self.inner_each(planes, sigma, strengths)  # White noise needs no transform.

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        stabilizer = Stabilizer.fit(probe)
        stabilized = stabilizer.forward(planes)
        for result in self.inner_tracked(stabilized, probe.map(stabilizer.forward), strengths):
            yield stabilizer.inverse(result, stabilized)
