"""Drawing what a sensor adds in the dark: heavy tails, and offsets of whole rows and columns."""

import math

import numpy as np

#: From this many lines on, a frame's offsets are scaled to hold exactly the stated variance.
_MANY_LINES = 32
_WAVES = 3
_CHUNK = 1 << 16


def chunks(array: np.ndarray) -> list[np.ndarray]:
    """Flat views of a contiguous array. Draws for them in turn equal one draw, in less memory."""
    values = array.reshape(-1)
    return [values[start : start + _CHUNK] for start in range(0, values.size, _CHUNK)]


def tukey_lambda(random: np.random.Generator, tail: float, shape: tuple[int, ...]) -> np.ndarray:
    """Samples of Tukey's lambda distribution, scaled to a variance of one."""
    if abs(tail) < 1e-3:  # The limit at zero is the logistic distribution.
        return np.asarray(random.logistic(0, math.sqrt(3) / math.pi, shape), np.float32)
    return np.asarray(tukey_quantiles(np.maximum(random.random(shape), 2.0**-53), tail), np.float32)


def tukey_quantiles(shares: np.ndarray, tail: float) -> np.ndarray:
    """The values of that distribution below which these shares of it lie."""
    tail = tail if abs(tail) >= 1e-3 else 1e-3
    beta = math.gamma(tail + 1) ** 2 / math.gamma(2 * tail + 2)
    variance = 2 / tail**2 * (1 / (1 + 2 * tail) - beta)
    return (shares**tail - (1 - shares) ** tail) / tail / math.sqrt(variance)


def line_offsets(random: np.random.Generator, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """One Gaussian offset for each row (axis 0) or column (axis 1), ready to add to an array."""
    offsets = random.standard_normal([n if i == axis else 1 for i, n in enumerate(shape)], "f")
    return offsets / np.sqrt(np.mean(offsets**2)) if offsets.size >= _MANY_LINES else offsets


def line_shading(random: np.random.Generator, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Likewise, a smooth wave of variance 1 over the rows or the columns."""
    places = np.pi * (np.arange(shape[axis]) + 0.5) / max(shape[axis], 1)
    weights = random.standard_normal(_WAVES) / np.arange(1, _WAVES + 1)
    wave = (
        np.cos(np.outer(places, range(1, _WAVES + 1))) @ weights * 2**0.5 / np.linalg.norm(weights)
    )
    return wave.astype(np.float32).reshape([n if i == axis else 1 for i, n in enumerate(shape)])


def read_noise(
    random: np.random.Generator,
    shape: tuple[int, ...],
    sigmas: np.ndarray,
    tail: float,
) -> np.ndarray:
    """Noise with these standard deviations for each pixel, each row and each column."""
    noise = np.zeros(shape, np.float32)
    for part in chunks(noise) if sigmas[0] else ():
        part += np.float32(sigmas[0]) * tukey_lambda(random, tail, part.shape)
    for axis, sigma in enumerate(sigmas[1:]):
        noise += np.float32(sigma) * line_offsets(random, shape, axis)
    return noise
