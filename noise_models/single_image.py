"""A noise model from one ordinary photograph.

The image is cut into 8x8 blocks, and each block's cosine transform into two parts. One part, with
the neighbouring blocks, tells how much texture there is; the other, in the smoothest blocks of each
brightness, measures the noise. Noise in one part is independent of that in the other, so choosing
smooth blocks does not choose weak noise. The idea is that of Ponomarenko et al. (2007).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noise_models.clipping import clip_levels, unclip
from noise_models.errors import IspError
from noise_models.model import channel_indices
from noise_models.poisson_gaussian import PoissonGaussian

BLOCK = 8
_MOST_BLOCKS = 30_000  # for each plane; a larger image is sampled in strips
_LEAST_BLOCKS = 4
_LEAST_CHOSEN = 6
_SMOOTHEST_SHARE = 0.03
_BINS = 14
_TINY = 1e-14

_FREQUENCY = np.add.outer(np.arange(BLOCK), np.arange(BLOCK)).ravel()
_MEASURING = _FREQUENCY >= 8
_JUDGING = (_FREQUENCY >= 2) & ~_MEASURING


@dataclass(frozen=True)
class _Blocks:
    """One plane's blocks. The arrays are (rows, columns)."""

    channel: int
    level: np.ndarray
    noise: np.ndarray  #: mean square of the measuring coefficients
    detail: np.ndarray  #: mean square of the judging coefficients
    usable: np.ndarray
    floor: float


@dataclass(frozen=True)
class NoisePoints:
    """The noise found at each brightness: one entry for each bin of each plane."""

    channel: np.ndarray
    level: np.ndarray
    variance: np.ndarray
    error: np.ndarray  #: the relative uncertainty of the variance


def estimate_model(image: ArrayLike, cfa: str | None = None) -> PoissonGaussian:
    """The noise of a linear mosaic (if `cfa` is given), RGB or grey array."""
    return _estimate(image, cfa)[0]


def noise_points(image: ArrayLike, cfa: str | None = None) -> NoisePoints:
    """The measurements behind `estimate_model`, for noise that may not follow a line."""
    return _estimate(image, cfa)[1]


def _estimate(image: ArrayLike, cfa: str | None) -> tuple[PoissonGaussian, NoisePoints]:
    data = np.asarray(image, np.float32)
    planes = _planes(data, cfa)
    blocks = [_transform(channel, plane) for channel, plane in planes]
    model = None
    for _ in range(3):
        texture = _texture(blocks, model)
        rows = [row for plane in blocks for row in _measure(plane, texture, model)]
        if not rows:
            return PoissonGaussian(0, 0), NoisePoints(*np.empty((4, 0)))
        channel, level, variance, error = np.array(rows).T
        points = NoisePoints(channel.astype(int), level, variance, error)
        model = _fit_channels(points)
    assert model is not None
    return model, points


def _planes(data: np.ndarray, cfa: str | None) -> list[tuple[int, np.ndarray]]:
    if data.ndim < 2 or data.shape[2:] not in ([()] if cfa else [(), (3,)]):
        raise IspError(f"noise is estimated on an (H, W) or (H, W, 3) array, not {data.shape}")
    side = BLOCK * (2 if cfa else 1)
    rows, columns = data.shape[0] // side, data.shape[1] // side
    if rows * columns < _LEAST_BLOCKS:
        raise IspError(
            f"{data.shape[1]}x{data.shape[0]} pixels are too few to estimate noise from; "
            f"give at least {2 * side}x{2 * side}, or a noise model"
        )
    # Strips of three rows of blocks, so that most blocks keep their neighbours.
    stride = -(-rows * columns // _MOST_BLOCKS)
    kept = np.flatnonzero(np.arange(rows * side) // (3 * side) % stride == 0)
    data = data[kept, : columns * side]
    if not np.isfinite(data).all():
        raise IspError("noise cannot be estimated from NaN or infinite values; replace them first")
    return [(channel, data[index]) for channel, index in channel_indices(data, cfa)]


def _transform(channel: int, plane: np.ndarray) -> _Blocks:
    rows, columns = plane.shape[0] // BLOCK, plane.shape[1] // BLOCK
    pixels = plane.reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2).reshape(rows, columns, -1)
    level = pixels.mean(axis=-1)
    basis = np.cos(np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5) * np.pi / BLOCK)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    power = ((pixels - level[..., None]) @ np.kron(basis, basis).T.astype(np.float32)) ** 2
    noise = power[..., _MEASURING].mean(axis=-1, dtype=float)
    detail = power[..., _JUDGING].mean(axis=-1, dtype=float)
    floor, ceiling = clip_levels(plane[::3])
    usable = (noise > _TINY) & (pixels.max(axis=-1) < ceiling)
    usable &= (pixels <= floor).mean(axis=-1) < 0.6
    return _Blocks(channel, level.astype(float), noise, detail, usable, floor)


