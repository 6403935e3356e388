"""Denoising in a moving frame (Ghimpeteanu, Batard, Bertalmio and Levine, 2016)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike

from noise_models.errors import IspError, check_number
from stages.core.frame import check_image_shape, checked_array
from stages.core.planes import from_planes, to_planes
from stages.denoisers.methods.bm3d import BM3D
from stages.denoisers.methods.bregman import Bregman
from stages.denoisers.methods.nlm import NLM
from stages.denoisers.methods.rof import ROF
from stages.denoisers.methods.tv import VTV
from stages.denoisers.parameters import LEVELS, check_flag, check_optional, noise_level, white_level
from stages.denoisers.wrappers.base import Wrapper
from stages.denoisers.wrappers.frame_components import from_components, to_components

# The paper's values at each of LEVELS, for grey and then for colour.
_VECTORIAL_MU = ((0.008, 0.005, 0.005, 0.004, 0.004), (0.0075, 0.005, 0.0045, 0.004, 0.004))
_SIGMA3 = {
    NLM: ((5.6, 11, 16, 21, 26), (2.75, 6.2, 9.6, 12.3, 16)),
    BM3D: ((4.9, 9.7, 14.4, 19.1, 23.9), (2.75, 5.6, 8.2, 11.1, 13.8)),
}
_MU = 0.001


@dataclass(frozen=True)
class MovingFrame(Wrapper):
    """Denoises the image's components in a frame that follows its gradients and level lines.

    Parameters
    ----------
    inner
        The denoiser for the components.
    mu
        The scale of the image's graph, for values in 0..255 as in the paper. 0 switches the frame
        off, and above 0.01 the components are noisier than the image. By default it is the
        paper's, interpolated between its noise levels.
    sigma3
        The sigma for the component J3, in the units of sigma; by default the paper's.
    vectorial
        Denoise all components of all planes together, as is the default around `VTV`, `ROF` and
        `Bregman`. Otherwise only luma goes through the frame, its J1 at sigma and its J3 at
        `sigma3`, and colour comes from denoising the image directly: three runs of `inner`.

    References
    ----------
    G. Ghimpeteanu, T. Batard, M. Bertalmío and S. Levine, "A decomposition framework for image
    denoising algorithms", IEEE Trans. Image Processing 25(1), 2016.
    https://doi.org/10.1109/TIP.2015.2498413

    Examples
    --------
    >>> import numpy as np
    >>> from stages import ROF, MovingFrame
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = MovingFrame(ROF()).denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    mu: float | None = None
    sigma3: float | None = None
    vectorial: bool | None = None

    _memory_factor = 1.5
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_optional("mu", self.mu, 0, 1)
        check_optional("sigma3", self.sigma3)
        if self.vectorial is not None:
            check_flag("vectorial", self.vectorial)
        if self._together and self.sigma3 is not None:
            raise IspError("sigma3 is for components denoised one by one; set vectorial to false")

    def default_name(self) -> str:
        return f"mf-{getattr(self.inner, 'name', '')}"

    @property
    def _unclipping_strength(self) -> float:
        return self.strength * self.inner._unclipping_strength

    def plane_radius(self) -> int | None:
        widest = self if self._together else self._widest_on_one_plane()
        return widest.inner_radius(self.strength, margin=1)

    def components(self, array: ArrayLike, sigma: float = 0.0) -> np.ndarray:
        """The image's components in its own moving frame.

        Parameters
        ----------
        array
            An image of n channels in 0..1, (H, W) or (H, W, n).
        sigma
            The standard deviation of its noise, which matters only to the default mu.

        Returns
        -------
        numpy.ndarray
            J1 to J(n + 2), as (H, W, n + 2). J1 holds the edges.

        Examples
        --------
        >>> import numpy as np
        >>> from stages import ROF, MovingFrame
        >>> MovingFrame(ROF()).components(np.full((4, 4), 0.5))[0, 0].tolist()
        [0.0, 0.0, 0.5]
        """
        check_number("sigma", sigma, 0)
        image = checked_array(array)
        check_image_shape(image)
        planes = to_planes(image)
        parts = to_components(planes, self._scale(planes, sigma))
        return from_planes(np.insert(parts, 1, 0, axis=0) if len(planes) == 1 else parts)

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        route = self._all_together if self._together else self._luma_only
        return route(planes, sigma, strengths)

    def _all_together(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        scale = self._scale(planes, sigma)
        components = to_components(planes, scale)
        # A rotation spreads the same noise over more planes.
        spread = (len(planes) / len(components)) ** 0.5
        for result in self.inner_each(components, sigma, [spread * s for s in strengths]):
            yield from_components(result, planes, scale)

    def _luma_only(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        luma, scale = _luma(planes), self._scale(planes, sigma)
        components = to_components(luma, scale)
        # When mu is zero, J1 is zero and needs no denoising.
        firsts = (
            self.inner_each(components[:1], sigma, strengths) if scale else repeat(components[:1])
        )
        thirds = self.inner_each(components[1:], self._sigma3(planes, sigma), strengths)
        results = (from_components(np.concatenate(j), luma, scale) for j in zip(firsts, thirds))
        if len(planes) == 1:
            yield from results
            return
        for result, direct in zip(results, self.inner_each(planes, sigma, strengths)):
            if len(planes) == 3:
                yield direct + (result - _luma(direct))
            else:
                yield np.concatenate([result, direct[1:]])

    @property
    def _together(self) -> bool:
        if self.vectorial is None:
            return isinstance(self.inner, VTV | ROF | Bregman)
        return self.vectorial

    def _scale(self, planes: np.ndarray, sigma: float) -> float:
        """Mu, converted from the paper's 0..255 scale to the scale of these planes."""
        mu = _MU if self.mu is None else self.mu
        if self.mu is None and self._together:
            table = _VECTORIAL_MU[len(planes) > 1]
            mu = float(np.interp(noise_level(planes, sigma), LEVELS, table))
        return mu * 255 / white_level(planes, sigma)

    def _sigma3(self, planes: np.ndarray, sigma: float) -> float:
        if self.sigma3 is not None:
            return self.sigma3
        is_rgb = len(planes) == 3
        for kind, tables in _SIGMA3.items():
            if isinstance(self.inner, kind):
                ratios = np.divide(tables[is_rgb], LEVELS)
                return sigma * float(np.interp(noise_level(planes, sigma), LEVELS, ratios))
        return sigma / 3**0.5 if is_rgb else sigma


def _luma(planes: np.ndarray) -> np.ndarray:
    return planes.mean(axis=0, keepdims=True) if len(planes) == 3 else planes[:1]
