"""The four methods of thesis chapter 6, each a composition of wrappers and a core."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stages.core.frame import Frame
from stages.denoisers.base import MOST_STRENGTH, Denoiser
from stages.denoisers.methods.bm3d import LowComplexityBM3D
from stages.denoisers.methods.tv import VTV
from stages.denoisers.parameters import check_flag
from stages.denoisers.wrappers.detail_recovery import DetailRecovery
from stages.denoisers.wrappers.stabilized import Stabilized
from stages.noise.probe import Probe

# These are fitted by benchmarks/fit_detail_recovery.py. The first is the root of lambda, in
# standard deviations of the noise.
# The second multiplies the strength, since more smoothing pays when detail is restored afterwards.
_VTV_EDGE_SIGMAS, _VTV_HARDER = 0.2, 1.75
_BM3D_EDGE_SIGMAS, _BM3D_HARDER = 0.5, 1.15


@dataclass(frozen=True, kw_only=True)
class Composition(Denoiser):
    """A denoiser that hands all its work to the one that `compose` builds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.compose()  # The parts check their own parameters.

    def compose(self) -> Denoiser:
        raise NotImplementedError

    @property
    def iterative(self) -> bool:
        return self.compose().iterative

    def tunable(self, frame: Frame) -> dict[str, float]:
        return self.compose().tunable(frame)

    @property
    def _tile_grid(self) -> int:
        return self.compose()._tile_grid

    @property
    def _guard_factor(self) -> float:
        # The core may smooth harder than usual, but the noise is what it is.
        return float(self.compose()._guard_factor > 0)

    def plane_radius(self) -> int | None:
        parts = self.compose()
        strength = self.strength * parts.strength
        return parts.at_strength(strength).plane_radius() if strength <= MOST_STRENGTH else None

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        parts = self.compose()
        return parts.filter_each(planes, sigma, [each * parts.strength for each in strengths])

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        parts = self.compose()
        return parts.filter_tracked(planes, probe, [each * parts.strength for each in strengths])


@dataclass(frozen=True, kw_only=True)
class AVTV(Composition):
    """Vectorial total variation inside the Anscombe transform.

    Parameters
    ----------
    iterations
        Fixes the length of the descent, by default 12 steps. Strength multiplies it, and the time.
    guard
        Give back what was removed beyond the tracked noise. False gives the thesis's own method.

    References
    ----------
    G. Ghimpeteanu, doctoral thesis, Universitat Pompeu Fabra, 2017, section 6.4.2.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import AVTV
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = AVTV().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    iterations: int | None = None
    guard: bool | None = None

    on_calling_thread = True

    def compose(self) -> Denoiser:
        return Stabilized(VTV(iterations=self.iterations, guard=self.guard))


@dataclass(frozen=True, kw_only=True)
class AVTVE(Composition):
    """AVTV with detail recovery: the thesis's own method.

    Parameters
    ----------
    iterations
        Fixes the length of the descent, by default 21 steps. Strength multiplies it, and the time.
    contrast
        The lambda of equation 6.5: the squared gradient of luma, on the 0..1 scale, at which
        recovery sets in. By default it is (0.2 sigma)², and tuning searches it. Raise it to leave
        less grain in faint texture.
    two_images
        Find the edges in a second, less smoothed result, as the thesis does: that of `AVTV`. It
        takes up to twice as long, for about the same PSNR.

    References
    ----------
    G. Ghimpeteanu, doctoral thesis, Universitat Pompeu Fabra, 2017, section 6.4.3.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import AVTVE
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = AVTVE().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    iterations: int | None = None
    contrast: float | None = None
    two_images: bool = False

    on_calling_thread = True

    def compose(self) -> Denoiser:
        longer = _VTV_HARDER if self.iterations is None else 1
        # Detail recovery keeps this method from harm, so it does without the guard.
        return DetailRecovery(
            Stabilized(VTV(iterations=self.iterations, strength=longer, guard=False)),
            self.contrast,
            edge_sigmas=_VTV_EDGE_SIGMAS,
            edge_strength=_edge_strength(self.two_images, _VTV_HARDER),
        )


@dataclass(frozen=True, kw_only=True)
class ABM3D(Composition):
    """Low-complexity BM3D inside the Anscombe transform.

    Parameters
    ----------
    strength
        Multiplies sigma. The time does not depend on it.
    guard
        Give back what was removed beyond the tracked noise. False gives the thesis's own method.

    References
    ----------
    G. Ghimpeteanu, doctoral thesis, Universitat Pompeu Fabra, 2017, section 6.6.2.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import ABM3D
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = ABM3D().denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    guard: bool | None = None

    on_calling_thread = True

    def compose(self) -> Denoiser:
        return Stabilized(LowComplexityBM3D(guard=self.guard))


@dataclass(frozen=True, kw_only=True)
class ABM3DE(Composition):
    """ABM3D with detail recovery.

    Parameters
    ----------
    contrast
        The lambda of equation 6.5: the squared gradient of luma, on the 0..1 scale, at which
        recovery sets in. By default it is (0.5 sigma)², and tuning searches it. Raise it to leave
        less grain in faint texture.
    two_images
        Find the edges in a second, less smoothed result, as the thesis does: that of `ABM3D`. It
        takes twice as long, for about the same PSNR.
    guard
        Give back what was removed beyond the tracked noise. False gives the thesis's own method.

    References
    ----------
    G. Ghimpeteanu, doctoral thesis, Universitat Pompeu Fabra, 2017, section 6.6.2.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import ABM3DE
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.05, (32, 32, 3))
    >>> result = ABM3DE(two_images=True).denoise(noisy, 0.05)
    >>> bool(result.std() < 0.5 * noisy.std())
    True
    """

    contrast: float | None = None
    two_images: bool = False
    guard: bool | None = None

    on_calling_thread = True

    def compose(self) -> Denoiser:
        return DetailRecovery(
            Stabilized(LowComplexityBM3D(strength=_BM3D_HARDER, guard=self.guard)),
            self.contrast,
            edge_sigmas=_BM3D_EDGE_SIGMAS,
            edge_strength=_edge_strength(self.two_images, _BM3D_HARDER),
        )


def _edge_strength(two_images: bool, harder: float) -> float | None:
    """The thesis finds edges in the result that is best without recovery."""
    check_flag("two_images", two_images)
    return 1 / harder if two_images else None
