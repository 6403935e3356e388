"""The transfer function of sRGB (IEC 61966-2-1). The kernels have their own compiled form."""

import numpy as np

#: The light is ((code + OFFSET) / SCALE) ** GAMMA above CODE_KNEE, and code / TOE_SLOPE below it.
GAMMA, OFFSET, SCALE, TOE_SLOPE = 2.4, 0.055, 1.055, 12.92
CODE_KNEE, _LIGHT_KNEE = 0.04045, 0.0031308


def srgb_codes(light: np.ndarray) -> np.ndarray:
    """The 0..1 values at which an sRGB display gives this light."""
    light = light.clip(0, 1)
    return np.where(light <= _LIGHT_KNEE, TOE_SLOPE * light, SCALE * light ** (1 / GAMMA) - OFFSET)


def linear_light(picture: np.ndarray) -> np.ndarray:
    """The RGB light that an sRGB display gives for (..., 3) or (..., 1) values."""
    rgb = np.broadcast_to(picture, (*picture.shape[:-1], 3)).clip(0, 1)
    return np.where(rgb <= CODE_KNEE, rgb / TOE_SLOPE, ((rgb + OFFSET) / SCALE) ** GAMMA)
