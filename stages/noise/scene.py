"""An estimate of a frame's true scene, made from the noisy frame alone."""

import math

import numpy as np

from noise_models import NoiseModel
from stages.core.planes import pack, unpack, whole_cells
from stages.noise.smoothing import box_mean, smooth_flats

#: The limits of a thumbnail's size. This many pixels measure a noise curve to a few per cent.
_LEAST_PIXELS, _MOST_PIXELS = 40_000, 100_000
_SHARE = 1 / 40
#: A smaller frame is mirrored up to this many pixels, or Bayer cells, each way.
_LEAST_SIDE, _LEAST_CELLS = 64, 32
_MOST_AVERAGED = 4


def whole_scene(data: np.ndarray, cfa: str | None, model: NoiseModel) -> np.ndarray:
    """`data` with most of its noise averaged away."""
    planes = pack(data, cfa)
    planes = smooth_flats(planes, _variance(planes, model), radius=2)
    return unpack(planes, cfa, data.shape)


def sample_scene(data: np.ndarray, cfa: str | None, model: NoiseModel) -> np.ndarray:
    """A thumbnail of `data`, with the same spread of colours and little noise."""
    data, cell = (whole_cells(data), 2) if cfa else (data, 1)
    cells = data.reshape(data.shape[0] // cell, cell, data.shape[1] // cell, cell, -1)
    height, width = cells.shape[0], cells.shape[2]
    pixels = data.shape[0] * data.shape[1]
    factor = round(math.sqrt(pixels / min(max(_SHARE * pixels, _LEAST_PIXELS), _MOST_PIXELS)))
    factor = max(1, min(factor, height, width))

    cells = cells[: height // factor * factor, :, : width // factor * factor]
    offsets = range(min(factor, _MOST_AVERAGED))
    small = np.mean([cells[y::factor, :, x::factor] for y in offsets for x in offsets], axis=0)
    small = small.reshape(small.shape[0] * cell, -1, *data.shape[2:])

    planes = pack(small, cfa)
    planes = smooth_flats(planes, _variance(planes, model) / len(offsets) ** 2, radius=2)
    missing = [
        (0, max(0, (_LEAST_CELLS if cfa else _LEAST_SIDE) - side)) for side in planes.shape[1:]
    ]
    planes = np.pad(planes, [(0, 0), *missing], "symmetric")
    return unpack(planes, cfa)


def _variance(planes: np.ndarray, model: NoiseModel) -> np.ndarray:
    channels = (0, 1, 1, 2) if len(planes) == 4 else (0, 1, 2)
    levels = box_mean(planes, 2)
    variances = [model.channel_variance(level, channel) for level, channel in zip(levels, channels)]
    return np.array(variances, np.float32)


def stretched(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resize `values` to `shape` by the nearest pixel, keeping the Bayer order."""
    if values.shape == shape:
        return values
    y, x = (
        np.minimum(np.arange(new) // 2 * old // new * 2 + np.arange(new) % 2, old - 1)
        for old, new in zip(values.shape[:2], shape)
    )
    return values[np.ix_(y, x)]
