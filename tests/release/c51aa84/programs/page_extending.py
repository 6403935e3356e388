from dataclasses import dataclass

import numpy as np

import isp
from isp.scenes import demo_shot
from stages import Frame, Signal, Stage


@dataclass(frozen=True)
class Vignette(Stage):
    loss: float = 0.5
    accepts = Signal(layout="mosaic", encoding="linear")

    def apply(self, frame: Frame) -> Frame:
        y, x = frame.positions()  # on the sensor, so a crop gets its own part
        return frame.with_data(frame.data * (1 - self.loss * (x**2 + y**2)))


pipeline = isp.presets.still().insert(Vignette(), before="capture")
picture = pipeline.run(demo_shot(192, 128), until="vignette")

from scipy.ndimage import gaussian_filter

from noise_models import PoissonGaussian
from stages import Capture, DetailRecovery, FunctionDenoiser, Stabilized


def blur(array, sigma):
    return gaussian_filter(array, 0.7, axes=(0, 1))


mine = DetailRecovery(Stabilized(FunctionDenoiser(blur)))
noisy = isp.presets.still().replace("capture", Capture(PoissonGaussian(1.5e-3, 2e-5)))
picture = noisy.insert(mine, after="demosaic").run(demo_shot(192, 128))

from stages import Denoiser


@dataclass(frozen=True)
class LocalWiener(Denoiser):
    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        mean = gaussian_filter(planes, (0, 1.5, 1.5))
        spread = gaussian_filter((planes - mean) ** 2, (0, 1.5, 1.5))
        return mean + (planes - mean) * (1 - sigma**2 / np.maximum(spread, sigma**2))


results = isp.compare(demo_shot(192, 128), denoisers=[LocalWiener(), "avtve"], add_noise="iso:3200")
