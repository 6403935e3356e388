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
from stages.kernels.simd import aligned_zeros, halves, join, loader, store

_SIZE = PATCH * PATCH
#: Keeps C + N positive where C is so large that its rounding errors exceed N.
_ROUNDING = np.float32(4e-6)

_ZEROS = np.zeros(_SIZE, np.float32)

_load_line = loader(PATCH)
_load_vector = loader(_SIZE)
_load_pair = loader(2 * _SIZE)


def patch_covariances(autocovariance: np.ndarray, settings: CovariancePass) -> np.ndarray:
    """(C, 16, 16): the covariance of the noise in a patch, times the pass's `shrink`."""
    padded = np.pad(autocovariance, ((0, 0), (PATCH, PATCH), (PATCH, PATCH)))
    y, x = (
        np.subtract.outer(at, at) + padded.shape[1] // 2 for at in np.divmod(range(_SIZE), PATCH)
    )
    result = aligned_zeros((len(padded), _SIZE, _SIZE))
    result[:] = padded[:, y, x] * settings.shrink
    return result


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
    patches, product, system = scratch[0], scratch[1], scratch[2]
    gains = system[_SIZE:]
    line = _load_line(taper, 0)
    window = join(join(line * taper[0], line * taper[1]), join(line * taper[2], line * taper[3]))
    for channel in range(channels):
        source, target = channel * height * pitch, (channel * sums.shape[1] - top) * pitch
        for group in range(len(sizes)):
            size = sizes[group]
            pilot_mean = _centred_patches(pilot, source, members, group, size, patches)
            _multiply(patches, 1, _SIZE, patches, _SIZE, _SIZE, size, product)
            for row in range(_SIZE):
                own = _load_vector(noise, (channel % len(noise) * _SIZE + row) * _SIZE)
                signal = _load_vector(product, row * _SIZE) * (1 / size)
                store(system, row * 2 * _SIZE, join(signal + own, own))
            _solve(system)

            # A group counts for more the fewer dimensions of noise it lets through.
            kept = np.float32(1 + _SIZE)
            for row in range(_SIZE):
                kept -= gains[row * 2 * _SIZE + row]
            weight = weights[channel, group] = np.float32(1 / kept**2)

            mean = _centred_patches(noisy, source, members, group, size, patches)
            mean += (pilot_mean - mean) * trust
            _multiply(patches, _SIZE, 1, gains, 2 * _SIZE, size, _SIZE, product)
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
    pitch: int,
    rows: int,
    terms: int,
    out: np.ndarray,
) -> None:
    """A matrix product, four rows at once. `down` and `along` are the strides of `left`."""
    for row in range(0, rows, 4):
        a = b = c = d = _load_vector(_ZEROS, 0)
        for term in range(terms):
            vector, at = _load_vector(right, term * pitch), row * down + term * along
            a += vector * left[np.uintp(at)]
            b += vector * left[np.uintp(at + down)]
            c += vector * left[np.uintp(at + 2 * down)]
            d += vector * left[np.uintp(at + 3 * down)]
        store(out, row * _SIZE, join(join(a, b), join(c, d)))


@inline
def _solve(system: np.ndarray) -> None:
    """Gauss-Jordan elimination: rows of [A | B] become [1 | A^-1 B]. A is positive definite."""
    pitch = 2 * _SIZE
    trace = np.float32(0)
    for row in range(_SIZE):
        trace += system[row * pitch + row]
    for row in range(_SIZE):
        system[row * pitch + row] += trace * _ROUNDING
    for pivot in range(_SIZE):
        unit = _load_pair(system, pivot * pitch) * (np.float32(1) / system[pivot * pitch + pivot])
        for row in range(_SIZE):
            rest = _load_pair(system, row * pitch) - unit * system[row * pitch + pivot]
            store(system, row * pitch, rest)
        store(system, pivot * pitch, unit)
