"""The guided filter (He, Sun and Tang, 2013)."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.denoisers.methods.local import LocalFilter
from stages.noise.sigma_model import SigmaModel


@dataclass(frozen=True, kw_only=True)
class Guided(LocalFilter):
    """Fits a line to its guide in each window. Luma guides itself, and also guides chroma.

    Chroma is its own second guide, so an edge between colours of equal luma survives.

    Parameters
    ----------
    radius, chroma_radius
        Of the square windows. The support radius is twice the larger.
    tolerance
        The root of the paper's epsilon, in standard deviations of the noise. Detail that is
        fainter than this is smoothed.

    References
    ----------
    He, Sun and Tang, "Guided image filtering", IEEE Transactions on Pattern Analysis and Machine
    Intelligence 35(6), 2013. https://doi.org/10.1109/TPAMI.2012.213

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Guided
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> bool(Guided().denoise(noisy, 0.05).std() < 0.02)
    True
    """

    radius: int = 1
    chroma_radius: int = 3
    tolerance: float = 2.2

    response = SigmaModel(
        gain=0.98,
        visibility=-0.09,
        luma=0.16,
        coarseness=0.4,
        detail=-0.76,
        masking=0.0,
        shadow_detail=0.34,
        detail_bend=-0.03,
        texture=-0.83,
        texture_bend=0.56,
        structure=0.52,
        mosaic=0.14,
    )
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("radius", self.radius, 1, 16, whole=True)
        check_number("chroma_radius", self.chroma_radius, 1, 16, whole=True)
        check_number("tolerance", self.tolerance, 0.01, 1000)

    def plane_radius(self) -> int:
        return 2 * int(max(self.radius, self.chroma_radius))

    def filter_shaped(
        self, planes: np.ndarray, matrix: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        from stages.kernels.local.guided import guided

        widths = self.tolerance * (1 if shape is None else shape[:, None])
        return guided(planes, matrix / widths, int(self.radius), int(self.chroma_radius))
