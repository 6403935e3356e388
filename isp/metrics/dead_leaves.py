"""How much of a known texture a picture keeps, by cross-correlation."""

import numpy as np
from numpy.typing import ArrayLike

from isp.metrics.spectra import (
    LEAST_SIDE,
    NYQUIST,
    Curve,
    Rings,
    as_grey,
    frequency_grid,
    multiplicity,
    radii,
    windowed_spectrum,
)
from noise_models import IspError
from stages.core.frame import Frame

_MOST_RINGS = 64
#: Shifts are measured below this frequency, where texture is strong and phases do not wrap.
_ALIGNING_BAND = 0.15


def texture_mtf(
    reference: ArrayLike | Frame, image: ArrayLike | Frame
) -> tuple[np.ndarray, np.ndarray]:
    """The modulation transfer function of a texture, such as dead leaves.

    It is the real part of the cross spectrum of the two pictures over the reference's power
    spectrum, each averaged in rings. Noise does not correlate with the reference, so it scatters
    the curve but does not raise it. This is the idea of ISO 19567-2, not its procedure.

    Parameters
    ----------
    reference
        The true texture, (H, W) in linear light; of RGB, the luminance is taken. It needs detail
        at every frequency. 256 pixels on a side give a smooth curve.
    image
        The same view, of the same shape. A shift of a few pixels is found and undone, and so is
        another exposure: contrast is relative to each picture's mean, unless that is near zero.

    Returns
    -------
    frequencies : ndarray
        Cycles per pixel, from 0 to 0.5.
    mtf : ndarray
        1 where the texture keeps its contrast. It is not scaled to start at 1, so that a loss of
        contrast at all frequencies shows.

    References
    ----------
    Sumner, Burada and Kram, "The effects of misregistration on the dead leaves cross-correlation
    texture blur analysis", on why the pictures are first aligned.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> from isp.metrics import mtf50, texture_mtf
    >>> texture = np.random.default_rng(0).random((128, 128))
    >>> round(mtf50(*texture_mtf(texture, gaussian_filter(texture, 1))), 2)
    0.19
    """
    first, second = as_grey(reference, "texture_mtf"), as_grey(image, "texture_mtf")
    if first.shape != second.shape:
        raise IspError(f"the images differ in shape: {first.shape} and {second.shape}")
    if np.ptp(first) == 0:
        raise IspError("the reference is flat; give the texture first, and then its picture")
    shape, spectra = first.shape, _spectra(first, second)
    first, second = _overlap(first, second, spectra[0])
    frequencies, response = (
        _gains(*spectra, shape) if first.shape == shape else transfer(first, second)
    )
    if first.mean() > first.std() / 2 and second.mean() > 0:
        response = response * first.mean() / second.mean()
    return frequencies, response


def transfer(reference: np.ndarray, image: np.ndarray) -> Curve:
    """The gain from one plane to another that lies within a pixel of it, by frequency."""
    return _gains(*_spectra(reference, image), reference.shape)


def _spectra(reference: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their cross spectrum, and the reference's power spectrum."""
    known = windowed_spectrum(reference)
    return windowed_spectrum(image) * known.conj(), known.real**2 + known.imag**2


def _gains(cross: np.ndarray, power: np.ndarray, shape: tuple[int, ...]) -> Curve:
    rings = Rings(shape, _MOST_RINGS)
    strength = rings.mean(power)
    # A ring's frequency is its centroid of power, which a steep spectrum pulls inwards.
    centres = rings.mean(power * rings.radius) / strength
    frequencies = np.linspace(0, NYQUIST, rings.count + 1)
    gains = rings.mean(_centred(cross, shape).real) / strength
    return frequencies, np.interp(frequencies, centres, gains)


def _overlap(
    reference: np.ndarray, image: np.ndarray, cross: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Crop both pictures to the parts that match, to the nearest pixel."""
    match = np.fft.irfft2(cross * radii(image.shape), image.shape)
    peak = np.unravel_index(match.argmax(), match.shape)
    for axis, (place, side) in enumerate(zip(peak, match.shape)):
        shift = (int(place) + side // 2) % side - side // 2
        if abs(shift) <= min(side // 8, side - LEAST_SIDE):
            kept = np.arange(max(-shift, 0), side - max(shift, 0))
            reference, image = reference.take(kept, axis), image.take(kept + shift, axis)
    return reference, image


def _centred(cross: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The cross spectrum without the slope in its phase that a shift leaves."""
    down, across = np.broadcast_arrays(*frequency_grid(shape))
    band = radii(shape) < _ALIGNING_BAND
    terms = (cross * multiplicity(shape))[band]
    slopes = 2 * np.pi * np.stack([down[band], across[band]])
    shift = np.zeros(2)
    for _ in range(3):  # Newton's steps to the peak of the correlation.
        turned = terms * np.exp(1j * (shift @ slopes))
        step = np.linalg.lstsq(slopes * turned.real @ slopes.T, slopes @ turned.imag)[0]
        shift = np.clip(shift - step, -1, 1)
    turns = (np.exp(2j * np.pi * each) for each in (shift[0] * down[:, 0], shift[1] * across[0]))
    return cross * np.outer(*turns)
