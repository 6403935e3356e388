"""The bilateral filter (Tomasi and Manduchi, 1998)."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.denoisers.methods.local import LocalFilter
from stages.denoisers.parameters import check_flag, check_optional
from stages.noise.sigma_model import SigmaModel

#: The default range in sigmas, for one channel and for several, without and with the prefilter.
_RANGES = {False: (2.2, 2.3), True: (1.2, 1.2)}


@dataclass(frozen=True, kw_only=True)
class Bilateral(LocalFilter):
    """A mean of the neighbours, weighted by how near and how alike they are.

    Chroma's weights are twice as wide as luma's, both by distance and by difference.

    Parameters
    ----------
    radius
        Of the window, which is a disc. Time grows with its square.
    spatial
        The standard deviation of the weight by distance, in pixels. By default half `radius`.
    tolerance
        That of the weight by difference, in standard deviations of the noise. Differences are
        taken over luma and chroma together.
    prefilter
        Judge likeness on a slightly blurred copy. It costs one more row, and gains tenths of a dB.

    References
    ----------
    Tomasi and Manduchi, "Bilateral filtering for gray and color images", ICCV 1998.
    https://doi.org/10.1109/ICCV.1998.710815

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Bilateral
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> bool(Bilateral().denoise(noisy, 0.05).std() < 0.02)
    True
    """

    radius: int = 3
    spatial: float | None = None
    tolerance: float | None = None
    prefilter: bool = True

    response = SigmaModel(
        gain=1.05,
        visibility=0.07,
        luma=0.15,
        coarseness=0.91,
        detail=-1.15,
        masking=-0.07,
        shadow_detail=0.26,
        detail_bend=-0.35,
        texture=-0.95,
        texture_bend=0.63,
        structure=0.78,
        mosaic=0.08,
    )
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("radius", self.radius, 1, 16, whole=True)
        check_optional("spatial", self.spatial, 0.1, 1000)
        check_optional("tolerance", self.tolerance, 0.01, 1000)
        check_flag("prefilter", self.prefilter)

    def plane_radius(self) -> int:
        return int(self.radius) + self.prefilter

    def filter_shaped(
        self, planes: np.ndarray, matrix: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        from stages.kernels.local.bilateral import bilateral

        tolerance = self.tolerance or _RANGES[bool(self.prefilter)][len(planes) > 1]
        widths = 8**0.5 * tolerance * (1 if shape is None else shape[:, None])
        spatial = self.spatial or self.radius / 2
        return bilateral(planes, matrix / widths, int(self.radius), spatial, bool(self.prefilter))
