"""Block matching and 3-D filtering (Dabov, Foi, Katkovnik and Egiazarian 2007)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stages.denoisers.color_transform import OPPONENT
from stages.denoisers.methods.guarded import GuardedMethod
from stages.kernels.bm3d.settings import Pass, SpectralPass
from stages.noise.sigma_model import SigmaModel


@dataclass(frozen=True)
class BM3D(GuardedMethod):
    """Groups similar 8x8 blocks and shrinks their joint spectrum, in two steps.

    It is the reference for white noise. On a sensor's noise, `TrackedBM3D` does better.

    Parameters
    ----------
    strength
        Multiplies sigma. The time does not depend on it.

    References
    ----------
    K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
    transform-domain collaborative filtering", IEEE Trans. Image Processing 16(8), 2007.
    https://doi.org/10.1109/TIP.2007.901238

    Examples
    --------
    >>> import numpy as np
    >>> from stages import BM3D
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = BM3D().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    role = "bm3d"
    passes: ClassVar[tuple[Pass, ...]] = (
        SpectralPass(step=3, window=39, group=16, shrink=2.7**2, wavelet=True, overlap=True),
        SpectralPass(step=4, window=39, group=32, shrink=0.8, overlap=True),
    )
    #: Multiplies sigma in the colour differences of an RGB image, which hold less detail.
    _chroma_strength: ClassVar[float] = 1.0

    on_calling_thread = True

    @property
    def _unclipping_strength(self) -> float:
        return self.strength

    @property
    def _tile_grid(self) -> int:
        return math.lcm(*(each.step for each in self.passes))

    def plane_radius(self) -> int | None:
        return sum(each.support_radius for each in self.passes)

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        from stages.kernels.bm3d.passes import denoise

        opponent = OPPONENT / np.c_[[1, self._chroma_strength, self._chroma_strength]]
        matrix = opponent if len(planes) == 3 else np.eye(len(planes))
        return denoise(planes, matrix / sigma, np.ones((1, 1, 1)), self.passes)


@dataclass(frozen=True)
class FastBM3D(BM3D):
    """BM3D with fewer and smaller groups and a smaller search: tenths of a dB traded for speed.

    Parameters
    ----------
    strength
        Multiplies sigma. The time does not depend on it.

    References
    ----------
    K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
    transform-domain collaborative filtering", IEEE Trans. Image Processing 16(8), 2007.
    https://doi.org/10.1109/TIP.2007.901238

    Examples
    --------
    >>> import numpy as np
    >>> from stages import FastBM3D
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = FastBM3D().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    role = "bm3d-fast"
    response = SigmaModel(
        gain=1.19,
        visibility=0.32,
        luma=0.61,
        coarseness=0.77,
        detail=-0.28,
        masking=-0.5,
        shadow_detail=0.32,
        detail_bend=-0.09,
        texture=-0.37,
        texture_bend=0.15,
        structure=0.37,
        mosaic=0.14,
    )
    # Fitted on kodim01 to 12 and a fifth of the training pictures. The two steps differ, or the
    # second pass would meet the first one's block edges again.
    passes = (
        SpectralPass(
            step=7, window=21, rivals=7, group=8, shrink=3.05**2, wavelet=True, firm=True, even=True
        ),
        SpectralPass(
            step=8, window=21, rivals=4, group=16, shrink=1.0, overlap=True, sparse=True, even=True
        ),
    )
    _chroma_strength = 1.15
    on_calling_thread = True


@dataclass(frozen=True)
class LowComplexityBM3D(BM3D):
    """BM3D that searches a window of only 10x10 positions, as a camera might.

    Parameters
    ----------
    strength
        Multiplies sigma. The time does not depend on it.

    References
    ----------
    G. Ghimpeteanu, doctoral thesis, Universitat Pompeu Fabra, 2017, section 6.6.2.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import LowComplexityBM3D
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = LowComplexityBM3D().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    role = "bm3d-low-complexity"
    response = SigmaModel(
        gain=1.11,
        visibility=0.14,
        luma=0.18,
        coarseness=0.94,
        detail=-0.33,
        masking=-0.61,
        shadow_detail=-0.22,
        detail_bend=0.01,
        texture=-0.7,
        texture_bend=0.36,
        structure=0.67,
        mosaic=0.06,
    )
    passes = (
        SpectralPass(
            step=3, window=10, square=True, group=8, shrink=2.7**2, wavelet=True, overlap=True
        ),
        SpectralPass(step=3, window=10, square=True, group=8, shrink=1.0, overlap=True),
    )
    on_calling_thread = True
