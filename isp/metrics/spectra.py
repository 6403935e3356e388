"""Spectra averaged over rings of equal spatial frequency."""

import numpy as np
from numpy.typing import ArrayLike

from noise_models import IspError
from stages.core.frame import Frame, check_image_shape, checked_array
from stages.core.ycbcr import LUMA_WEIGHTS

NYQUIST = 0.5
LUMINANCE = np.array(LUMA_WEIGHTS["bt709"])
LEAST_SIDE = 16

Curve = tuple[np.ndarray, np.ndarray]


def as_grey(image: ArrayLike | Frame, what: str) -> np.ndarray:
    """The image, or its luminance if it is RGB, as float64 (H, W). Integer counts are accepted."""
    if isinstance(image, Frame) and (image.cfa or image.ycbcr):
        raise IspError(f"{what} needs a grey or RGB picture; develop the frame first")
    array = np.asarray(image.data if isinstance(image, Frame) else image)
    check_image_shape(array)
    array = np.atleast_3d(checked_array(array.astype(float) if array.dtype.kind in "iu" else array))
    height, width, channels = array.shape
    if channels not in (1, 3):
        raise IspError(f"{what} needs a grey or RGB picture, not {channels} channels")
    if min(height, width) < LEAST_SIDE:
        raise IspError(f"{what} needs {LEAST_SIDE} pixels on each side, not {width}x{height}")
    return array @ LUMINANCE if channels == 3 else array[..., 0].astype(float)


def frequency_grid(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Cycles per pixel down and across, for each term of `rfft2`."""
    return np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])[None]


def radii(shape: tuple[int, ...]) -> np.ndarray:
    """The magnitude of the frequency of each term of `rfft2`."""
    return np.hypot(*frequency_grid(shape))


def multiplicity(shape: tuple[int, ...]) -> np.ndarray:
    """How many terms of the whole spectrum each column of `rfft2` stands for."""
    return np.where(np.arange(shape[1] // 2 + 1) * 2 % shape[1], 2.0, 1.0)


def taper(position: np.ndarray) -> np.ndarray:
    """Tukey's window: 1 from -0.5 to 0.5, and falling as a cosine to 0 at -1 and 1."""
    return np.cos(np.pi * np.clip(np.abs(position) - 0.5, 0, 0.5)) ** 2


def windowed_spectrum(plane: np.ndarray) -> np.ndarray:
    """The spectrum without the mean, scaled so that the power of white noise is its variance."""
    tapers = (taper((2 * np.arange(side) + 1) / side - 1) for side in plane.shape)
    down, across = (each / np.linalg.norm(each) for each in tapers)
    mean = down @ plane @ across / (down.sum() * across.sum())
    return np.fft.rfft2((plane - mean) * np.outer(down, across))


class Rings:
    """At most `most` rings up to the Nyquist frequency, for planes of one shape."""

    def __init__(self, shape: tuple[int, ...], most: int) -> None:
        self.count = min(most, min(shape[:2]) // 3)
        self.radius, self._weights = radii(shape), multiplicity(shape)
        self._index = np.ceil(self.radius * self.count / NYQUIST).astype(int).ravel()
        self._sizes = self._sums(np.ones_like(self.radius))

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self._sums(values) / self._sizes

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._index, (values * self._weights).ravel())[1 : self.count + 1]


def noise_spectrum(planes: np.ndarray, most_rings: int = 32) -> Curve:
    """The root of the mean power of (N, H, W) planes. White noise reads its standard deviation."""
    rings = Rings(planes.shape[1:], most_rings)
    power = np.mean([np.abs(windowed_spectrum(plane)) ** 2 for plane in planes], axis=0)
    return rings.mean(rings.radius), np.sqrt(rings.mean(power))


def mtf50(frequencies: ArrayLike, mtf: ArrayLike) -> float | None:
    """The frequency at which an MTF first falls to one half.

    Parameters
    ----------
    frequencies, mtf
        As `edge_mtf` and `texture_mtf` return them.

    Returns
    -------
    float or None
        In the unit of `frequencies`. None if the curve stays above one half.

    Examples
    --------
    >>> from isp.metrics import mtf50
    >>> mtf50([0, 0.25, 0.5], [1, 0.75, 0.25])
    0.375
    """
    across, up = as_curve(frequencies, mtf)
    below = np.flatnonzero(up <= 0.5)
    if not below.size:
        return None
    around = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(0.5, up[around], across[around]))


def as_curve(frequencies: ArrayLike, mtf: ArrayLike) -> Curve:
    across, up = np.asarray(frequencies, float), np.asarray(mtf, float)
    if across.ndim != 1 or across.shape != up.shape or across.size < 2:
        raise IspError(f"an MTF is two rows of one length, not {across.shape} and {up.shape}")
    if not (np.isfinite([across, up]).all() and (np.diff(across) > 0).all()):
        raise IspError("an MTF needs finite values at rising frequencies")
    return across, up
