"""Shift-invariant wavelet shrinkage (Coifman and Donoho, 1995)."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.denoisers.methods.local import LocalFilter
from stages.noise.sigma_model import SigmaModel

#: Coarser levels hold more of the picture beside their noise, and get a lower threshold.
_PER_LEVEL = 0.85
_FOR_CHROMA = 1.4


@dataclass(frozen=True, kw_only=True)
class Wavelet(LocalFilter):
    """Shrinks the undecimated Haar transform of luma and chroma, each band by its own noise.

    It therefore also removes the coarse blotches that demosaicing leaves.

    Parameters
    ----------
    levels
        Each one more reaches blotches of twice the size, and doubles the line buffers.
    threshold
        For luma's finest bands, in standard deviations of their noise.

    References
    ----------
    Coifman and Donoho, "Translation-invariant de-noising", in Wavelets and Statistics, 1995.
    https://doi.org/10.1007/978-1-4612-2544-7_9

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Wavelet
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> bool(Wavelet().denoise(noisy, 0.05).std() < 0.01)
    True
    """

    levels: int = 3
    threshold: float = 2.0

    response = SigmaModel(
        gain=1.17,
        visibility=0.05,
        luma=0.19,
        coarseness=0.28,
        detail=-0.48,
        masking=0.0,
        shadow_detail=0.0,
        detail_bend=0.0,
        texture=-0.68,
        texture_bend=0.06,
        structure=0.79,
        mosaic=-0.01,
    )
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("levels", self.levels, 1, 6, whole=True)
        check_number("threshold", self.threshold, 0.01, 1000)

    def plane_radius(self) -> int:
        return 2 ** int(self.levels) - 1

    def noise_shape(self, samples: np.ndarray) -> np.ndarray:
        bands = np.ones((len(samples), int(self.levels), 3))
        for level in range(int(self.levels)):
            if min(samples.shape[1:]) < 8:  # Too few samples are left, so repeat the last level.
                bands[:, level] = bands[:, max(level - 1, 0)]
                continue
            even = samples[:, : samples.shape[1] // 2 * 2, : samples.shape[2] // 2 * 2]
            a, b, c, d = (even[:, y::2, x::2] / 2 for y, x in np.ndindex(2, 2))
            details = np.array([a - b + c - d, a + b - c - d, a - b - c + d])
            bands[:, level], samples = details.std(axis=(2, 3)).T, a + b + c + d
        return bands

    def filter_shaped(
        self, planes: np.ndarray, matrix: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        from stages.kernels.local.wavelet import shrink_wavelets

        # The kernel's details are means, whose white noise halves at each level.
        by_level = self.threshold / 2 * (_PER_LEVEL / 2) ** np.arange(int(self.levels))
        by_channel = np.where(np.arange(len(planes)), _FOR_CHROMA, 1)
        thresholds = np.einsum("c,l,b->clb", by_channel, by_level, np.ones(3))
        return shrink_wavelets(planes, matrix, thresholds * (1 if shape is None else shape))
