"""What the stages so far have made of an offset in the sensor's rows."""

from dataclasses import dataclass

import numpy as np

from noise_models import NoiseModel
from stages.noise.curve import TINY, NoiseCurve
from stages.noise.probe import Probe
from stages.noise.smoothing import box_mean


def band_unit(model: NoiseModel) -> float:
    """The noise of a deep shadow, which no banding exceeds. Offsets are measured in this unit."""
    return max(float(model.sigma(0.01)), *model.banding(), 1e-7)


def with_bands(scene: np.ndarray, size: float, draw: int, transposed: bool) -> np.ndarray:
    """Add or subtract `size` in each of the sensor's rows. An odd draw negates the even one."""
    shape = [side if axis == transposed else 1 for axis, side in enumerate(scene.shape)]
    signs = np.random.default_rng(abs(draw // 2)).choice([-1, 1], shape) * (-1) ** (draw % 2)
    # Black is raised, or a sensor that clips there would hide half of the offsets.
    return (np.maximum(scene, size) + size * signs).astype(np.float32)


@dataclass(frozen=True, eq=False)
class BandResponse:
    """The size and the spectrum that white offsets of one `band_unit` have in a slot."""

    #: Of each plane, (C, 1, 1).
    gains: np.ndarray
    #: Behind a tone curve, the square of the gain depends on the level of luma.
    curve: NoiseCurve | None = None
    #: An example, (3, rows), for a gain of 1, if stages may have mixed rows and colours.
    example: np.ndarray | None = None

    @classmethod
    def measure(cls, pair: Probe, transposed: bool) -> "BandResponse":
        """From two shots without noise, which have the same offsets with opposite signs."""
        bands = (pair.shots[0] - pair.shots[1]) / 2
        if pair.cfa:
            return cls(np.median(np.abs(bands[:, :, ::4]), axis=(1, 2), keepdims=True))
        power = np.mean(bands**2, axis=0)
        curve = None if pair.linear else NoiseCurve.measure(pair.level.mean(axis=0), power)
        gains = np.full((3, 1, 1), np.sqrt(power.mean()))
        bands /= cls(gains, curve).at(pair.level) + TINY
        return cls(gains, curve, bands.mean(axis=1 if transposed else 2))

    def at(self, planes: np.ndarray) -> np.ndarray:
        """The gain of each value of `planes`, in a shape that broadcasts to theirs."""
        if self.curve is None:
            return self.gains
        return np.broadcast_to(np.sqrt(self.curve(box_mean(planes.mean(axis=0), 1))), planes.shape)
