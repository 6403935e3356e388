"""BM3D one group at a time, with explicit matrices. The kernels must agree with it."""

import numpy as np
from scipy.fft import dct

from stages.kernels.bm3d.settings import SpectralPass

DCT = dct(np.eye(8), norm="ortho", axis=0)


def bior15():
    """From the analysis filters of the bior1.5 wavelet, applied periodically."""
    low = np.array([3, -3, -22, 22, 128, 128, 22, -22, -3, 3]) / 128
    coarse, details = np.eye(8), []
    while len(coarse) > 1:
        details.insert(0, coarse[0::2] - coarse[1::2])
        taps = np.arange(0, len(coarse), 2)[:, None] + np.arange(-4, 6)
        coarse = np.einsum("t,itx->ix", low, coarse[taps % len(coarse)])
    rows = np.vstack([coarse, *details])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def haar(size):
    if size == 1:
        return np.ones((1, 1))
    return (
        np.vstack([np.kron(haar(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])]) / 2**0.5
    )


def distances(guide, y, x, settings):
    """From the block at (y, x) to each candidate that lies in the guide, by its position."""
    lead, span = settings.spill // 2, settings.side + settings.spill
    padded = np.pad(guide, (lead, settings.spill - lead), "edge").astype(float)
    counted = (np.indices((span, span)) % settings.step).sum(axis=0) % 2 == 0
    return {
        (v, u): (
            (padded[v : v + span, u : u + span] - padded[y : y + span, x : x + span]) ** 2
        ).sum(where=counted if settings.sparse else True)
        for v, u in (settings.displacements + np.array([y, x])).tolist()
        if 0 <= v <= guide.shape[0] - settings.side and 0 <= u <= guide.shape[1] - settings.side
    }


def noise_between(rows, columns, autocovariance):
    """The covariance matrix of the noise at the given pixels."""
    lag = len(autocovariance) // 2
    y, x = (np.clip(np.subtract.outer(at, at), -lag - 1, lag + 1) for at in (rows, columns))
    return np.pad(autocovariance, 1)[y + lag + 1, x + lag + 1]


def shrink_spectrum(noisy, pilot, rows, columns, autocovariance, settings):
    block = bior15() if settings.wavelet else DCT
    transform = np.kron(haar(len(rows)), np.kron(block, block))
    noise = noise_between(rows.ravel(), columns.ravel(), autocovariance)
    if not settings.overlap:
        noise = noise * np.kron(np.eye(len(rows)), np.ones((64, 64)))
    variance = settings.shrink * ((transform @ noise) * transform).sum(axis=1)
    spectrum = transform @ noisy[rows, columns].ravel()
    if pilot is None and settings.firm:
        gain = np.interp(spectrum**2 / variance, (0.5, 1.5), (0, 1))
    elif pilot is None:
        gain = 1.0 * (spectrum**2 > variance)
    else:
        energy = (transform @ pilot[rows, columns].ravel()) ** 2
        gain = energy / (energy + variance)
    gain[0] = 1
    return np.linalg.solve(transform, gain * spectrum).reshape(rows.shape), 1 / (gain**2 @ variance)


def filter_by_covariance(noisy, pilot, rows, columns, autocovariance, settings):
    noise = settings.shrink * noise_between(rows[0], columns[0], autocovariance)
    signal = np.cov(pilot[rows, columns].T, bias=True)
    gain = signal @ np.linalg.inv(signal + noise)
    own_mean, pilot_mean = noisy[rows, columns].mean(axis=0), pilot[rows, columns].mean(axis=0)
    mean = own_mean + settings.trust * (pilot_mean - own_mean)
    return mean + (noisy[rows, columns] - own_mean) @ gain.T, 1 / (1 + gain.trace()) ** 2


def one_pass(noisy, pilot, autocovariance, settings, find_group):
    """`find_group(y, x)` gives a reference's members, so that no near tie decides a test."""
    side, step = settings.side, settings.step
    method = shrink_spectrum if isinstance(settings, SpectralPass) else filter_by_covariance
    window = np.outer(np.kaiser(side, 2), np.kaiser(side, 2)).ravel()
    sums, weights = np.zeros((2, *noisy.shape))
    for y in range(0, noisy.shape[0] - side + 1, step):
        for x in range(0, noisy.shape[1] - side + 1, step):
            if (members := find_group(y, x)) is None:
                continue
            rows = members[:, :1] + np.arange(side * side) // side
            columns = members[:, 1:] + np.arange(side * side) % side
            blocks, weight = method(noisy, pilot, rows, columns, autocovariance, settings)
            weight = 1 if getattr(settings, "even", False) else window * weight
            np.add.at(sums, (rows, columns), blocks * weight)
            np.add.at(weights, (rows, columns), weight)
    return np.where(weights > 0, sums / np.maximum(weights, 1e-30), 0 if pilot is None else pilot)
