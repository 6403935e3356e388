"""Shrinking a group's spectra in the Haar basis across its blocks."""

from typing import Any

import numpy as np

from stages.kernels.bm3d.settings import SIDE
from stages.kernels.bm3d.transforms import TWIN, butterflies, haar, inverse_haar, load_rows
from stages.kernels.jit import inline
from stages.kernels.simd import maximum, minimum, select, store, total

#: The least gain of each coefficient of the first twin: the group's mean is never shrunk.
_LEAST_GAIN = np.eye(1, TWIN, dtype=np.float32)
#: The rules by which a coefficient's gain follows from its energy.
HARD, FIRM, WIENER = range(3)


@inline
def shrink(
    spectra: np.ndarray, guess: np.ndarray, variances: np.ndarray, twins: int, rule: int
) -> np.float32:
    """Shrink in place, and return the group's weight: one over the noise that is left.

    The levels of a large group pass through memory until four twins remain, `spacing` apart.
    Those are transformed, shrunk and transformed back without leaving the registers.
    """
    spacing, left = twins // 4, load_rows(variances, 0) * 0.0
    gap, wiener = 1, rule == WIENER
    while gap < spacing:
        butterflies(spectra, twins, gap)
        if wiener:
            butterflies(guess, twins, gap)
        gap *= 2

    for twin in range(twins):
        if twin & (spacing - 1):
            for at in range(twin * TWIN, (twin + 1) * TWIN, 2 * SIDE):
                value, variance = load_rows(spectra, at), load_rows(variances, at)
                gain = _gain(load_rows(guess, at) if wiener else value, variance, rule)
                store(spectra, at, value * gain)
                left += gain * gain * variance

    stride = spacing * TWIN
    for at in range(0, TWIN, 2 * SIDE):
        values, noise = haar(_load_four(spectra, at, stride)), _load_four(variances, at, stride)
        guide = haar(_load_four(guess, at, stride)) if wiener else values
        a = maximum(_gain(guide[0], noise[0], rule), load_rows(_LEAST_GAIN, at))
        b = _gain(guide[1], noise[1], rule)
        c = _gain(guide[2], noise[2], rule)
        d = _gain(guide[3], noise[3], rule)
        left += a * a * noise[0] + b * b * noise[1] + c * c * noise[2] + d * d * noise[3]
        shrunk = inverse_haar((values[0] * a, values[1] * b, values[2] * c, values[3] * d))
        for index in range(4):
            store(spectra, at + index * stride, shrunk[index])

    while gap > 1:
        gap //= 2
        butterflies(spectra, twins, gap)
    return np.float32(1) / total(left)


@inline
def _gain(guide: Any, variance: Any, rule: int) -> Any:
    energy = guide * guide
    if rule == WIENER:
        return energy / (energy + variance)
    if rule == FIRM:
        return minimum(maximum(energy / variance - 0.5, 0.0), 1.0)
    return select(energy > variance, 1.0, 0.0)


@inline
def _load_four(array: np.ndarray, at: int, stride: int) -> Any:
    return (
        load_rows(array, at),
        load_rows(array, at + stride),
        load_rows(array, at + 2 * stride),
        load_rows(array, at + 3 * stride),
    )
