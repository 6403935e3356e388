"""The noise variance of each coefficient of a group (Makinen, Azzari and Foi 2020)."""

from functools import cache

import numpy as np

from stages.kernels.bm3d.aggregation import position
from stages.kernels.bm3d.settings import AREA, SIDE, SpectralPass
from stages.kernels.bm3d.transforms import basis, load_row
from stages.kernels.jit import inline
from stages.kernels.simd import aligned_empty, join, loader, maximum, store

_load_spectrum = loader(AREA)
#: A measured covariance is not exact, so no coefficient may seem quieter than this share.
_LEAST_SHARE = 0.01


def coefficient_covariances(autocovariance: np.ndarray, settings: SpectralPass) -> np.ndarray:
    """(C, n, n, 8, 8): how each coefficient covaries between two blocks, by their displacement.

    It includes the pass's `shrink`. Unless the pass allows for overlap, n is 1.
    """
    taps = _taps(autocovariance.shape[-1] // 2, settings.wavelet, settings.overlap)
    down = (autocovariance * settings.shrink).astype(np.float32).mT[:, None] @ taps.mT
    result = aligned_empty((len(down), len(taps), len(taps), SIDE, SIDE))
    # Spectra are transposed: the horizontal frequency comes first.
    np.matmul(taps.reshape(-1, taps.shape[2]), down, out=result.reshape(*down.shape[:2], -1, SIDE))
    return result


@cache
def _taps(lag: int, wavelet: bool, overlap: bool) -> np.ndarray:
    """By displacement, frequency and lag: each basis function's correlation with itself."""
    reach = SIDE - 1 + lag if overlap else 0
    own = np.array([np.correlate(row, row, "full") for row in basis(wavelet)])
    own = np.pad(own, ((0, 0), (2 * lag, 2 * lag)))
    apart = np.arange(-reach, reach + 1)[:, None] + np.arange(-lag, lag + 1)
    return np.ascontiguousarray(own[:, apart + own.shape[1] // 2].swapaxes(0, 1), np.float32)


@inline
def plain_variances(covariances: np.ndarray, channel: int, size: int, out: np.ndarray) -> None:
    """Where blocks are taken to share no noise, the Haar transform changes no variance."""
    for at in range(0, size // 2 * AREA, SIDE):
        row = load_row(covariances, channel * AREA + at % AREA)
        store(out, 2 * at, join(row, row))


@inline
def group_variances(
    covariances: np.ndarray,
    channel: int,
    members: np.ndarray,
    group: int,
    size: int,
    spare: np.ndarray,
    near: np.ndarray,
    out: np.ndarray,
) -> None:
    """Follow the Haar transform: what two halves share goes to their sum, from their difference.

    `spare` and `near` are working space, and `out` is laid out in twins.
    """
    side = covariances.shape[1]
    centre, start = side // 2, channel * side * side
    own = _load_spectrum(covariances, (start + centre * side + centre) * AREA)
    for member in range(size):
        store(spare, member * AREA, own)
    gap = 1
    while gap < size:
        for first in range(0, size, 2 * gap):
            second = first + gap
            # List the pairs that overlap before adding them: a branch on each is hard to predict.
            count = 0
            for a in range(first, second):
                y, x = position(members, group, a)
                for b in range(second, second + gap):
                    other_y, other_x = position(members, group, b)
                    row, column = centre + y - other_y, centre + x - other_x
                    near[np.uintp(count)] = row * side + column
                    count += int(max(np.uintp(row), np.uintp(column)) < np.uintp(side))
            shared = own * 0.0
            for pair in range(count):
                shared += _load_spectrum(covariances, (start + near[pair]) * AREA)
            shared *= 1 / gap
            both = _load_spectrum(spare, first * AREA) + _load_spectrum(spare, second * AREA)
            store(spare, first * AREA, maximum(0.5 * both + shared, own * _LEAST_SHARE))
            store(spare, second * AREA, maximum(0.5 * both - shared, own * _LEAST_SHARE))
        gap *= 2
    half = size // 2 * AREA
    for at in range(0, half, SIDE):
        store(out, 2 * at, join(load_row(spare, at), load_row(spare, half + at)))
