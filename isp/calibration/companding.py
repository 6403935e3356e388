"""The noise of a frame that was decompanded."""

import numpy as np

from noise_models import NoiseModel
from noise_models.companded import Companded
from stages.core.metadata import Camera, companded_stops


def through_curve(model: NoiseModel, camera: Camera) -> NoiseModel:
    """The sensor's noise with the rounding of the camera's companding curve, if it has one."""
    if not (camera.companding and camera.white_level) or isinstance(model, Companded):
        return model
    codes, counts = np.transpose([(0, 0), *camera.companding])
    black = (camera.black_level or (0, 0))[1]
    span = camera.white_level - black
    starts, steps = (counts[:-1] - black) / span, np.diff(counts) / np.diff(codes) / span
    # A modelled sensor spends the added range on highlights, as a real one does.
    return Companded(model.with_headroom(companded_stops(camera)), tuple(starts), tuple(steps))
