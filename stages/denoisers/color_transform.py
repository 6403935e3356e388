"""Rotations from colour planes to luma and colour differences. White noise stays white."""

import numpy as np

#: From RGB to luma and two colour differences.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])

# This is the transform of Park et al. (2009), which is equation 6.7 of the thesis.
_PUBLISHED = [
    [0.541, 0.436, 0.436, 0.572],
    [-0.794, 0.107, 0.107, 0.588],
    [-0.274, 0.546, 0.546, -0.572],
    [0.0, 0.707, -0.707, 0.0],
]

# The published figures are orthonormal to three decimals only; take the nearest exact rotation.
_left, _, _right = np.linalg.svd(_PUBLISHED)

#: From (R, G, G, B) to luma, two colour differences and the difference of the greens.
PARK = (_left @ _right).astype(np.float32)


def to_luma_and_chroma(planes: int) -> np.ndarray:
    """The rotation for this many planes. Three are RGB, and any other number need none."""
    return OPPONENT if planes == 3 else np.eye(planes)
