"""Images as stacks of planes, (C, H, W), the layout in which denoisers work."""

import numpy as np

from noise_models.bayer import sites
from stages.core.pointwise import read_only
from stages.core.threads import over_rows


def to_planes(image: np.ndarray) -> np.ndarray:
    """(H, W) or (H, W, C) as a fresh (C, H, W) array."""
    pixels = np.atleast_3d(image)
    planes = np.empty((pixels.shape[2], *pixels.shape[:2]), np.float32)

    def fill(top: int, bottom: int) -> None:
        for channel, plane in enumerate(planes):
            plane[top:bottom] = pixels[top:bottom, :, channel]

    over_rows(fill, pixels.shape)
    return planes


def from_planes(planes: np.ndarray) -> np.ndarray:
    """(C, H, W) as a fresh (H, W, C) array."""
    pixels = np.empty((*planes.shape[1:], len(planes)), np.float32)

    def fill(top: int, bottom: int) -> None:
        for channel, plane in enumerate(planes):
            pixels[top:bottom, :, channel] = plane[top:bottom]

    over_rows(fill, pixels.shape)
    return pixels


def sample_bayer(rgb: np.ndarray, cfa: str) -> np.ndarray:
    """Sample an (H, W, 3) picture through a colour filter array."""
    mosaic = np.empty(rgb.shape[:2], np.float32)
    for channel, site in sites(cfa):
        mosaic[site] = rgb[..., channel][site]
    return mosaic


def whole_cells(mosaic: np.ndarray) -> np.ndarray:
    """The mosaic with an odd side mirrored to an even length."""
    height, width = mosaic.shape
    if height % 2 or width % 2:
        return np.pad(mosaic, ((0, height % 2), (0, width % 2)), "reflect")
    return mosaic


def pack(data: np.ndarray, cfa: str | None) -> np.ndarray:
    """A frame's data as planes.

    A mosaic gives four of half the size: R, the green of red's rows, the other green, and B.
    """
    if cfa is None:
        return to_planes(data)
    mosaic = whole_cells(data)
    return np.stack([mosaic[site] for _, site in sites(cfa)])


def unpack(planes: np.ndarray, cfa: str | None, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """The inverse of `pack`. With a `shape`, a mosaic gets its odd sides back."""
    if cfa is None:
        return from_planes(planes)
    mosaic = np.empty((2 * planes.shape[1], 2 * planes.shape[2]), np.float32)
    for plane, (_, site) in zip(planes, sites(cfa)):
        mosaic[site] = plane
    return mosaic if shape is None else mosaic[: shape[0], : shape[1]]


def mix(matrix: np.ndarray, planes: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Each pixel's channels multiplied by `matrix`. `out` may be `planes` itself."""
    weights = np.asarray(matrix, np.float32)
    result = np.empty((len(weights), *planes.shape[1:]), np.float32) if out is None else out

    def fill(top: int, bottom: int) -> None:
        source, target = (each[:, top:bottom].swapaxes(0, 1) for each in (planes, result))
        np.matmul(weights, source, out=target)  # Row by row, too small for BLAS to start threads.

    over_rows(fill, (planes.shape[1], len(planes), planes.shape[2]))
    return result


def transformed(planes: np.ndarray, matrix: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Each pixel's channels multiplied by `matrix`, plus `offset`."""
    result = mix(matrix, planes)
    result += offset.astype(np.float32)[:, None, None]
    return result


def spread_color(mosaic: np.ndarray, cfa: str, channel: int) -> np.ndarray:
    """Each 2x2 cell filled with its sample of one colour. It suits smooth things, like gains."""
    y, x = (
        np.minimum(np.arange(side) // 2 * 2 + first, (side - 1 - first) // 2 * 2 + first).clip(0)
        for side, first in zip(mosaic.shape, divmod(cfa.index("RGB"[channel]), 2))
    )
    return mosaic[y].take(x, axis=1)


def mirrored_strip(mosaic: np.ndarray, top: int, bottom: int, margin: int) -> np.ndarray:
    """Rows `top` to `bottom` with a margin all round.

    Beyond the frame it is mirrored about the edge pixel, which keeps the Bayer order.
    """
    from stages.kernels.still import copy_mirrored

    strip = np.empty((bottom - top + 2 * margin, mosaic.shape[1] + 2 * margin), np.float32)
    copy_mirrored(read_only(np.ascontiguousarray(mosaic, np.float32)), top - margin, margin, strip)
    return strip
