"""Estimating the offset of each row of a picture, apart from the scene.

Each row is cut into segments. The means of one segment, row by row, form a profile. Banding is the
same in all profiles, and has the same power in every place and at every frequency. So it is
estimated in the short-time spectra of the profiles. A segment counts for less where it differs
from the others, and what they all share counts as scene where it has more power than banding has.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stages.noise.curve import TINY
from stages.noise.smoothing import box_mean

#: In rows: the length of a window, and the step from one window to the next.
WINDOW, _HOP = 64, 16
#: The rows that an offset depends on: its windows, and three smoothings across windows.
RADIUS = WINDOW - 1 + 3 * _HOP
_TAPER = np.hanning(WINDOW + 1)[:-1] / np.linalg.norm(np.hanning(WINDOW + 1))
_FOURIER = np.fft.rfft(np.diag(_TAPER)).astype(np.complex64).view(np.float32)

#: Shared power counts as scene beyond this many times the power of banding and noise.
_MARGIN = 3.0
_SCENE_WEIGHT = 2.0
#: The amount of banding is measured from this frequency up, where scenes have little power.
_LOWEST_BIN = 10
#: A value counts for at most this many times its expected power, so that edges count for little.
_CLIP = 2.0
#: The variance of such a clipped power, times the number of neighbours that share their data.
_SCORE_VARIANCE = 0.44 * 3.5
#: The amounts that are tried, as shares of the largest.
_AMOUNTS = np.geomspace(1e-4, 1, 33, dtype=np.float32)
#: Banding must be in each of this many parts of the frame, within so many standard errors.
_PARTS, _DOUBT = 4, 2.5
#: It counts from this many standard errors, and from this many times the error of an offset.
_SIGNIFICANCE, _LEAST = 5.0, 2.0
#: A spectrum with this many times the error of the best one need not show the banding.
_BLIND = 100
#: A quarter of a standard Gaussian's values lie within 0.32 of zero.
_QUARTILE = 0.32
#: This factor allows for chance in a variance that is taken from a quartile.
_ALLOWANCE = 1.6


def power_spectrum(profiles: np.ndarray) -> np.ndarray:
    """The smoothed mean power of each profile at the frequencies that `SharedSpectrum` has."""
    return box_mean(_power(_spectra(profiles)).mean(axis=-2, keepdims=True), 1)[..., 0, :]


@dataclass(frozen=True, eq=False)
class SharedSpectrum:
    """What the segments of a picture's rows have in common, as (windows, frequencies)."""

    values: np.ndarray
    #: The variance that noise, and the differences between segments, leave in each value.
    errors: np.ndarray
    #: The power that banding of amount 1 has at each frequency.
    shape: np.ndarray | float
    #: The largest amount that the smallest steps from row to row allow. Sharp edges can have
    #: power in every window and at every frequency, but they leave most rows alone.
    most: float

    @classmethod
    def of(
        cls,
        profiles: np.ndarray,
        variances: np.ndarray,
        gains: np.ndarray,
        shape: np.ndarray | float = 1.0,
    ) -> "SharedSpectrum":
        """From (segments, rows) of means, of their variances, and of their gains for an offset."""
        most = _amount_by_steps(profiles, variances, gains, shape)
        variances, gains = (_windows(np.stack([variances, gains])) @ _TAPER**2)[..., None]
        gains = np.maximum(gains, 1e-3 * gains.max() + 1e-9).astype(np.float32)
        each, least = _spectra(profiles) / gains, (variances / gains**2).astype(np.float32) + 1e-9
        shared = np.zeros_like(each[0])
        for _ in range(2):
            weights = 1 / np.maximum(box_mean(_power(each - shared), 1), least)
            errors = 1 / weights.sum(axis=0)
            shared = (weights * each).sum(axis=0) * errors
        return cls(shared, errors, shape, most)

    def scores(self, amounts: np.ndarray) -> np.ndarray:
        """Evidence for more banding than each amount, and its variance: (2, amounts, parts)."""
        step = len(self.values) // 128 + 1
        banding = amounts[:, None, None] * np.broadcast_to(self.shape, self.errors.shape[1:])
        area = np.s_[..., ::step, _LOWEST_BIN:-1]
        expected = banding[area] + self.errors[area]
        excess = np.minimum(_power(self.values[area]) / expected, _CLIP) - (1 - np.exp(-_CLIP))
        is_witness = self.errors[area] < _BLIND**2 * self.errors.min()
        weights = is_witness * banding[area] / expected
        sums = np.stack([weights * excess, _SCORE_VARIANCE * weights**2]).sum(axis=-1)
        return np.stack([part.sum(axis=-1) for part in np.array_split(sums, _PARTS, -1)], -1)


