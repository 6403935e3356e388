"""Taking out of flat areas the faint mottle that the network leaves.

It is about a tenth of the noise, costs almost no PSNR, and shows once shadows are brightened.
"""

from collections.abc import Sequence

import cv2
import numpy as np

#: Detail at each scale of a Laplacian pyramid is halved where it is this share of the noise's
#: standard deviation. Chosen: several times the mottle, and too little to change Kodak's PSNR.
_THRESHOLDS = (0.18, 0.12, 0.09)


def without_mottle(planes: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """(H, W, 3) from (3, H, W), with sides that are multiples of 8. `sigma` is (4, H/2, W/2)."""
    if not sigma.any():
        return cv2.merge(list(planes))
    variance = np.einsum("cyx,cyx->yx", sigma, sigma) / len(sigma)
    return cv2.merge(_shrunk(list(planes), cv2.blur(variance, (3, 3)), _THRESHOLDS))


def _shrunk(
    planes: Sequence[np.ndarray], variance: np.ndarray, thresholds: tuple[float, ...]
) -> Sequence[np.ndarray]:
    """`variance` is half the size of the `planes`. OpenCV is fastest on one plane at a time."""
    if not thresholds:
        return planes
    coarse = [cv2.pyrDown(plane) for plane in planes]
    details = [cv2.pyrUp(plane) for plane in coarse]
    energy = np.zeros_like(planes[0])
    for plane, detail in zip(planes, details):
        cv2.accumulateSquare(np.subtract(plane, detail, out=detail), energy)
    energy = cv2.blur(cv2.pyrDown(energy), (3, 3)) / len(planes)
    limit = thresholds[0] ** 2 * variance
    ratio = np.square(energy / (limit + 1e-4 * np.abs(energy) + 1e-30))
    kept = cv2.pyrUp(ratio / (1 + ratio))
    coarse_results = _shrunk(coarse, cv2.pyrDown(variance), thresholds[1:])
    return [
        cv2.accumulateProduct(detail, kept, cv2.pyrUp(result))
        for detail, result in zip(details, coarse_results)
    ]
