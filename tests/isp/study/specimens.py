"""Small inputs and cheap denoisers for tests of studies."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

import isp
from noise_models import PoissonGaussian
from stages import Denoiser, Stage

MODEL = PoissonGaussian(a=1.5e-3, b=2e-5)
SPEC = "a=1.5e-3,b=2e-5"


def picture(seed=0, height=48, width=64):
    """Smooth colours with a few edges, on the 8-bit grid."""
    random = np.random.default_rng(seed)
    field = gaussian_filter(random.standard_normal((height, width, 3)), (5, 5, 0.8))
    field /= field.std()
    return np.rint((0.5 + 0.1 * field + 0.1 * (field[..., 1:2] > 0.5)).clip(0, 1) * 255) / 255


def mosaic(seed=0, height=48, width=64):
    return isp.to_mosaic(picture(seed, height, width))


def write_pictures(folder, count, **size):
    return [isp.write(folder / f"p{n}.png", picture(n, **size)) for n in range(count)]


def blur(image, sigma):
    return gaussian_filter(image, (0.8, 0.8, 0)[: image.ndim])


@dataclass(frozen=True)
class Blur(Denoiser):
    width: float = 0.6

    def filter_each(self, planes, sigma, strengths):
        for strength in strengths:
            yield gaussian_filter(planes, (0, self.width * strength, self.width * strength))


@dataclass(frozen=True)
class FailsOnMosaics(Blur):
    def filter_each(self, planes, sigma, strengths):
        if len(planes) == 4:
            raise RuntimeError("three planes\nonly")
        return super().filter_each(planes, sigma, strengths)


class Tally:
    """Counts calls, and looks the same to the store however many there have been."""

    def __init__(self):
        self.calls = []

    def __reduce_ex__(self, protocol):
        return Tally, ()


@dataclass(frozen=True)
class Watch(Stage):
    """Notes each frame of this size that passes, other than those of the noise's probe."""

    tally: Tally
    shape: tuple = (48, 64)

    def apply(self, frame):
        if frame.data.shape[:2] == self.shape:
            self.tally.calls.append(frame.data.tobytes())
        return frame


def scores(results):
    """Every row without its timing."""
    return [{**vars(row), "seconds": None} for row in results]
