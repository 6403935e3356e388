"""A noise model's sample, laid out as a frame needs it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from noise_models import NoiseModel

if TYPE_CHECKING:
    from stages.core.frame import Frame


def sampled(
    model: NoiseModel, data: np.ndarray, like: Frame, seed: int, tracking: bool = False
) -> np.ndarray:
    """`data` with noise. Bands follow the sensor's rows, and grey stays grey."""
    draw = model.tracking_sample if tracking else model.sample
    if like.cfa:
        return draw(data, like.cfa, seed)
    turned = like.place.transposed and any(model.banding())
    data = data.swapaxes(0, 1) if turned else data
    if like.camera.monochrome:
        noisy = np.dstack([draw(data[..., 1], None, seed)] * 3)
    else:
        noisy = draw(data, None, seed)
    return noisy.swapaxes(0, 1) if turned else noisy
