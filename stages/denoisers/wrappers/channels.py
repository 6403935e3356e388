"""Denoising luma alone, or chroma alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from noise_models import IspError
from stages.core.planes import mix
from stages.core.signal import Signal
from stages.core.ycbcr import LUMA_WEIGHTS
from stages.denoisers.base import LEAST_SIGMA
from stages.denoisers.wrappers.base import Wrapper
from stages.noise.probe import Probe
from stages.noise.sigma_model import SigmaModel


@dataclass(frozen=True)
class _OnChannels(Wrapper):
    """Its `response` multiplies the inner method's own, which was fitted for whole pictures."""

    _undoes_lift = False  # Removing the black lift would change the other channels.

    def default_name(self) -> str:
        return f"{self.role}-{getattr(self.inner, 'name', '')}"

    def check(self, signal: Signal) -> Signal:
        if signal.layout == "mosaic":
            raise IspError(f"{self.name} needs luma and chroma; put it after a demosaic stage")
        return signal

    def _adjusted(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> list[float]:
        if not self.follows_noise:
            return list(strengths)
        factor = self.response.sigma(planes, probe) / max(probe.sigma, LEAST_SIGMA)
        return [max(factor, 0.01) * strength for strength in strengths]


@dataclass(frozen=True)
class Luma(_OnChannels):
    """Applies a denoiser to luma, and leaves chroma exactly as it is. It is "luma-NAME".

    Luma is that of the frame's YCbCr standard, or of BT.709 for RGB.

    Parameters
    ----------
    inner
        Any denoiser. It is given one plane.

    Examples
    --------
    >>> import isp
    >>> from stages import Luma
    >>> Luma(isp.denoiser("nlm")) == isp.denoiser("luma-nlm")
    True
    """

    role = "luma"
    response = SigmaModel(
        gain=0.91,
        visibility=-0.17,
        luma=-0.02,
        coarseness=0.42,
        detail=0.15,
        masking=-0.32,
        shadow_detail=0.08,
        detail_bend=-0.04,
        texture=-0.17,
        texture_bend=0.1,
        structure=0.22,
        mosaic=0.0,
    )
    on_calling_thread = True

    def plane_radius(self) -> int | None:
        return self._widest_on_one_plane().inner_radius(self.strength)

    def line_samples(self, mosaic: bool = False) -> float | None:
        samples = self._widest_on_one_plane().inner_samples(mosaic=False)
        return samples and samples / 3

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        weights = _weights(planes, LUMA_WEIGHTS["bt709"])
        luma = mix(weights, planes)
        for result in self.inner_each(luma, sigma * float(np.linalg.norm(weights)), strengths):
            yield _with_luma_shifted(planes, result - luma)

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        weights = _weights(planes, probe.luma)
        luma, probe = mix(weights, planes), probe.map(lambda each: mix(weights, each))
        for result in self.inner_tracked(luma, probe, self._adjusted(luma, probe, strengths)):
            yield _with_luma_shifted(planes, result - luma)


@dataclass(frozen=True)
class Chroma(_OnChannels):
    """Applies a denoiser to chroma, and leaves luma exactly as it is. It is "chroma-NAME".

    The method sees the whole picture, so luma guides any that compares patches or shares edges
    between channels. Only the chroma of its result is kept.

    Parameters
    ----------
    inner
        Any denoiser.

    Examples
    --------
    >>> import isp
    >>> from stages import Chroma
    >>> Chroma(isp.denoiser("guided")) == isp.denoiser("chroma-guided")
    True
    """

    role = "chroma"
    response = SigmaModel(
        gain=0.92,
        visibility=-0.11,
        luma=0.16,
        coarseness=0.05,
        detail=0.16,
        masking=-0.39,
        shadow_detail=-0.09,
        detail_bend=-0.0,
        texture=-0.12,
        texture_bend=0.4,
        structure=-0.1,
        mosaic=0.0,
    )
    on_calling_thread = True

    def plane_radius(self) -> int | None:
        return self.inner_radius(self.strength)

    def line_samples(self, mosaic: bool = False) -> float | None:
        samples = self.inner_samples(mosaic=False)
        return samples and samples * 2 / 3

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        weights = _weights(planes, LUMA_WEIGHTS["bt709"])
        for result in self.inner_each(planes, sigma, strengths):
            yield _with_luma_shifted(result, mix(weights, planes - result))

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        weights = _weights(planes, probe.luma)

        def chroma(each: np.ndarray) -> np.ndarray:
            return _with_luma_shifted(each, -mix(weights, each))[::2]

        strengths = self._adjusted(chroma(planes), probe.map(chroma), strengths)
        for result in self.inner_tracked(planes, probe, strengths):
            yield _with_luma_shifted(result, mix(weights, planes - result))


def _weights(planes: np.ndarray, of_rgb: Sequence[float]) -> np.ndarray:
    """Three planes are RGB. Of any other number, the first is luma."""
    return np.array([of_rgb]) if len(planes) == 3 else np.eye(1, len(planes))


def _with_luma_shifted(planes: np.ndarray, shift: np.ndarray) -> np.ndarray:
    return planes + shift if len(planes) == 3 else np.concatenate([planes[:1] + shift, planes[1:]])
