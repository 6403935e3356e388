"""Fitting the many stops of an HDR sensor into the few that a tone curve can show."""

import numpy as np

#: Light that is this many stops under mid grey counts as black, so that noise is not lifted.
_FLARE_STOPS = 10


def compressed_range(data: np.ndarray, grey: float, white: float, new_white: float) -> np.ndarray:
    """Bring `white` down to `new_white`, and lift the shadows likewise.

    In stops from `grey`, the curve is c * asinh(stops / c): contrast stays as it is around mid
    grey, and falls towards both ends. The channels of a pixel share one gain, so colours stay.
    """
    flare = grey * 2.0**-_FLARE_STOPS
    top, new_top = np.log2(np.array([white, new_white]) / grey)
    widths = np.geomspace(0.1, 1000, 500)
    width = float(np.interp(new_top, widths * np.arcsinh(top / widths), widths))
    level = data.max(axis=2, keepdims=True) if data.ndim == 3 else data
    stops = np.log2((np.maximum(level, 0) + flare) / (grey + flare))
    return data * np.exp2(width * np.arcsinh(stops / width) - stops)
