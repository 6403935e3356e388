"""CIEDE2000, after Sharma, Wu and Dalal (2005).

colour-science is the oracle in the tests. It is not called here because it works on whole
frames in double precision, and a study scores hundreds of frames.
"""

import numpy as np

from isp.metrics.pairs import Image, as_displayed
from stages.core.threads import over_rows
from stages.core.tiling import bands

_CHUNK = 16384
_SRGB_TO_XYZ = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)
SRGB_TO_RELATIVE_XYZ = (_SRGB_TO_XYZ / _SRGB_TO_XYZ.sum(axis=1, keepdims=True)).astype(np.float32)


def delta_e(reference: Image, image: Image) -> float:
    """Mean CIEDE2000 between two pictures as an sRGB display shows them.

    Parameters
    ----------
    reference, image
        sRGB or grey pictures of one shape. They are clipped to 0..1.

    Returns
    -------
    float
        0 for equal pictures. Between flat patches, about 1 is just visible.

    References
    ----------
    Sharma, Wu and Dalal, "The CIEDE2000 color-difference formula", 2005.
    https://doi.org/10.1002/col.20070

    Examples
    --------
    >>> import numpy as np
    >>> from isp.metrics import delta_e
    >>> round(delta_e(np.zeros((4, 4, 3)), np.ones((4, 4, 3))))
    100
    """
    first, second = as_displayed(reference, image, "delta E")

    def total(top: int, bottom: int) -> float:
        return float(delta_e_map(first[top:bottom], second[top:bottom]).sum())

    return sum(over_rows(total, first.shape)) / (first.shape[0] * first.shape[1])


def delta_e_map(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The difference at each pixel of two (H, W, C) pictures, as (H, W, 1)."""
    pixels = [each.reshape(-1, each.shape[2]) for each in (first, second)]
    chunks = bands(len(pixels[0]), _CHUNK)
    values = [_ciede2000(*(_lab(each[chunk.kept]) for each in pixels)) for chunk in chunks]
    return np.concatenate(values).reshape(*first.shape[:2], 1)


def lab_curve(xyz: np.ndarray) -> np.ndarray:
    """CIELAB's cube root with a straight toe, of XYZ relative to white."""
    return np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * (841 / 108) + 4 / 29)


def _lab(pixels: np.ndarray) -> np.ndarray:
    """(3, N) CIELAB from (N, 3) or (N, 1) sRGB."""
    from stages.kernels.color_difference import to_lab

    lab = np.empty((3, len(pixels)), np.float32)
    to_lab(np.broadcast_to(pixels, (len(pixels), 3)).flatten(), SRGB_TO_RELATIVE_XYZ, lab)
    return lab


def _ciede2000(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from stages.kernels.color_difference import ciede2000

    result = np.empty(first.shape[1], np.float32)
    ciede2000(first, second, result)
    return result
