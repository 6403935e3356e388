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
from stages.kernels.jit import helper, kernel
from stages.kernels.simd import LANES, load, select, splat, store, total

_KAISER = np.kaiser(SIDE, 2).astype(np.float32)
_WINDOW = np.outer(_KAISER, _KAISER)


@kernel
def filter_groups(
    noisy: np.ndarray,
    pilot: np.ndarray,
    covariance: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    wiener: bool,
    use_wavelet: bool,
    scratch: np.ndarray,
    top: int,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    pitch = noisy.shape[1]
    spectra, guess, variances = scratch[0], scratch[1], scratch[2]
    overlap = len(covariance) > 1
    if not overlap:
        for member in range(members.shape[1]):
            for lane in range(0, AREA, LANES):
                store(variances, member * AREA + lane, load(covariance, lane))
    for group in range(len(sizes)):
        size = sizes[group]
        if overlap:
            group_variances(covariance, members, group, size, variances)
        _analyse(noisy, members, group, size, use_wavelet, spectra)
        if wiener:
            _analyse(pilot, members, group, size, use_wavelet, guess)
        mean = spectra[0, 0]
        left = splat(0)
        for at in range(0, size * AREA, LANES):
            value, variance = load(spectra, at), load(variances, at)
            if wiener:
                energy = load(guess, at) * load(guess, at)
                gain = energy / (energy + variance)
            else:
                gain = select(value * value > variance, 1.0, 0.0)
            store(spectra, at, value * gain)
            left += gain * gain * variance
        spectra[0, 0] = mean
        weight = np.float32(1) / max(total(left), variances[0, 0])
        inverse_haar(spectra, size)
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
                window = load_row(_WINDOW, row * SIDE) * weight
                store(sums, at, load_row(sums, at) + rows[row] * window)


@helper
def _analyse(
    image: np.ndarray,
    members: np.ndarray,
    group: int,
    size: int,
    use_wavelet: bool,
    out: np.ndarray,
) -> None:
    pitch = image.shape[1]
    for member in range(size):
        rows = load_block(
            image, members[group, member, 0] * pitch + members[group, member, 1], pitch
        )
        rows = wavelet(transpose(wavelet(rows))) if use_wavelet else dct(transpose(dct(rows)))
        for row in range(SIDE):
            store(out, member * AREA + row * SIDE, rows[row])
    haar(out, size)


@kernel
def spread_weights(weights: np.ndarray) -> None:
    """Turn weights kept at the blocks' corners into their sum at each pixel, in place."""
    pitch = weights.shape[1]
    for stride in (pitch, 1):
        for at in range(weights.size - LANES, -1, -LANES):
            result = splat(0)
            for tap in range(SIDE):
                if at >= tap * stride:
                    result += load(weights, at - tap * stride) * _KAISER[tap]
            store(weights, at, result)
