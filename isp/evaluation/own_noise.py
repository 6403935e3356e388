"""The noise that a supposedly clean input already holds, beside the noise that a study adds."""

import math
from dataclasses import dataclass

import numpy as np

from isp.calibration import estimate_noise
from noise_models import IspError, NoiseModel
from stages.core.frame import Frame

#: Shares of the added variance from which a study warns. They are chosen. A picture's is higher,
#: so that Kodak's film grain stays below it at usual levels.
_SENSOR_SHARE, _PICTURE_SHARE = 0.25, 0.45
#: The share that the advised downscaling brings it below.
_HARMLESS = 0.1
_BLOCK = 16
_MOST_BLOCKS = 4000
#: In a large frame, the noise is estimated on about so many pixels, in squares of this side.
_AMPLE_PIXELS, _CELL = 2_000_000, 128
#: A block with more fine detail than this many times its noise is texture.
_TEXTURE = 3.0
#: Texture shows in neighbours of different colours alike, and a sensor's noise does not.
_MOST_SHARED = 0.2
_LEAST_BLOCKS = 4
#: A display's gain on variance goes with this power of the level, down to the darkest level.
_DISPLAY_POWER, _DARKEST = 2 / 2.2 - 2, 0.01


@dataclass(frozen=True)
class OwnNoise:
    """The noise of a frame in its smooth blocks, where it can be measured and denoisers act."""

    blocks: np.ndarray
    cfa: str | None
    variance: np.ndarray

    @classmethod
    def measure(cls, frame: Frame) -> "OwnNoise | None":
        """None if the frame is too small, too plain or too busy to tell."""
        frame = frame.unshaded()
        step = math.isqrt(frame.height * frame.width // _AMPLE_PIXELS)
        try:
            model = estimate_noise(frame.thinned(step, step, _CELL) if step > 1 else frame)
        except IspError:
            return None
        blocks = _blocks(frame.data)
        variance = _variance(model, blocks, frame.cfa)
        texture = _fine_power(blocks) / np.maximum(_block_means(variance), 1e-20)
        # A blown or crushed block is smoother than its noise, and says nothing.
        chosen = (texture > 0.25) & (texture < _TEXTURE)
        if frame.cfa is not None:
            chosen &= _shared_between_colours(blocks) < _MOST_SHARED
        if np.count_nonzero(chosen) < _LEAST_BLOCKS:
            return None
        # Noise cannot be more than all the detail that these blocks hold.
        most = min(float(np.median(texture[chosen])), 1)
        return cls(blocks[chosen], frame.cfa, most * variance[chosen])

    def share_of(self, added: NoiseModel) -> float:
        """Its variance over that of `added`, as a display would weigh the tones; 0 if that is 0."""
        weight = np.clip(_block_means(self.blocks), _DARKEST, 1) ** _DISPLAY_POWER
        own = _block_means(self.variance) @ weight
        other = _block_means(_variance(added, self.blocks, self.cfa)) @ weight
        return float(own / other) if other > 0 else 0.0


def least_harmful_share(frame: Frame) -> float:
    """From this share of the added variance on, the frame's own noise gets a warning."""
    was_picture = frame.camera.metered_stops is not None
    return _PICTURE_SHARE if was_picture else _SENSOR_SHARE


def describe_own_noise(shares: dict[str, float], noise: str, downscale: int) -> str:
    """The warning for the images whose own noise is these `shares` of the level `noise`."""
    worst = max(shares, key=shares.__getitem__)
    share, others = shares[worst], len(shares) - 1
    # Downscaling by N leaves about 1 / N^2 of the variance.
    factor = math.ceil(downscale * math.sqrt(share / _HARMLESS))
    also = f", and {others} more of the images are noisy too" if others else ""
    return (
        f"{worst}: its own noise is about {math.sqrt(share):.1f} times the noise added ({noise})"
        f"{also}, so the reference is noisy, gains read too low and the winner may be wrong; "
        f"use --downscale {factor}, more noise or a cleaner shot"
    )


def _blocks(data: np.ndarray) -> np.ndarray:
    """(N, 16, 16, ...) blocks, evenly spread over a large frame."""
    rows, columns = data.shape[0] // _BLOCK, data.shape[1] // _BLOCK
    grid = data[: rows * _BLOCK, : columns * _BLOCK].reshape(
        rows, _BLOCK, columns, _BLOCK, *data.shape[2:]
    )
    step = max(math.ceil(math.sqrt(rows * columns / _MOST_BLOCKS)), 1)
    return grid[::step, :, ::step].swapaxes(1, 2).reshape(-1, _BLOCK, _BLOCK, *data.shape[2:])


def _variance(model: NoiseModel, blocks: np.ndarray, cfa: str | None) -> np.ndarray:
    column = blocks.reshape(-1, *blocks.shape[2:])
    return np.square(model.sigma(column, cfa), dtype=float).reshape(blocks.shape)


def _block_means(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=tuple(range(1, values.ndim)), dtype=float)


def _fine_power(blocks: np.ndarray) -> np.ndarray:
    """The variance of white noise that has this much of the finest diagonal detail."""
    both = _second_differences(_second_differences(blocks).swapaxes(1, 2))
    return _block_means(np.square(both / 6))


def _shared_between_colours(blocks: np.ndarray) -> np.ndarray:
    """The correlation of each block's detail between adjacent pixels of a mosaic."""
    detail = np.hstack([_second_differences(each) for each in (blocks, blocks.swapaxes(1, 2))])
    shared = _block_means(detail[:, :, 1:] * detail[:, :, :-1])
    return shared / np.maximum(_block_means(detail**2), 1e-20)


def _second_differences(blocks: np.ndarray) -> np.ndarray:
    """Down each block, between like colours."""
    return blocks[:, :-4] - 2 * blocks[:, 2:-2] + blocks[:, 4:]