def banding_amount(spectra: Sequence[SharedSpectrum]) -> float:
    """The variance of the offsets, up to 1. It is 0 unless every part of every spectrum agrees."""
    # If all colours have the same offsets, their differences have nothing to say.
    if not (spectra := [each for each in spectra if np.max(each.shape) > 1e-3]):
        return 0.0
    evidence, variance = np.stack([each.scores(_AMOUNTS) for each in spectra], axis=-1)
    pooled = evidence.sum(axis=(1, 2)) / np.sqrt(variance.sum(axis=(1, 2)) + TINY)
    by_part = evidence / np.sqrt(variance + TINY)
    by_spectrum = evidence.sum(axis=1) / np.sqrt(variance.sum(axis=1) + TINY)
    too_much = (pooled < 0) | (np.minimum(by_part.min(axis=1), by_spectrum).min(axis=1) < -_DOUBT)
    index = int(too_much.argmax()) if too_much.any() else len(_AMOUNTS) - 1
    amount = min(float(_AMOUNTS[index]), *(each.most for each in spectra))
    errors = np.array([np.quantile(each.errors / (each.shape + TINY), 0.3) for each in spectra])
    witnesses = by_spectrum[0, errors < _BLIND * errors.min()]
    is_seen = pooled[0] > _SIGNIFICANCE and witnesses.min() > _DOUBT
    return amount if is_seen and amount > _LEAST * errors.min() else 0.0


def row_offsets(spectra: Sequence[SharedSpectrum], amount: float, rows: int) -> np.ndarray:
    """Wiener's estimate of offsets of this variance, from spectra that all hold the same ones."""
    banding = amount * spectra[0].shape + TINY
    total, weights = np.zeros_like(spectra[0].values), 1 / banding
    for each in spectra:
        power = _power(each.values)
        # An edge raises the power of its neighbours too, but a regular pattern does not.
        local = np.maximum(box_mean(power, 1), power / 3)
        scene = _SCENE_WEIGHT * np.maximum(local - _MARGIN * (banding + each.errors), 0)
        weight = 1 / (each.errors + scene)
        total, weights = total + weight * each.values, weights + weight
    pieces = np.fft.irfft(total / weights, WINDOW) * _TAPER * _HOP
    offsets = np.zeros((len(pieces) + WINDOW // _HOP - 1, _HOP), np.float32)
    for index, part in enumerate(np.split(pieces, WINDOW // _HOP, axis=1)):
        offsets[index : index + len(pieces)] += part
    return offsets.ravel()[WINDOW - _HOP :][:rows]


def _amount_by_steps(
    profiles: np.ndarray, variances: np.ndarray, gains: np.ndarray, shape: np.ndarray | float
) -> float:
    weights = gains[:, 1:] / (variances[:, 1:] + TINY)
    certainty = np.sum(weights * gains[:, 1:], axis=0, dtype=float)
    if not (seen := certainty > 0).any():
        return 0.0
    steps = np.sum(weights * np.diff(profiles), axis=0)[seen] / certainty[seen]
    variance = (np.quantile(np.abs(steps), 0.25) / _QUARTILE) ** 2
    noise = 2 / np.quantile(certainty[seen], 0.75)  # A step has twice the variance of a row.
    response = np.mean(shape * np.abs(np.fft.rfft([1, -1], WINDOW)) ** 2)
    return float((_ALLOWANCE * variance - noise) / (response + TINY))


def _windows(profiles: np.ndarray) -> np.ndarray:
    margins = (WINDOW - _HOP, WINDOW - _HOP + -profiles.shape[-1] % _HOP)
    padded = np.pad(profiles, [(0, 0)] * (profiles.ndim - 1) + [margins], "reflect")
    return np.ascontiguousarray(sliding_window_view(padded, WINDOW, -1)[..., ::_HOP, :], np.float32)


def _spectra(profiles: np.ndarray) -> np.ndarray:
    return (_windows(profiles) @ _FOURIER).view(np.complex64)


def _power(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.real**2 + spectrum.imag**2
