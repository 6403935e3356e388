"""An image's components in the orthonormal frame that moves over its graph.

Section II of Ghimpeteanu, Batard, Bertalmio and Levine (2016). The graph of mu I has tangents Z1
and Z2, along its steepest and its gentlest slope, and one normal for each plane. An image has no
part along x or y, so only the frame's rows for the planes matter: I = rows J and J = rows' I.
"""

from collections.abc import Callable

import numpy as np

from stages.core.threads import over_rows
from stages.core.tiling import Span

_LEAST_PIVOT = np.float32(1e-7)


def to_components(planes: np.ndarray, mu: float) -> np.ndarray:
    """(J1, J3) for one plane, whose J2 is zero; J1 to J(n + 2) for n planes."""
    count = 2 if len(planes) == 1 else len(planes) + 2
    return _by_strips(
        planes, mu, count, lambda rows, part: np.einsum("cjyx,cyx->jyx", rows, planes[:, part])
    )


def from_components(components: np.ndarray, planes: np.ndarray, mu: float) -> np.ndarray:
    """The image that has these components in the frame of `planes`."""
    return _by_strips(
        planes,
        mu,
        len(planes),
        lambda rows, part: np.einsum("cjyx,jyx->cyx", rows, components[:, part]),
    )


def _by_strips(
    planes: np.ndarray, mu: float, count: int, change: Callable[[np.ndarray, slice], np.ndarray]
) -> np.ndarray:
    """The frame is several times the image's size, so it is only ever built a strip at a time."""
    channels, height, width = planes.shape
    result = np.empty((count, height, width), np.float32)

    def work(top: int, bottom: int) -> None:
        strip = Span.around(top, bottom, 1, height)
        scaled = planes[:, strip.seen] * np.float32(mu / 2)
        padded = np.pad(scaled, ((0, 0), (1, 1), (1, 1)), "edge")
        dx = (padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2])[:, strip.inner]
        dy = (padded[:, 2:, 1:-1] - padded[:, :-2, 1:-1])[:, strip.inner]
        rows = _grey_rows(dx, dy) if channels == 1 else _colour_rows(dx, dy)
        result[:, strip.kept] = change(rows, strip.kept)

    over_rows(work, (height, width, 2 * count))
    return result


def _grey_rows(dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
    """The last row of equation 3, without its zero."""
    square = dx * dx + dy * dy
    normal = 1 / np.sqrt(1 + square)
    return np.stack([np.sqrt(square) * normal, normal], axis=1)


def _colour_rows(dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
    channels = len(dx)
    rows = np.zeros((channels, channels + 2, *dx.shape[1:]), np.float32)

    # The eigenvectors of the structure tensor, equation 6.
    angle = np.arctan2(2 * (dx * dy).sum(axis=0), (dx * dx - dy * dy).sum(axis=0)) / 2
    cosine, sine = np.cos(angle), np.sin(angle)
    for index, slope in enumerate((dx * cosine + dy * sine, dy * cosine - dx * sine)):
        # An eigenvector has no sign of its own. As for grey, go the way that gets brighter.
        rise = slope.sum(axis=0) if channels == 3 else slope[0]
        rows[:, index] = slope / np.copysign(np.sqrt(1 + (slope * slope).sum(axis=0)), rise)

    # Gram-Schmidt: remove the vectors so far from each plane's axis, and normalise the rest.
    for c in range(channels):
        known = slice(0, c + 2)
        rest = -np.einsum("cjyx,jyx->cyx", rows[c:, known], rows[c, known])
        rest[0] = np.maximum(1 + rest[0], _LEAST_PIVOT)
        rows[c:, c + 2] = rest / np.sqrt(rest[0])
    return rows
