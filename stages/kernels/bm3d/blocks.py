"""Collaborative filtering: transform a group, shrink its coefficients, and put its blocks back."""

import numpy as np

from stages.kernels.bm3d.settings import AREA, SIDE
from stages.kernels.bm3d.transforms import (
    TWIN,
    dct,
    haar,
    inverse_dct,
    inverse_haar,
    inverse_wavelet,
    load_row,
    load_spectra,
    load_twin,
    transpose,
    wavelet,
)
from stages.kernels.bm3d.variances import group_variances, plain_variances
from stages.kernels.jit import inline, kernel
from stages.kernels.simd import LANES, halves, join, load, select, splat, store, total


@kernel
def filter_blocks(
    noisy: np.ndarray,
    pilot: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    covariances: np.ndarray,
    wiener: bool,
    use_wavelet: bool,
    taper: np.ndarray,
    scratch: np.ndarray,
    top: int,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add the filtered blocks to `sums`, whose first row is the frame's row `top`.

    Each block's weight is added at its corner only, to be spread over its pixels afterwards.
    `covariances` has an entry for each plane, or one for all.
    """
    channels, height, pitch = noisy.shape
    spectra, guess, variances = scratch[0], scratch[1], scratch[2]
    pairs = np.empty(members.shape[1] ** 2, np.int32)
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
            if wiener:
                _analyse(pilot, start, members, group, twins, use_wavelet, guess)
            weight = _shrink(spectra, guess, variances, size, wiener)
            start = (channel * sums.shape[1] - top) * pitch
            _put_back(
                spectra, members, group, twins, use_wavelet, weight, taper, start, sums, weights
            )


@inline
def corner(members: np.ndarray, group: int, member: int, pitch: int) -> int:
    """Where a block starts in a plane whose rows are `pitch` apart."""
    return members[group, np.uintp(member), 0] * pitch + members[group, np.uintp(member), 1]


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
    """The 3-D spectrum of a group."""
    pitch = image.shape[2]
    for twin in range(twins):
        first, second = (
            corner(members, group, twin, pitch),
            corner(members, group, twin + twins, pitch),
        )
        rows = load_twin(image, start + first, start + second, pitch)
        rows = wavelet(transpose(wavelet(rows))) if use_wavelet else dct(transpose(dct(rows)))
        for row in range(SIDE):
            store(out, twin * TWIN + row * 2 * SIDE, rows[row])
    haar(out, twins)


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


@inline
def _put_back(
    spectra: np.ndarray,
    members: np.ndarray,
    group: int,
    twins: int,
    use_wavelet: bool,
    weight: np.float32,
    taper: np.ndarray,
    start: int,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    pitch = sums.shape[2]
    window = join(load_row(taper, 0), load_row(taper, 0)) * weight
    inverse_haar(spectra, twins)
    for twin in range(twins):
        rows = load_spectra(spectra, twin)
        if use_wavelet:
            rows = inverse_wavelet(transpose(inverse_wavelet(rows)))
        else:
            rows = inverse_dct(transpose(inverse_dct(rows)))
        for half in range(2):
            at = start + corner(members, group, twin + half * twins, pitch)
            weights[np.uintp(at)] += weight
            for row in range(SIDE):
                line = halves(rows[row] * (window * taper[row]))[half]
                store(sums, at + row * pitch, load_row(sums, at + row * pitch) + line)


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
