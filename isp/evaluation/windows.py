"""The parts of a picture that are kept to look at."""

import io

import numpy as np

from isp.crops import Box
from stages.core.threads import strips

SIDE = 256
_CELL = 8
#: Darker than this there is nothing to see.
_LEAST_VISIBLE = 0.06


def choose_windows(picture: np.ndarray, side: int = SIDE) -> dict[str, Box]:
    """(x, y, width, height) of the busiest window and, if one fits beside it, of the darkest.

    Denoisers lose detail in the first and leave noise in the second. Corners are even, so a
    window of a mosaic keeps its Bayer order.
    """
    grey = picture[..., 1] if picture.ndim == 3 else picture
    width, height = min(side, grey.shape[1]), min(side, grey.shape[0])

    def cell_means(top: int, bottom: int) -> np.ndarray:
        # Steps of two compare like with like in a mosaic.
        strip = grey[np.arange(top - 2, bottom)]
        own = strip[2:]
        edges = np.abs(own - strip[:-2]) + np.abs(own - np.roll(own, 2, 1))
        shape = len(own) // _CELL, _CELL, own.shape[1] // _CELL, _CELL
        whole = np.stack([edges, own])[:, : shape[0] * _CELL, : shape[2] * _CELL]
        return whole.reshape(2, *shape).sum(axis=2).mean(axis=3, dtype=float) / _CELL

    cells = np.hstack([cell_means(*strip) for strip in strips(len(grey), _CELL * _CELL)])
    busy, level = (_window_means(values, width, height) for values in cells)
    rows, columns = np.indices(busy.shape) * _CELL

    def box(index: np.intp) -> Box:
        return int(columns.flat[index]), int(rows.flat[index]), width, height

    x, y, *_ = detail = box(busy.argmax())
    apart = (abs(columns - x) >= width * 3 // 4) | (abs(rows - y) >= height * 3 // 4)
    if not apart.any():
        return {"detail": detail}
    darkness = np.where(apart, abs(level - _LEAST_VISIBLE), np.inf)
    return {"detail": detail, "shadow": box(darkness.argmin())}


def cut(picture: np.ndarray, box: Box) -> np.ndarray:
    x, y, width, height = box
    return picture[y : y + height, x : x + width]


def encode(picture: np.ndarray) -> bytes:
    """An 8-bit, lossless WebP of 0..1 values."""
    from PIL import Image

    codes = np.rint(np.clip(picture, 0, 1) * 255).astype(np.uint8)
    with io.BytesIO() as file:
        Image.fromarray(codes).save(file, "WEBP", lossless=True, method=0, quality=0)
        return file.getvalue()


def decode(webp: bytes) -> np.ndarray:
    from PIL import Image

    with Image.open(io.BytesIO(webp), formats=["WEBP"]) as picture:
        return np.asarray(picture.convert("RGB"), np.float32) / 255


def _window_means(cells: np.ndarray, width: int, height: int) -> np.ndarray:
    """The mean of each window whose corner is on the grid of cells."""
    sums = np.pad(cells.cumsum(0).cumsum(1), ((1, 0), (1, 0)))
    down, across = height // _CELL, width // _CELL
    totals = sums[down:, across:] - sums[:-down, across:] - sums[down:, :-across]
    return (totals + sums[:-down, :-across]) / (down * across)
