"""The noise of a finished picture, which demosaicing and compression have made blotchy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noise_models.estimation.picture_regression import predict
from noise_models.estimation.picture_survey import OPPONENT, RING_CENTRES, Survey, frequencies
from noise_models.model import GREEN, NoiseModel

#: The filters' side, and so the longest wave that the noise can have.
_TAPS = 32
#: Where a camera has smoothed chroma, what it left is patchy, and whiter beside edges. These allow
#: for that: a factor on chroma's variance, and a share of the power near 0.1 cycles per pixel that
#: is added at all frequencies. They were chosen on simulated photographs.
_CHROMA_MARGIN, _WHITE_SHARE = 3.0, 0.03
#: Coarse over fine chroma power, from where such smoothing is suspected to where it is certain.
_SMOOTHED = (20, 60)
#: Chosen: a survey's spread is under the first for noise alone, and over the second for texture.
_PLATEAU = (1.3, 1.6)
#: Chosen: the regression keeps less than the first share of a pattern's power.
_PATTERN = (0.2, 0.35)
#: Chosen: luma's middle frequencies over its finest, for white noise and for blurred noise.
_BLURRED = (3.0, 6.0)


@dataclass(frozen=True)
class CorrelatedNoise(NoiseModel):
    """Gaussian noise that is correlated between neighbours and between channels.

    `estimate_correlated` makes one from a picture.

    Parameters
    ----------
    levels, variances : tuple of float
        Points on the curve of variance against level.
    scale : (R, G, B)
        Each channel's factor on that curve.
    taps : tuple of float
        (3, 3, N, N) filters, flattened, that turn white noise into this noise.

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import CorrelatedNoise
    >>> print(CorrelatedNoise((0.0,), (0.01,), (1, 1, 1), tuple(np.eye(3).flat)))
    correlated, sigma 25.5/255 at mid-grey
    """

    levels: tuple[float, ...]
    variances: tuple[float, ...]
    scale: tuple[float, ...]
    taps: tuple[float, ...]

    def channel_variance(self, signal: np.ndarray, channel: int) -> np.ndarray:
        return self.scale[channel] * np.interp(signal, self.levels, self.variances)

    def unit_noise(self, shape: tuple[int, ...], seed: int) -> np.ndarray:
        import cv2

        side = round((len(self.taps) / 9) ** 0.5)
        filters = np.reshape(self.taps, (3, 3, side, side)).astype(np.float32)
        white = super().unit_noise((3, shape[0] + side - 1, shape[1] + side - 1), seed)
        rows = filters if shape[2:] == (3,) else filters[GREEN : GREEN + 1]
        mixed = np.zeros((len(rows), *white.shape[1:]), np.float32)
        for total, row in zip(mixed, rows[..., ::-1, ::-1]):
            for plane, taps in zip(white, row):
                total += cv2.filter2D(plane, -1, np.ascontiguousarray(taps), anchor=(0, 0))
        return np.stack(list(mixed[:, : shape[0], : shape[1]]), axis=-1).reshape(shape)

    def __str__(self) -> str:
        sigma = np.sqrt(self.channel_variance(np.array(0.5), GREEN))
        return f"correlated, sigma {255 * sigma:.1f}/255 at mid-grey"


def estimate_correlated(picture: ArrayLike) -> CorrelatedNoise:
    """Estimate the noise of a finished picture: its level curve, spectrum and colour.

    The flattest blocks give a first answer. But they are too small to show blotches, a camera
    smooths them more than the rest, and some pictures have none. So a small regression, fitted
    on simulated photographs, corrects that answer at each frequency and level. A camera's
    noise is uneven, and is stated above its mean standard deviation, as denoisers need it: by
    about a fifth in luma, and more in chroma.

    Parameters
    ----------
    picture : array_like
        (H, W, 3) from 0 to 1, and at least 32x32. A large one is sampled.

    Returns
    -------
    CorrelatedNoise

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import estimate_correlated
    >>> grey = np.random.default_rng(0).normal(0.5, 0.02, (128, 128, 3))
    >>> round(float(estimate_correlated(grey).sigma(0.5)), 2)
    0.02
    """
    survey = Survey.of(np.asarray(picture, np.float32))
    if survey is None:
        return CorrelatedNoise((0.0,), (0.0,), (1.0,) * 3, tuple(np.eye(3).ravel().tolist()))
    rings, curve = predict(survey)
    rings = rings * np.maximum(survey.rings / rings, 1) ** _trust_in_flats(survey, rings)
    return _model(survey, _with_margin(rings), curve)


def _trust_in_flats(survey: Survey, predicted: np.ndarray) -> float:
    """From 0 to 1. The regression takes some steady, blurred noise for texture."""
    all_alike = np.interp(survey.spread, _PLATEAU, (1, 0))
    no_pattern = np.interp(predicted.sum() / survey.rings.sum(), _PATTERN, (0, 1))
    blurred = np.interp(survey.rings[0, -4] / survey.rings[0, -1], _BLURRED, (0, 1))
    return float(all_alike * no_pattern * blurred)


def _with_margin(rings: np.ndarray) -> np.ndarray:
    coarse, fine = rings[1:, 1].sum(), rings[1:, -2].sum()
    smoothed = np.interp(np.log(coarse / fine), np.log(_SMOOTHED), (0, 1))
    result = rings + smoothed * _WHITE_SHARE * rings[:, 1:3].mean(axis=1, keepdims=True)
    result[1:] *= _CHROMA_MARGIN**smoothed
    return result


def _model(survey: Survey, rings: np.ndarray, curve: np.ndarray) -> CorrelatedNoise:
    """The survey's noise with this power, (3, rings), and relative variance at its levels."""
    radius = np.log(np.maximum(frequencies(_TAPS), RING_CENTRES[0]))
    gains = [np.interp(radius, np.log(RING_CENTRES), row) for row in np.log(rings / survey.rings)]
    amplitude = np.exp(np.stack(gains, axis=-1) / 2)
    if survey.is_grey:
        amplitude[..., 1:] = 0
    power = _refined(survey.power) * amplitude[..., None] * amplitude[..., None, :]
    power = OPPONENT.T @ power @ OPPONENT
    variance = np.einsum("yxcc->c", power) / _TAPS**2
    taps = _filters(power) / np.sqrt(variance)[:, None, None, None]
    fields = survey.levels, curve / curve.mean() * variance.mean(), variance / variance.mean(), taps
    return CorrelatedNoise(*(tuple(each.ravel().tolist()) for each in fields))


def _refined(power: np.ndarray) -> np.ndarray:
    """A periodic spectrum at twice as many frequencies each way."""
    for axis in (0, 1):
        power = power.repeat(2, axis)
        power = (power + np.roll(power, -1, axis)) / 2
    return power


def _filters(power: np.ndarray) -> np.ndarray:
    """(3, 3, side, side) filters whose output has this cross spectrum."""
    values, vectors = np.linalg.eigh(power)
    root = np.einsum("yxik,yxk,yxjk->ijyx", vectors, np.sqrt(values.clip(0)), vectors)
    return np.fft.fftshift(np.fft.ifft2(root).real, axes=(2, 3))
