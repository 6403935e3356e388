"""The spatial frequency response across one slanted edge."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isp.metrics.spectra import Curve, as_grey, taper
from noise_models import IspError, IspWarning
from stages.core.frame import Frame

_BIN = 1 / 8  # pixels
#: The line spread function counts in full up to this many pixels from the edge, or this many
#: widths of the fitted blur, and then fades. Further out there is little but noise.
_LEAST_RADIUS, _RADIUS_IN_WIDTHS = 12.0, 6.0
_MOST_FITTED = 20_000
#: The order of the polynomial that follows the edge, as in ISO 12233:2023.
_ORDER = 5
#: A bow of fewer pixels than this (RMS) does not blur, and comes mostly from noise and halos.
_LEAST_BOW = 0.05
_NO_EDGE = "found no single straight edge; crop the picture to one, with flat areas on both sides"


@dataclass(frozen=True)
class EdgeProfile:
    """The edge spread function: 0 on the dark side and 1 on the bright, by distance in pixels."""

    distances: np.ndarray
    values: np.ndarray
    counts: np.ndarray
    radius: float

    @classmethod
    def of(cls, grey: np.ndarray) -> "EdgeProfile":
        distance, width = _distance_from_edge(grey)
        room = min(-distance.min(), distance.max())
        if room < max(3, 3 * width):
            raise IspError("the edge lies too near the border for its blur; crop with more room")
        radius = min(2 * max(_LEAST_RADIUS, _RADIUS_IN_WIDTHS * width), room)
        near = np.abs(distance) <= radius
        bins = np.rint((distance[near] + radius) / _BIN).astype(int)
        counts = np.bincount(bins)
        # A bin's distance is the mean of its pixels' distances, so no angle is a special case.
        distances, values = (
            np.bincount(bins, each[near])[counts > 0] / counts[counts > 0]
            for each in (distance, grey)
        )
        counts = counts[counts > 0]
        dark, bright = (
            np.average(values, weights=counts * (side * distances >= 0.6 * radius))
            for side in (-1, 1)
        )
        if bright <= dark:
            raise IspError(_NO_EDGE)
        return cls(distances, (values - dark) / (bright - dark), counts, radius)

    @property
    def spacing(self) -> float:
        """The widest gap between samples near the edge."""
        return float(np.diff(self.distances)[np.abs(self.distances[1:]) < 3].max())

    def mtf(self) -> Curve:
        highest = min(1.0, round(0.5 / self.spacing, 2))
        frequencies = np.arange(round(200 * highest) + 1) / 200
        gaps, middles = np.diff(self.distances), (self.distances[1:] + self.distances[:-1]) / 2
        spread = np.diff(self.values) * taper(middles / self.radius)
        # A difference over a gap is the derivative blurred by a box of that width.
        waves = np.exp(-2j * np.pi * np.outer(frequencies, middles))
        response = np.abs(
            waves / np.sinc(np.outer(frequencies, gaps.clip(max=self.spacing))) @ spread
        )
        return frequencies, response / response[0]

    def smoothed(self) -> Curve:
        """The profile at quarter pixels, averaged over about half a pixel to reduce noise."""
        places = np.arange(-int(4 * self.radius), int(4 * self.radius) + 1) / 4
        weights = self.counts * np.exp(-0.5 * ((places[:, None] - self.distances) / 0.15) ** 2)
        return places, weights @ self.values / weights.sum(axis=1)

    def halos(self) -> tuple[float, float]:
        """The overshoot and the undershoot, as shares of the step."""
        places, values = self.smoothed()
        near = values[np.abs(places) <= self.radius / 3]
        return max(float(near.max()) - 1, 0.0), max(-float(near.min()), 0.0)


def edge_mtf(grey: ArrayLike | Frame) -> tuple[np.ndarray, np.ndarray]:
    """The modulation transfer function across one slanted edge.

    The pixels are sorted by their distance from the edge, which samples it more finely than the
    grid does. The edge is fitted by a polynomial of order 5, so a lens may bow it. This is the idea
    of ISO 12233:2023; it is not that standard's procedure.

    Parameters
    ----------
    grey
        (H, W) in linear light, on any scale, showing one edge between two flat areas.
        Of RGB, the luminance is taken. Any direction and polarity will do, but an edge along the
        rows or columns aliases, and gets a warning. Leave 24 pixels on each side if you can; a
        longer edge averages more noise away.

    Returns
    -------
    frequencies : ndarray
        Cycles per pixel at right angles to the edge, from 0 to 1, or as far as its slant allows.
    mtf : ndarray
        1 at frequency 0.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.special import ndtr
    >>> from isp.metrics import edge_mtf, mtf50
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> round(mtf50(*edge_mtf(ndtr(0.995 * x + 0.1 * y))), 3)  # a Gaussian blur of one pixel
    0.187
    """
    profile = EdgeProfile.of(as_grey(grey, "edge_mtf"))
    if profile.spacing > 0.75:
        message = "the edge runs along the pixel grid, so its MTF may alias; slant it by 5 degrees"
        warnings.warn(message, IspWarning, stacklevel=2)
    return profile.mtf()


def _distance_from_edge(grey: np.ndarray) -> tuple[np.ndarray, float]:
    """Each pixel's distance, positive on the bright side, and the blur's standard deviation."""
    from numpy.polynomial.legendre import legval, legvander
    from scipy.ndimage import gaussian_filter
    from scipy.optimize import least_squares
    from scipy.special import ndtr

    if np.ptp(grey) <= 1e-6 * np.abs(grey).max():
        raise IspError(_NO_EDGE)
    grey = (grey - grey.mean()) / grey.std()
    y, x = np.indices(grey.shape) - (np.array(grey.shape)[:, None, None] - 1) / 2

    def distance(line: np.ndarray, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        return x.ravel()[at] * np.cos(line[0]) + y.ravel()[at] * np.sin(line[0]) - line[1]

    def misfit(line: np.ndarray, at: np.ndarray | slice, bow: np.ndarray | float = 0) -> np.ndarray:
        width, dark, step = line[2:5]
        return dark + step * ndtr((distance(line, at) - bow) / width) - grey.ravel()[at]

    line = _rough_line(gaussian_filter(grey, 2), y, x)
    lowest = [-np.inf, -np.inf, 0.2, -np.inf, 0]
    for _ in range(2):  # The second round has the right pixels, however wide the blur is.
        near = np.flatnonzero(np.abs(distance(line)) < max(16, 5 * line[2]))
        if near.size > _MOST_FITTED:
            near = np.random.default_rng(0).choice(near, _MOST_FITTED, replace=False)
        if near.size < len(line):
            raise IspError(_NO_EDGE)
        line = least_squares(misfit, line, bounds=(lowest, np.inf), args=(near,), max_nfev=50).x

    # The line gives the polynomial's first two terms. Now it is fitted again with all the others.
    along = (y * np.cos(line[0]) - x * np.sin(line[0])).ravel()
    along = np.interp(along, (along[near].min(), along[near].max()), (-1, 1))
    terms = legvander(along[near], _ORDER)[:, 2:]
    curve = least_squares(
        lambda curve: misfit(curve, near, terms @ curve[5:]),
        np.pad(line, (0, _ORDER - 1)),
        bounds=(lowest + [-np.inf] * (_ORDER - 1), np.inf),
        max_nfev=20,
    ).x
    bow = legval(along, [0, 0, *curve[5:]])
    if bow[near].std() < _LEAST_BOW:
        curve, bow = line, np.zeros_like(bow)
    unexplained = gaussian_filter(misfit(curve, slice(None), bow).reshape(grey.shape), 2)
    if unexplained.std() > 0.2 * curve[4]:
        raise IspError(_NO_EDGE)
    return (distance(curve) - bow).reshape(grey.shape), float(curve[2])


def _rough_line(smooth: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The normal's angle, the offset, the blur, the dark level and the step."""
    dark, bright = np.quantile(smooth, [0.01, 0.99])
    down, across = np.gradient((smooth > (dark + bright) / 2).astype(float))
    # Around a speck of noise the gradients cancel, and along the edge they add up.
    angle = np.arctan2(down.sum(), across.sum())
    along = x * np.cos(angle) + y * np.sin(angle)
    offset = np.quantile(along, np.mean(smooth <= (dark + bright) / 2))
    return np.array([angle, offset, 1.5, dark, bright - dark])
