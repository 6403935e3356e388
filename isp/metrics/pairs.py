"""How a metric takes its two images."""

import numpy as np
from numpy.typing import ArrayLike

from noise_models import IspError
from stages.core.frame import Frame, check_image_shape
from stages.core.pointwise import read_only

Image = ArrayLike | Frame


def as_pair(reference: Image, image: Image) -> tuple[np.ndarray, np.ndarray]:
    """Return both images as float32 (H, W, C) arrays of one shape."""
    first, second = (_as_array(each) for each in (reference, image))
    if first.shape != second.shape:
        raise IspError(f"the images differ in shape: {first.shape} and {second.shape}")
    return first, second


def as_displayed(reference: Image, image: Image, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """Return both images, for a metric that needs them to be RGB or grey."""
    pair = as_pair(reference, image)
    if (channels := pair[0].shape[2]) not in (1, 3):
        raise IspError(f"{metric} needs RGB or grey pictures, not {channels} channels")
    return pair


def _as_array(image: Image) -> np.ndarray:
    array = image.data if isinstance(image, Frame) else np.asarray(image)
    check_image_shape(array)
    if array.dtype.kind in "iu" and array.max() > 1:
        raise IspError(f"metrics take floats on the 0..1 scale, not {array.dtype} counts")
    return read_only(np.ascontiguousarray(np.atleast_3d(array), np.float32))