def _expected(plane: _Blocks, model: PoissonGaussian | None) -> np.ndarray:
    """The variance that noise alone would give each block; at first a guess from its level."""
    if model is None:
        light = np.maximum(plane.level, 0)
        shape = light + 0.2 * np.median(light) + 1e-6
        return shape * max(np.median(plane.noise / shape), _TINY)
    variance = model.channel_variance(plane.level, plane.channel)
    return np.maximum(variance, max(np.quantile(plane.noise, 0.02), _TINY))


def _texture(blocks: list[_Blocks], model: PoissonGaussian | None) -> np.ndarray:
    """Detail in and around each block, over all planes: near 1 where there is only noise."""
    own = np.mean([plane.detail / _expected(plane, model) for plane in blocks], axis=0)
    padded = np.pad(np.minimum(own, 2 * np.median(own) + 2), 1, "edge")
    around = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    return 0.6 * own + 0.4 * around


def _measure(
    plane: _Blocks, texture: np.ndarray, model: PoissonGaussian | None
) -> list[tuple[int, float, float, float]]:
    """(channel, level, variance, relative error) for each bin of brightness."""
    level, noise, detail, texture = (
        values[plane.usable] for values in (plane.level, plane.noise, plane.detail, texture)
    )
    rows = []
    for members in _bins(level):
        ranked = members[np.argsort(texture[members])]
        least = max(_LEAST_CHOSEN, int(len(ranked) * _SMOOTHEST_SHARE))
        as_smooth = np.count_nonzero(texture[ranked] < 1.15 * texture[ranked[:least]].mean())
        chosen = ranked[: max(least, as_smooth)]
        chosen = chosen[noise[chosen] < 3 * np.median(noise[chosen])]
        mean, variance = level[chosen].mean(), noise[chosen].mean()
        # Detail beyond the noise suggests texture in the measuring part as well.
        doubt = 0.02 + 0.3 * max(detail[chosen].mean() / variance - 1, 0)
        if np.isfinite(plane.floor):
            height, restored = unclip(mean - plane.floor, variance)
            doubt += 0.3 * (restored / variance - 1)
            mean, variance = plane.floor + height, restored
        chance = np.sqrt(2 / (len(chosen) * _MEASURING.sum()))
        rows.append((plane.channel, float(mean), float(variance), np.hypot(chance, doubt)))
    return rows


def _bins(level: np.ndarray) -> list[np.ndarray]:
    """Indices of blocks of like brightness, with both crowded and rare levels resolved."""
    if level.size == 0:
        return []
    count = int(np.clip(level.size // 40, 1, _BINS))
    root = np.sqrt(level - level.min())
    rank = np.argsort(np.argsort(level)) / level.size
    position = (rank + root / (root.max() * 1.001 + _TINY)) / 2
    bins = [np.flatnonzero((position * count).astype(int) == index) for index in range(count)]
    return [members for members in bins if len(members) >= min(_LEAST_CHOSEN, level.size)]


def _fit_channels(points: NoisePoints) -> PoissonGaussian:
    """One line for all channels, but for a gain of its own where a channel clearly has one."""
    gains = np.ones(3)
    for _ in range(4):
        gain = gains[points.channel]
        level, variance = points.level / gain, points.variance / gain**2
        a, b, weight = _lower_line(level, variance, points.error)
        excess = np.log(variance / _line(a, b, level, variance))
        if len(set(points.channel)) < 3:
            break
        total = np.bincount(points.channel, weight) + _TINY
        offset = np.bincount(points.channel, weight * excess) / total
        wanted = np.log(gains) + (offset - offset[1]) / 1.3
        chance = np.sqrt(1 / total + 1 / total[1])
        gains = np.exp(np.where(abs(wanted) > 0.05 + 3 * chance, wanted, 0))
    return PoissonGaussian(a * gains, b * gains**2)


def _lower_line(
    level: np.ndarray, variance: np.ndarray, error: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """Slope, offset and the points' weights. Texture only adds, so high points count for less."""
    design = np.column_stack([np.maximum(level, 0), np.ones_like(level)])
    expected, weight = variance, error**-2.0
    for _ in range(12):
        scale = np.sqrt(weight) / expected
        a, b = _plausible_line(design * scale[:, None], variance * scale)
        expected = _line(a, b, level, variance)
        miss = np.log(variance / expected) / error
        weight = error**-2.0 / (1 + (miss / np.where(miss > 0, 1.5, 4)) ** 2)
    return a, b, weight


def _plausible_line(design: np.ndarray, target: np.ndarray) -> tuple[float, float]:
    """Least squares with a slope of at least 0, and a negative offset only on strong evidence."""

    def solve(used: list[bool]) -> tuple[float, np.ndarray]:
        line = np.linalg.lstsq(design * used, target)[0]
        return float(np.sum((design @ line - target) ** 2)), line

    (free_cost, free), (cost, through_zero) = solve([True, True]), solve([True, False])
    if free[0] < 0:
        return 0.0, solve([False, True])[1][1]
    if free[1] < 0 and cost < 2 * free_cost + 25:
        return through_zero[0], 0.0
    return free[0], free[1]


def _line(a: float, b: float, level: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return np.maximum(a * np.maximum(level, 0) + b, 0.25 * variance.min())
