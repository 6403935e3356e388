"""Collaborative filtering: transform a group, shrink its coefficients, and put its blocks back."""

import numpy as np

from stages.kernels.bm3d.settings import AREA, SIDE
from stages.kernels.bm3d.transforms import (
    dct,
    haar,
    inverse_dct,
    inverse_haar,
    inverse_wavelet,
    load_block,
    load_row,
    transpose,
    wavelet,
)
from stages.kernels.bm3d.variances import group_variances
from stages.kernels.jit import inline, kernel
from stages.kernels.simd import LANES, load, select, splat, store, total


@kernel
def filter_blocks(
    noisy: np.ndarray,
    pilot: np.ndarray,
    covariance: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    wiener: bool,
    use_wavelet: bool,
    taper: np.ndarray,
    scratch: np.ndarray,
    top: int,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add one plane's filtered blocks to `sums`, whose first row is the frame's row `top`.

    Each block's weight is added at its corner only, to be spread over its pixels afterwards.
    """
    pitch = noisy.shape[1]
    spectra, guess, variances = scratch[0], scratch[1], scratch[2]
    overlap = len(covariance) > 1
    if not overlap:
        for at in range(0, members.shape[1] * AREA, LANES):
            store(variances, at, load(covariance, at % AREA))
    for group in range(len(sizes)):
        size = sizes[group]
        if overlap:
            group_variances(covariance, members, group, size, variances)
        _analyse(noisy, members, group, size, use_wavelet, spectra)
        if wiener:
            _analyse(pilot, members, group, size, use_wavelet, guess)
        weight = _shrink(spectra, guess, variances, size, wiener)
        inverse_haar(spectra, size)

        window = load_row(taper, 0) * weight
        for member in range(size):
            rows = load_block(spectra, member * AREA, SIDE)
            if use_wavelet:
                rows = inverse_wavelet(transpose(inverse_wavelet(rows)))
            else:
                rows = inverse_dct(transpose(inverse_dct(rows)))
            y, x = members[group, member, 0] - top, members[group, member, 1]
            weights[np.uintp(y), np.uintp(x)] += weight
            for row in range(SIDE):
                at = (y + row) * pitch + x
                store(sums, at, load_row(sums, at) + rows[row] * (window * taper[row]))


@inline
def _analyse(
    image: np.ndarray,
    members: np.ndarray,
    group: int,
    size: int,
    use_wavelet: bool,
    out: np.ndarray,
) -> None:
    """The 3-D spectrum of a group."""
    pitch = image.shape[1]
    for member in range(size):
        corner = members[group, member, 0] * pitch + members[group, member, 1]
        rows = load_block(image, corner, pitch)
        rows = wavelet(transpose(wavelet(rows))) if use_wavelet else dct(transpose(dct(rows)))
        for row in range(SIDE):
            store(out, member * AREA + row * SIDE, rows[row])
    haar(out, size)


@inline
def _shrink(
    spectra: np.ndarray, guess: np.ndarray, variances: np.ndarray, size: int, wiener: bool
) -> np.float32:
    """Shrink all but the mean. Returns the group's weight: one over the noise that is left."""
    mean, left = spectra[0], splat(0)
    for at in range(0, size * AREA, LANES):
        value, variance = load(spectra, at), load(variances, at)
        if wiener:
            energy = load(guess, at) * load(guess, at)
            gain = energy / (energy + variance)
        else:
            gain = select(value * value > variance, 1.0, 0.0)
        store(spectra, at, value * gain)
        left += gain * gain * variance
    spectra[0] = mean
    return np.float32(1) / max(total(left), variances[0])


@kernel
def spread_weights(weights: np.ndarray, taper: np.ndarray) -> None:
    """Turn weights kept at the blocks' corners into their sum at each pixel, in place."""
    for stride in (weights.shape[1], 1):
        for at in range(weights.size - LANES, -1, -LANES):
            result = splat(0)
            for tap in range(len(taper)):
                if at >= tap * stride:
                    result += load(weights, at - tap * stride) * taper[tap]
            store(weights, at, result)
