"""Collaborative filtering: transform a group, shrink its coefficients, and put its blocks back."""

import numpy as np

from stages.kernels.bm3d.aggregation import corner
from stages.kernels.bm3d.settings import SIDE
from stages.kernels.bm3d.shrinkage import WIENER, shrink
from stages.kernels.bm3d.transforms import (
    TWIN,
    dct,
    inverse_dct,
    inverse_wavelet,
    load_row,
    load_spectra,
    load_twin,
    transpose,
    wavelet,
)
from stages.kernels.bm3d.variances import group_variances, plain_variances
from stages.kernels.jit import inline, kernel
from stages.kernels.simd import halves, join, store


@kernel
def filter_blocks(
    noisy: np.ndarray,
    pilot: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    covariances: np.ndarray,
    rule: int,
    use_wavelet: bool,
    even: bool,
    taper: np.ndarray,
    scratch: np.ndarray,
    top: int,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add the filtered blocks to `sums`, whose first row is the frame's row `top`.

    Each group's weight is left in `weights`. `covariances` has an entry for each plane, or one
    for all.
    """
    channels, height, pitch = noisy.shape
    spectra, guess, variances = scratch[0], scratch[1], scratch[2]
    pairs = scratch[3].view(np.int32)
    for group in range(len(sizes)):
        size, twins = sizes[group], sizes[group] // 2
        for channel in range(channels):
            if channel < len(covariances):
                if covariances.shape[1] > 1:
                    group_variances(
                        covariances, channel, members, group, size, guess, pairs, variances
                    )
                elif group == 0 or len(covariances) > 1:
                    plain_variances(covariances, channel, members.shape[1], variances)
            start = channel * height * pitch
            _analyse(noisy, start, members, group, twins, use_wavelet, spectra)
            if rule == WIENER:
                _analyse(pilot, start, members, group, twins, use_wavelet, guess)
            weight = shrink(spectra, guess, variances, twins, rule)
            weight = weights[channel, group] = np.float32(1) if even else weight
            start = (channel * sums.shape[1] - top) * pitch
            _put_back(spectra, members, group, twins, use_wavelet, even, weight, taper, start, sums)


@inline
def _analyse(
    image: np.ndarray,
    start: int,
    members: np.ndarray,
    group: int,
    twins: int,
    use_wavelet: bool,
    out: np.ndarray,
) -> None:
    """The spectrum of each block."""
    pitch = image.shape[2]
    for twin in range(twins):
        first = start + corner(members, group, twin, pitch)
        second = start + corner(members, group, twin + twins, pitch)
        rows = load_twin(image, first, second, pitch)
        rows = wavelet(transpose(wavelet(rows))) if use_wavelet else dct(transpose(dct(rows)))
        for row in range(SIDE):
            store(out, twin * TWIN + row * 2 * SIDE, rows[row])


@inline
def _put_back(
    spectra: np.ndarray,
    members: np.ndarray,
    group: int,
    twins: int,
    use_wavelet: bool,
    even: bool,
    weight: np.float32,
    taper: np.ndarray,
    start: int,
    sums: np.ndarray,
) -> None:
    pitch = sums.shape[2]
    window = join(load_row(taper, 0), load_row(taper, 0)) * weight
    for twin in range(twins):
        rows = load_spectra(spectra, twin)
        if use_wavelet:
            rows = inverse_wavelet(transpose(inverse_wavelet(rows)))
        else:
            rows = inverse_dct(transpose(inverse_dct(rows)))
        for half in range(2):
            at = start + corner(members, group, twin + half * twins, pitch)
            for row in range(SIDE):
                line = halves(rows[row] if even else rows[row] * (window * taper[row]))[half]
                store(sums, at + row * pitch, load_row(sums, at + row * pitch) + line)
