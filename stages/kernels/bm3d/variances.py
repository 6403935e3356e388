"""The noise variance of each coefficient of a group (Makinen, Azzari and Foi 2020)."""

import numpy as np

from stages.kernels.bm3d.settings import AREA, SIDE, SpectralPass
from stages.kernels.bm3d.transforms import basis
from stages.kernels.jit import helper
from stages.kernels.simd import aligned_zeros, loader, maximum, store

_load_spectrum = loader(AREA)
#: A measured covariance is not exact, so no coefficient may seem quieter than this share.
_LEAST_SHARE = 0.01


def coefficient_covariances(autocovariance: np.ndarray, settings: SpectralPass) -> np.ndarray:
    """(C, n, n, 8, 8): how each coefficient covaries between two blocks, by their displacement.

    It includes the pass's `shrink`. Unless the pass allows for overlap, n is 1.
    """
    lag = autocovariance.shape[-1] // 2
    reach = SIDE - 1 + lag if settings.overlap else 0
    own = np.array([np.correlate(row, row, "full") for row in basis(settings.wavelet)])
    own = np.pad(own, ((0, 0), (2 * lag, 2 * lag)))
    apart = np.arange(-reach, reach + 1)[:, None] + np.arange(-lag, lag + 1)
    taps = own[:, apart + own.shape[1] // 2]
    # Spectra are transposed: the horizontal frequency comes first.
    table = np.einsum("vyi,cij,uxj->cyxuv", taps, autocovariance, taps, optimize=True)
    result = aligned_zeros(table.shape)
    result[:] = table * settings.shrink
    return result


@helper
def group_variances(
    covariance: np.ndarray, members: np.ndarray, group: int, size: int, out: np.ndarray
) -> None:
    """Follow the Haar transform: what two halves share goes to their sum, from their difference."""
    side = len(covariance)
    centre = side // 2
    own = _load_spectrum(covariance, (centre * side + centre) * AREA)
    for member in range(size):
        store(out, member * AREA, own)
    gap = 1
    while gap < size:
        for first in range(0, size, 2 * gap):
            second = first + gap
            shared = own * 0.0
            for a in range(first, second):
                y, x = members[group, a, 0] + centre, members[group, a, 1] + centre
                for b in range(second, second + gap):
                    row, column = y - members[group, b, 0], x - members[group, b, 1]
                    if (0 <= row < side) & (0 <= column < side):
                        shared += _load_spectrum(covariance, (row * side + column) * AREA)
            shared *= 1 / gap
            mean = (_load_spectrum(out, first * AREA) + _load_spectrum(out, second * AREA)) * 0.5
            store(out, first * AREA, maximum(mean + shared, own * _LEAST_SHARE))
            store(out, second * AREA, maximum(mean - shared, own * _LEAST_SHARE))
        gap *= 2
