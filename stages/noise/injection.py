"""Adding noise to a frame."""

from noise_models import NoiseModel
from stages.core.frame import Frame
from stages.noise.sampling import sampled
from stages.noise.tracking import SourceNoise


def add_noise(frame: Frame, model: NoiseModel, seed: int, floor: float | None = None) -> Frame:
    """`frame` with a draw from `model`, which becomes its noise if it had none.

    `floor` is the level at which the caller is about to cut the values off.
    """
    noisy = sampled(model, frame.unshaded().data, frame, seed)
    if frame.shading is not None:
        noisy *= frame.shading
    result = frame.with_data(noisy)
    return result if frame.noise else result.with_noise(SourceNoise(model, result, floor))
