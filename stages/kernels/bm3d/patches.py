"""A Wiener filter in the basis that each group finds for itself (Lebrun, Buades and Morel 2013).

With the covariance C of a group's patches in the pilot, and N of the noise, a noisy patch y
becomes y - (y - mean) (C + N)^-1 N. On a mosaic, C holds how the local colours vary together,
which no fixed transform can. A 4x4 patch is one vector, and a matrix is 16 of them.
"""

from typing import Any

import numpy as np

from stages.kernels.bm3d.aggregation import corner
from stages.kernels.bm3d.settings import PATCH, CovariancePass
from stages.kernels.jit import inline, kernel
from stages.kernels.registers import stack_zeros
from stages.kernels.simd import aligned_empty, halves, join, loader, select, store

_SIZE = PATCH * PATCH
_AREA = _SIZE * _SIZE
#: Keeps C + N positive where C is so large that its rounding errors exceed N.
_ROUNDING = np.float32(4e-6)

_ZEROS = np.zeros(_SIZE, np.float32)
_LANE_NUMBERS = np.arange(_SIZE, dtype=np.float32)

#: From each pixel of a patch to each other, down and along.
_LAGS = np.array([np.subtract.outer(at, at) for at in np.divmod(range(_SIZE), PATCH)])

_load_line = loader(PATCH)
_load_vector = loader(_SIZE)


def patch_covariances(autocovariance: np.ndarray, settings: CovariancePass) -> np.ndarray:
    """(C, 16, 16): the covariance of the noise in a patch, times the pass's `shrink`."""
    centre = autocovariance.shape[1] // 2
    if centre < PATCH - 1:
        return patch_covariances(np.pad(autocovariance, ((0,), (PATCH,), (PATCH,))), settings)
    result = aligned_empty((len(autocovariance), _SIZE, _SIZE))
    return np.multiply(autocovariance[:, *(_LAGS + centre)], settings.shrink, out=result)


@kernel
def filter_patches(
    noisy: np.ndarray,
    pilot: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    noise: np.ndarray,
    trust: float,
    taper: np.ndarray,
    scratch: np.ndarray,
    top: int,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """As `filter_blocks`, for patches. `noise` has an entry for each plane, or one for all."""
    channels, height, pitch = noisy.shape
    patches, product, system, gains = scratch[0], scratch[1], scratch[2], scratch[3]
    line = _load_line(taper, 0)
    window = join(join(line * taper[0], line * taper[1]), join(line * taper[2], line * taper[3]))
    for channel in range(channels):
        source, target = channel * height * pitch, (channel * sums.shape[1] - top) * pitch
        own = noise[channel % len(noise)]
        for group in range(len(sizes)):
            size = sizes[group]
            if size == 0:
                continue
            pilot_mean = _centred_patches(pilot, source, members, group, size, patches)
            _multiply(patches, 1, _SIZE, patches, _SIZE, size, product)
            for at in range(0, _AREA, _SIZE):
                store(system, at, _load_vector(product, at) * (1 / size) + _load_vector(own, at))
            _invert(system, product)
            _multiply(system, _SIZE, 1, own, _SIZE, _SIZE, gains)

            # A group that lets fewer dimensions of noise through gets a larger weight.
            kept = np.float32(1 + _SIZE)
            for row in range(_SIZE):
                kept -= gains[row * _SIZE + row]
            weight = weights[channel, group] = np.float32(1 / (kept * kept))

            mean = _centred_patches(noisy, source, members, group, size, patches)
            mean += (pilot_mean - mean) * trust
            _multiply(patches, _SIZE, 1, gains, size, _SIZE, product)
            for member in range(size):
                rest = _load_vector(patches, member * _SIZE) - _load_vector(product, member * _SIZE)
                upper, lower = halves((mean + rest) * (window * weight))
                at = target + corner(members, group, member, pitch)
                for line in halves(upper) + halves(lower):
                    store(sums, at, _load_line(sums, at) + line)
                    at += pitch


@inline
def _centred_patches(
    image: np.ndarray, start: int, members: np.ndarray, group: int, size: int, out: np.ndarray
) -> Any:
    """Write a group's patches less their mean, and return the mean."""
    pitch = image.shape[2]
    mean = _load_vector(_ZEROS, 0)
    for member in range(size):
        at = start + corner(members, group, member, pitch)
        upper = join(_load_line(image, at), _load_line(image, at + pitch))
        lower = join(_load_line(image, at + 2 * pitch), _load_line(image, at + 3 * pitch))
        patch = join(upper, lower)
        store(out, member * _SIZE, patch)
        mean += patch
    mean *= 1 / size
    for at in range(0, size * _SIZE, _SIZE):
        store(out, at, _load_vector(out, at) - mean)
    return mean


@inline
def _multiply(
    left: np.ndarray,
    down: int,
    along: int,
    right: np.ndarray,
    rows: int,
    terms: int,
    out: np.ndarray,
) -> None:
    """A matrix product, four rows at once. `down` and `along` are the strides of `left`."""
    for row in range(0, rows, 4):
        a = b = c = d = _load_vector(_ZEROS, 0)
        for term in range(terms):
            vector, at = _load_vector(right, term * _SIZE), row * down + term * along
            a += vector * left[np.uintp(at)]
            b += vector * left[np.uintp(at + down)]
            c += vector * left[np.uintp(at + 2 * down)]
            d += vector * left[np.uintp(at + 3 * down)]
        store(out, row * _SIZE, join(join(a, b), join(c, d)))


@inline
def _invert(matrix: np.ndarray, spare: np.ndarray) -> None:
    """In place, by the sweep operator (Goodnight 1979). The matrix is positive definite.

    Its rows stay in registers and move up by one at each pivot, so that the pivot is always first.
    It stays symmetric, so the pivot's row also gives its column.
    """
    trace = np.float32(0)
    for row in range(_SIZE):
        trace += matrix[row * _SIZE + row]
    rows, lanes = stack_zeros(_AREA), _load_vector(_LANE_NUMBERS, 0)
    for row in range(_SIZE):
        ridge = select(abs(lanes - row) < 0.5, trace * _ROUNDING, 0.0)
        store(rows, row * _SIZE, _load_vector(matrix, row * _SIZE) + ridge)
    for pivot in range(_SIZE):
        first, own = _load_vector(rows, 0), abs(lanes - pivot) < 0.5
        store(spare, 0, join(first, first))
        swept = select(own, -1.0, first) * (np.float32(1) / spare[np.uintp(pivot)])
        for row in range(1, _SIZE):
            rest = select(own, 0.0, _load_vector(rows, row * _SIZE))
            store(rows, (row - 1) * _SIZE, rest - swept * spare[np.uintp(pivot + row)])
        store(rows, _AREA - _SIZE, swept)
    for at in range(0, _AREA, _SIZE):
        store(matrix, at, -_load_vector(rows, at))
