"""Non-local means, patchwise, as in Buades, Coll and Morel (IPOL 2011)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from noise_models import IspError
from stages.denoisers.base import LEAST_SIGMA, Denoiser
from stages.denoisers.parameters import check_optional, noise_level

# The highest noise level of each row, then its patch, search window and h / sigma.
_GREY = (
    (15, 3, 21, 0.40),
    (30, 5, 21, 0.40),
    (45, 7, 35, 0.35),
    (75, 9, 35, 0.35),
    (np.inf, 11, 35, 0.30),
)
_COLOUR = ((25, 3, 21, 0.55), (55, 5, 35, 0.40), (np.inf, 7, 35, 0.35))


@dataclass(frozen=True)
class NLM(Denoiser):
    """Replaces each patch by a mean of those like it, and each pixel by the mean of its patches.

    `patch` and `search` are the odd sides of the patch and of the search window, and `h` is the
    weights' decay as a multiple of sigma. Those not given come from the authors' table.
    """

    patch: int | None = None
    search: int | None = None
    h: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_optional("patch", self.patch, 1, 15, whole=True)
        check_optional("search", self.search, 3, 71, whole=True)
        check_optional("h", self.h, 0.01, 100)
        for what, side in (("patch", self.patch), ("search", self.search)):
            if side is not None and side % 2 == 0:
                raise IspError(f"{what} must be odd, so that it has a centre, not {side}")

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        for strength in strengths:
            yield self.guided(planes, planes, sigma, strength)

    def guided(
        self, planes: np.ndarray, guide: np.ndarray, sigma: float, strength: float = 1.0
    ) -> np.ndarray:
        """Average `planes` with the weights of `guide`, whose noise is `sigma`.

        Strength does not move the row of the table, so the result is continuous in it.
        """
        from stages.kernels.nlm import non_local_means

        level = noise_level(guide, sigma)
        table = _GREY if len(guide) == 1 else _COLOUR
        _, patch, search, h = next(row for row in table if level <= row[0])
        sigma = max(sigma * strength, LEAST_SIGMA)
        patch, search = int(self.patch or patch), int(self.search or search)
        return non_local_means(planes, guide, sigma, (self.h or h) * sigma, patch, search)
