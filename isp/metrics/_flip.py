"""FLIP: the difference that is seen when two pictures are shown in alternation.

The authors' flip-evaluator is the oracle in the tests. It is not called here because it takes
longer than the denoisers that it would tune.
"""

import math

import numpy as np

from isp.metrics.color_difference import SRGB_TO_RELATIVE_XYZ, lab_curve
from isp.metrics.pairs import Image, as_displayed
from noise_models.errors import check_number
from stages.core.srgb import linear_light
from stages.core.threads import parallel_map
from stages.core.tiling import Span, bands

#: A 4K monitor 0.7 m wide, seen from 0.7 m.
_PIXELS_PER_DEGREE = 3840 * math.pi / 180
_BAND = 256  # rows at a time, which bounds the memory
_TO_OPPONENT = np.array([[0, 1, 0], [1, -1, 0], [0, 1, -1]]) @ SRGB_TO_RELATIVE_XYZ
_FROM_OPPONENT = np.linalg.inv(_TO_OPPONENT)
_CURVED_TO_LAB = np.array([[0, 116, 0, -16], [500, -500, 0, 0], [0, 200, -200, 0]], float)
#: Contrast sensitivity as Gaussians (a, b), for luminance, red-green and blue-yellow.
_SENSITIVITY = (((1, 0.0047),), ((1, 0.0053),), ((34.1, 0.04), (13.5, 0.025)))
_EDGE_WIDTH = 0.082  # degrees
_COLOR_POWER, _KNEE, _ERROR_AT_KNEE = 0.7, 0.4, 0.95


def flip(reference: Image, image: Image, *, pixels_per_degree: float = _PIXELS_PER_DEGREE) -> float:
    """The mean FLIP error: differences of colour, edges and points, as the eye resolves them.

    Parameters
    ----------
    reference, image
        sRGB or grey pictures of one shape. They are clipped to 0..1.
    pixels_per_degree
        Pixels to a degree of the viewer's field. The default, 67, is a 4K monitor 0.7 m wide seen
        from 0.7 m. Halve it for a view at 200 %, where fine noise counts for more.

    Returns
    -------
    float
        From 0, for equal pictures, to 1.

    References
    ----------
    Andersson et al., "FLIP: a difference evaluator for alternating images", 2020.
    https://doi.org/10.1145/3406183

    Examples
    --------
    >>> import numpy as np
    >>> from isp.metrics import flip
    >>> round(flip(np.zeros((8, 8, 3)), np.ones((8, 8, 3))), 2)
    0.97
    """
    check_number("pixels_per_degree", pixels_per_degree, 8, 1000)
    pair = as_displayed(reference, image, "FLIP")
    height, width = pair[0].shape[:2]

    def total(rows: Span) -> float:
        errors = flip_map(pair[0][rows.seen], pair[1][rows.seen], pixels_per_degree)
        return float(errors[rows.inner].sum())

    totals = parallel_map(total, bands(height, _BAND, halo=_radius(pixels_per_degree)))
    return sum(totals) / (height * width)


def flip_map(
    first: np.ndarray, second: np.ndarray, pixels_per_degree: float = _PIXELS_PER_DEGREE
) -> np.ndarray:
    """The error at each pixel of two (H, W, C) pictures, as (H, W, 1)."""
    return _error(*(_appearance(each, pixels_per_degree) for each in (first, second)))[..., None]


def _radius(pixels_per_degree: float) -> int:
    """Three standard deviations of the widest filter, that for blue and yellow."""
    return math.ceil(3 * math.sqrt(0.04 / 2) / math.pi * pixels_per_degree)


def _appearance(picture: np.ndarray, pixels_per_degree: float) -> list[np.ndarray]:
    """Five planes: the colour as the eye resolves it, and the strength of edges and of points."""
    import cv2

    planes = cv2.split(cv2.transform(linear_light(picture), _TO_OPPONENT))
    radius = _radius(pixels_per_degree)
    degrees = np.arange(-radius, radius + 1) / pixels_per_degree
    resolved = []
    for plane, gaussians in zip(planes, _SENSITIVITY):
        taps = [(a / b**0.5) ** 0.5 * np.exp(-((np.pi * degrees) ** 2) / b) for a, b in gaussians]
        scale = math.hypot(*(each.sum() for each in taps))
        resolved.append(sum(_filter(plane, each / scale, each / scale) for each in taps))
    color = cv2.transform(cv2.merge(resolved), _FROM_OPPONENT).clip(0, 1)
    return _hunt_lab(color) + _features(planes[0], _EDGE_WIDTH / 2 * pixels_per_degree)


def _hunt_lab(linear: np.ndarray) -> list[np.ndarray]:
    """CIELAB in which chroma fades with lightness."""
    import cv2

    curved = lab_curve(cv2.transform(linear, SRGB_TO_RELATIVE_XYZ))
    lightness, a, b = cv2.split(cv2.transform(curved, _CURVED_TO_LAB))
    return [lightness, 0.01 * lightness * a, 0.01 * lightness * b]


def _features(luminance: np.ndarray, sigma: float) -> list[np.ndarray]:
    x = np.arange(-math.ceil(3 * sigma), math.ceil(3 * sigma) + 1) / sigma
    bell = np.exp(-x * x / 2)
    bell /= bell.sum()
    strengths = []
    for taps in x * bell, (x * x - 1) * bell:
        taps = taps / np.where(taps > 0, taps[taps > 0].sum(), -taps[taps < 0].sum())
        across, down = _filter(luminance, taps, bell), _filter(luminance, bell, taps)
        strengths.append(np.sqrt(across * across + down * down))
    return strengths


def _error(first: list[np.ndarray], second: list[np.ndarray]) -> np.ndarray:
    green, blue = (_hunt_lab(np.array([[rgb]], np.float32)) for rgb in ((0, 1, 0), (0, 0, 1)))
    share = _color_distance(first, second) / _color_distance(green, blue)
    color = np.minimum(
        share * (_ERROR_AT_KNEE / _KNEE),
        _ERROR_AT_KNEE + (share - _KNEE) * ((1 - _ERROR_AT_KNEE) / (1 - _KNEE)),
    )
    feature = np.maximum(np.abs(first[3] - second[3]), np.abs(first[4] - second[4]))
    return color ** (1 - np.sqrt(feature / math.sqrt(2)))


def _color_distance(first: list[np.ndarray], second: list[np.ndarray]) -> np.ndarray:
    lightness, a, b = (one - other for one, other in zip(first[:3], second[:3]))
    return (np.abs(lightness) + np.sqrt(a * a + b * b)) ** _COLOR_POWER


def _filter(plane: np.ndarray, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    import cv2

    # The far tails would make denormal numbers, which are slow.
    across, down = (np.trim_zeros(np.where(abs(t) < 1e-9, 0, t)) for t in (across, down))
    return cv2.sepFilter2D(plane, -1, across, down, borderType=cv2.BORDER_REPLICATE)
