"""Non-local means, patchwise, as in Buades, Coll and Morel (IPOL 2011)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noise_models import IspError
from stages.core.planes import mix
from stages.denoisers.base import LEAST_SIGMA
from stages.denoisers.color_transform import to_luma_and_chroma
from stages.denoisers.methods.guarded import GuardedMethod
from stages.denoisers.parameters import check_flag, check_optional, noise_level
from stages.noise.sigma_model import SigmaModel


class _Entry(NamedTuple):
    highest_level: float
    patch: int
    search: int
    h: float


_PUBLISHED_GREY = (
    _Entry(15, 3, 21, 0.40),
    _Entry(30, 5, 21, 0.40),
    _Entry(45, 7, 35, 0.35),
    _Entry(75, 9, 35, 0.35),
    _Entry(np.inf, 11, 35, 0.30),
)
_PUBLISHED_COLOUR = (_Entry(25, 3, 21, 0.55), _Entry(55, 5, 35, 0.40), _Entry(np.inf, 7, 35, 0.35))

# Chosen for PSNR.
_GREY = (_Entry(12, 5, 17, 0.48), _Entry(30, 7, 15, 0.42), *_PUBLISHED_GREY[2:])
_COLOUR = (_Entry(25, 3, 21, 0.67), _Entry(55, 5, 21, 0.48), _Entry(np.inf, 7, 21, 0.40))
#: Luma's share of the distance between patches. Colour differences are mostly noise.
_LUMA_SHARE = 0.65


@dataclass(frozen=True, kw_only=True)
class NLM(GuardedMethod):
    """Non-local means: each patch becomes a mean of those like it, and each pixel of its patches.

    Parameters that are not given follow the noise level.

    Parameters
    ----------
    patch
        The odd side of a patch. 3 keeps fine texture; 5 or 7 is steadier under strong noise.
    search
        The odd side of the search window. The time grows with its square.
    h
        The decay of the weights, as a multiple of sigma: about 0.4 to 0.7. Higher is smoother.
    published
        Take the defaults from the authors' table, and count all channels alike in the distance.
        Otherwise luma counts for more.

    References
    ----------
    A. Buades, B. Coll and J.-M. Morel, "Non-local means denoising", Image Processing On Line 1,
    2011. https://doi.org/10.5201/ipol.2011.bcm_nlm

    Examples
    --------
    >>> import numpy as np
    >>> from stages import NLM
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = NLM(patch=5, search=11).denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    patch: int | None = None
    search: int | None = None
    h: float | None = None
    published: bool = False

    _tile_grid = 1
    response = SigmaModel(
        gain=1.18,
        visibility=0.53,
        luma=0.46,
        coarseness=-0.13,
        detail=-0.09,
        masking=-0.39,
        shadow_detail=0.47,
        detail_bend=0.01,
        texture=-0.21,
        texture_bend=0.11,
        structure=0.06,
        mosaic=-0.03,
    )
    on_calling_thread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_optional("patch", self.patch, 1, 15, whole=True)
        check_optional("search", self.search, 3, 71, whole=True)
        check_optional("h", self.h, 0.01, 100)
        check_flag("published", self.published)
        for what, side in (("patch", self.patch), ("search", self.search)):
            if side is not None and side % 2 == 0:
                raise IspError(f"{what} must be odd, so that it has a centre, not {side}")

    @property
    def _guarded_by_default(self) -> bool:
        return self.h is None and not self.published

    def plane_radius(self) -> int | None:
        patch, search = self._widest(grey=False)  # A frame has three planes, or a mosaic's four.
        # A pixel may lie at one edge of a patch, and the far edge of that patch is compared too.
        return search // 2 + patch - 1

    def _widest_on_one_plane(self) -> "NLM":
        patch, search = self._widest(grey=True)
        return self.changed(patch=patch, search=search)

    def _widest(self, grey: bool) -> tuple[int, int]:
        """The largest patch and search window that any noise level would choose."""
        levels = {row.highest_level for row in (*_GREY, *_COLOUR, *_PUBLISHED_GREY)}
        _, patches, searches, _ = zip(*(self._row(level, grey) for level in levels))
        return int(self.patch or max(patches)), int(self.search or max(searches))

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

        row = self._row(noise_level(guide, sigma), grey=len(guide) == 1)
        if len(guide) > 1 and not self.published:
            guide = _stress_luma(guide)
        sigma = max(sigma * strength, LEAST_SIGMA)
        patch, search = int(self.patch or row.patch), int(self.search or row.search)
        return non_local_means(planes, guide, sigma, (self.h or row.h) * sigma, patch, search)

    def _row(self, level: float, grey: bool) -> _Entry:
        table: tuple[_Entry, ...]
        if self.published:
            table = _PUBLISHED_GREY if grey else _PUBLISHED_COLOUR
        else:
            table = _GREY if grey else _COLOUR
        # The right h depends above all on the patch, so a patch that is given chooses first.
        return min(
            table,
            key=lambda row: (abs(row.patch - (self.patch or row.patch)), row.highest_level < level),
        )


def _stress_luma(planes: np.ndarray) -> np.ndarray:
    """Planes scaled to their shares of the distance. The mean variance of the noise is kept."""
    count = len(planes)
    shares = np.array([_LUMA_SHARE] + [(1 - _LUMA_SHARE) / (count - 1)] * (count - 1))
    return mix(np.sqrt(count * shares)[:, None] * to_luma_and_chroma(count), planes)
