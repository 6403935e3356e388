"""SSIMULACRA 2: structure, added edges and lost edges, at six scales of the XYB colour space.

The constants are those of Jon Sneyers's version 2.1. The JPEG XL library's own program is the
oracle in the tests.
"""

import numpy as np

from isp.metrics.pairs import Image, as_displayed
from noise_models import IspError
from stages.core.srgb import linear_light
from stages.core.threads import parallel_map
from stages.core.tiling import Span, bands

Pair = tuple[np.ndarray, np.ndarray]

_SCALES, _SMALLEST = 6, 8
_BAND = 128  # rows at a time, which bounds the memory
_STABILISER = 0.0009
_TO_CONES = np.array(
    [[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.24342269, 0.20476744, 0.55180987]], np.float32
)
_CONE_BIAS = 0.0037930733
_RADIUS = 4
#: The impulse response of the reference's recursive Gaussian filter, for sigma 1.5.
_SIDE_TAPS = [0.00941437, 0.03601111, 0.10933537, 0.21292859]
_WINDOW = np.array([*_SIDE_TAPS, 0.26462112, *reversed(_SIDE_TAPS)])
# Each row is one scale. It weighs the means of the three errors, and then their 4-norms.
_WEIGHTS = np.array([
    # X: red against green
    (0, 0.0007376607, 0, 0, 0.0007793482, 0),
    (0, 0.0004371156, 0, 1.104173, 0.0006628483, 0.0001523163),
    (0, 0.001640644, 0, 1.842246, 11.44117, 0),
    (0.0007989109, 0.0001768164, 0, 1.878759, 10.94907, 0),
    (0.0007289347, 0.9677937, 0, 0.0001400342, 0.9981767, 0.0003194976),
    (0.0004550992, 0, 0, 0.001364877, 0, 0),
    # Y: luma
    (0, 0, 0, 7.46689, 0, 17.44583),
    (0.0006235602, 0, 0, 6.683678, 0.0003772441, 1.02789),
    (225.2052, 0, 0, 19.21324, 0.001140152, 0.001237756),
    (176.3932, 0, 0, 24.43301, 0.285208, 0.0004485437),
    (0, 0, 0, 34.77906, 44.83563, 0),
    (0, 0, 0, 0, 0, 0),
    # B: blue against luma
    (0, 0.0008680557, 0, 0, 0, 0),
    (0, 0.0005313192, 0, 0.0001653381, 0, 0),
    (0, 0, 0, 0.0004179172, 0.001729083, 0),
    (0.002082701, 0, 0, 8.826983, 23.19243, 0),
    (95.10805, 0.9863978, 0.9834383, 0.001228641, 171.2667, 0.9807859),
    (0, 0, 0, 0.0005130065, 0, 0.0001085406),
]).reshape(-1)  # fmt: skip


def ssimulacra2(reference: Image, image: Image) -> float:
    """SSIMULACRA 2.1, a perceptual score that tells blur from added noise and ringing.

    Parameters
    ----------
    reference, image
        sRGB or grey pictures of one shape, at least 8x8; they are clipped to 0..1. Order matters.
        A side under 113 pixels has fewer than six scales: compare such scores only at one size.

    Returns
    -------
    float
        100 for equal pictures. About 90 is visually lossless, 70 high, 50 medium and 30 low
        quality. There is no lower bound.

    References
    ----------
    J. Sneyers, SSIMULACRA 2, published with the JPEG XL library.

    Examples
    --------
    >>> import numpy as np
    >>> from isp.metrics import ssimulacra2
    >>> picture = np.random.default_rng(0).random((32, 32, 3))
    >>> ssimulacra2(picture, picture), ssimulacra2(picture, 0.8 * picture) < 90
    (100.0, True)
    """
    pair = as_displayed(reference, image, "SSIMULACRA 2")
    if min(pair[0].shape[:2]) < _SMALLEST:
        raise IspError("SSIMULACRA 2 needs pictures of at least 8x8; use a larger crop")
    scales: list[np.ndarray] = []
    for _ in range(_SCALES):
        # As in the reference, the size is tested before halving, so the last scale may be 4 wide.
        is_last = min(pair[0].shape[:2]) < _SMALLEST
        norms, pair = _one_scale(pair, encoded=not scales)
        scales.append(norms)
        if is_last:
            break
    errors = np.stack(scales, axis=1).ravel()
    # With fewer scales the weights are still taken in turn, as the reference takes them.
    total = 0.95623826 * float(errors @ _WEIGHTS[: len(errors)])
    total = 2.32676564 * total - 0.02088452 * total**2 + 6.2484966e-5 * total**3
    return 100 - 10 * total**0.62763365


def _one_scale(pair: Pair, encoded: bool) -> tuple[np.ndarray, Pair]:
    """Return the means and 4-norms of each channel's errors, and the halved linear pair."""
    import cv2

    height, width = pair[0].shape[:2]
    first, second = np.empty((2, (height + 1) // 2, (width + 1) // 2, 3), np.float32)

    def band(rows: Span) -> list[list[float]]:
        top, bottom = rows.kept.start, rows.kept.stop
        planes = []
        for picture, half in zip(pair, (first, second)):
            linear = linear_light(picture[rows.seen]) if encoded else picture[rows.seen]
            planes.append(_xyb(linear))
            even = cv2.copyMakeBorder(
                linear[rows.inner], 0, bottom % 2, 0, width % 2, cv2.BORDER_REPLICATE
            )
            halved = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            half[top // 2 : (bottom + 1) // 2] = halved
        return [_error_sums(one, other, rows.inner) for one, other in zip(*planes)]

    means = np.sum(parallel_map(band, bands(height, _BAND, _RADIUS)), axis=0) / (height * width)
    return means ** np.repeat([1, 0.25], 3), (first, second)


def _xyb(linear: np.ndarray) -> tuple[np.ndarray, ...]:
    import cv2

    cones = np.cbrt(cv2.transform(linear, _TO_CONES) + _CONE_BIAS) - _CONE_BIAS ** (1 / 3)
    long, medium, short = cv2.split(cones)
    luma = (long + medium) / 2
    return 7 * (long - medium) + 0.42, luma + 0.01, short - luma + 0.55


def _error_sums(first: np.ndarray, second: np.ndarray, rows: slice) -> list[float]:
    """Dissimilarity, added edges and lost edges, and then their fourth powers."""
    mean1, mean2 = _blur(first), _blur(second)
    shift = np.square(mean1 - mean2)
    variances = _blur(first * first + second * second) - mean1 * mean1 - mean2 * mean2
    # This form uses the difference's variance, which float32 holds even when it is tiny.
    unlike = (_blur(np.square(first - second)) - shift) / (variances + _STABILISER)
    edge1, edge2 = np.abs(first - mean1), np.abs(second - mean2)
    edges = (edge2 - edge1) / (1 + edge1)
    maps = [np.maximum(each[rows], 0) for each in (unlike + shift * (1 - unlike), edges, -edges)]
    return [float(each.sum()) for each in maps + [np.square(np.square(each)) for each in maps]]


def _blur(plane: np.ndarray) -> np.ndarray:
    """As in the reference, the blur sees zeros beyond the borders."""
    import cv2

    return cv2.sepFilter2D(plane, -1, _WINDOW, _WINDOW, borderType=cv2.BORDER_CONSTANT)
