"""Sharpness and noise, weighted by the eye's contrast sensitivity at a viewing distance."""

import math

import numpy as np
from numpy.typing import ArrayLike

from isp.metrics.color_difference import SRGB_TO_RELATIVE_XYZ, lab_curve
from isp.metrics.pairs import Image, as_displayed
from isp.metrics.spectra import NYQUIST, as_curve, as_grey
from noise_models.errors import check_number
from stages.core.srgb import linear_light

#: A picture at 100 % on a monitor of 100 pixels to the inch, seen from 58 cm.
PIXELS_PER_DEGREE = 40.0

_XYZ_TO_OPPONENT = np.array([[0, 1, 0], [1, -1, 0], [0, 0.4, -0.4]])
_D65 = np.array([0.9505, 1, 1.089])
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
#: From XYZ relative to D65 to XYZ adapted to illuminant E, for which the opponent channels hold.
_TO_E = np.linalg.solve(
    _BRADFORD, np.diag(_BRADFORD.sum(axis=1) / (_BRADFORD @ _D65)) @ _BRADFORD * _D65
)
#: The weights of the standard deviations of L*, u* and v*.
_WEIGHTS = (1, 0.852, 0.323)
#: The display's black, as a share of its white.
_GLARE = 0.0025


def acutance(
    frequencies: ArrayLike, mtf: ArrayLike, pixels_per_degree: float = PIXELS_PER_DEGREE
) -> float:
    """Perceived sharpness: the mean of an MTF, weighted by the eye's contrast sensitivity.

    The weight is v^0.8 exp(-0.2 v) at v cycles per degree. The MTF counts as zero beyond the
    Nyquist frequency, so that from close by even a perfect picture scores less than 1.

    Parameters
    ----------
    frequencies, mtf
        As `edge_mtf` and `texture_mtf` return them, in cycles per pixel.
    pixels_per_degree
        The viewing condition. 40 is a monitor of 100 pixels to the inch at 58 cm; twice as far
        away it is 80, and fine detail matters less.

    Returns
    -------
    float
        From 0 to about 1. Sharpening can take it higher.

    References
    ----------
    Baxter, Cao, Eliasson and Phillips, "Development of the I3A CPIQ spatial metrics", 2012.
    https://doi.org/10.1117/12.905752

    Examples
    --------
    >>> from isp.metrics import acutance
    >>> round(acutance([0, 0.5], [1, 1]), 2)
    0.93
    """
    check_viewing(pixels_per_degree)
    across, up = as_curve(frequencies, mtf)
    fine = np.linspace(0, min(across[-1], NYQUIST), 2001)
    cycles = fine * pixels_per_degree
    seen = np.interp(fine, across, up) * cycles**0.8 * np.exp(-0.2 * cycles)
    return float(np.trapezoid(seen, cycles) * 0.2**1.8 / math.gamma(1.8))


def visual_noise(patch: Image, pixels_per_degree: float = PIXELS_PER_DEGREE) -> float:
    """How visible the noise in a flat patch is on an sRGB display.

    Three opponent channels are filtered by the eye's contrast sensitivity. The result is the sum
    of the standard deviations of CIE L*, u* and v*, weighted 1, 0.852 and 0.323. It is modelled on
    the visual noise of ISO 15739:2013, and has not been checked against that standard's text.

    Parameters
    ----------
    patch
        sRGB or grey values on the 0..1 scale, of an area that would be flat without noise.
        Coarse blotches need 100 pixels or more on a side.
    pixels_per_degree
        The viewing condition, as for `acutance`. From further away fine noise fades.

    Returns
    -------
    float
        0 for no noise. Compare figures only at one viewing condition.

    Examples
    --------
    >>> import numpy as np
    >>> from isp.metrics import visual_noise
    >>> patch = np.random.default_rng(0).normal(0.46, 0.02, (64, 64, 3))
    >>> visual_noise(patch, 160) < visual_noise(patch, 40)
    True
    """
    from scipy.fft import dctn, idctn

    check_viewing(pixels_per_degree)
    height, width = as_grey(patch, "visual_noise").shape
    light = linear_light(as_displayed(patch, patch, "visual_noise")[0]).astype(float)
    planes = np.moveaxis(light * (1 - _GLARE) + _GLARE, 2, 0)
    to_opponent = _XYZ_TO_OPPONENT @ _TO_E
    opponent = np.tensordot(to_opponent @ SRGB_TO_RELATIVE_XYZ, planes, 1)
    # Cosines mirror the patch at its borders, where a Fourier series would join opposite ones.
    spectrum = dctn(opponent, axes=(1, 2)) * _sensitivities(height, width, pixels_per_degree)
    seen = np.tensordot(np.linalg.inv(to_opponent), idctn(spectrum, axes=(1, 2)), 1)
    return float(_luv(np.maximum(seen, 1e-9)).std(axis=(1, 2)) @ _WEIGHTS)


def check_viewing(pixels_per_degree: float) -> None:
    check_number("pixels_per_degree", pixels_per_degree, 1, 1000)


def _sensitivities(height: int, width: int, pixels_per_degree: float) -> np.ndarray:
    """The eye's sensitivity to each DCT term, in luminance, red-green and yellow-blue."""
    down, across = (np.arange(side) / (2 * side) for side in (height, width))
    cycles = np.hypot(down[:, None], across) * pixels_per_degree
    luminance = (1 + 75 / 46 * cycles**0.9) * np.exp(-0.2 * cycles)
    red = 109.1413 * np.exp(-0.00038 * cycles**3.4244)
    red += 93.5971 * np.exp(-0.00367 * cycles**2.1677)
    return np.stack([luminance, red / 202.7384, np.exp(-0.1039 * cycles**1.6487)])


def _luv(relative: np.ndarray) -> np.ndarray:
    """CIELUV from planes of XYZ relative to white."""

    def chromaticity(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.array([4 * x, 9 * y]) / (x + 15 * y + 3 * z)

    lightness = 116 * lab_curve(relative[1:2]) - 16
    white = _D65[:, None, None]
    color = 13 * lightness * (chromaticity(*relative * white) - chromaticity(*white))
    return np.concatenate([lightness, color])
