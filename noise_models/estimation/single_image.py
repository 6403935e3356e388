"""A noise model from one ordinary photograph, measured in its smoothest blocks at each level."""

import numpy as np
from numpy.typing import ArrayLike

from noise_models.clipping import unclip
from noise_models.errors import IspError
from noise_models.estimation.blocks import (
    FINEST,
    SIDE,
    SPREAD,
    TINY,
    Blocks,
    cut,
    is_white,
    mosaic_blocks,
    plane_blocks,
)
from noise_models.estimation.lower_envelope import NoisePoints, fit_channels, lower_line
from noise_models.model import channel_indices
from noise_models.plausibility import assumed_dark_variance
from noise_models.poisson_gaussian import PoissonGaussian

_MOST_BLOCKS = 16_000  # for each plane; a larger image is sampled in strips
_LEAST_BLOCKS = 4
_LEAST_COEFFICIENTS = 170
_SMOOTHEST_SHARE = 0.04
_BINS = 14


def estimate_model(image: ArrayLike, cfa: str | None = None) -> PoissonGaussian:
    """Estimate the noise of one linear image, from its smoothest 8x8 blocks at each level.

    Clipping at black is allowed for. Grain in the scene passes for noise.

    Parameters
    ----------
    image : array_like
        A mosaic or grey (H, W), or RGB (H, W, 3), with black at 0. A large one is sampled, so the
        cost is bounded.
    cfa : str, optional
        The Bayer order, if it is a mosaic.

    Returns
    -------
    PoissonGaussian
        It leaves no part of the image without noise. A negative `b` means that black is above 0.

    References
    ----------
    A. Foi et al., "Practical Poissonian-Gaussian noise modeling and fitting for single-image
    raw-data", IEEE Trans. Image Processing 17(10), 2008. https://doi.org/10.1109/TIP.2008.2001399

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import PoissonGaussian, estimate_model
    >>> ramp = np.tile(np.linspace(0.05, 0.8, 256), (256, 1))
    >>> round(estimate_model(PoissonGaussian(1e-3, 1e-5).sample(ramp)).a[1], 3)
    0.001
    """
    data = _sample(image, cfa)
    model = _estimate(data, cfa)
    offsets = list(model.b)
    planes = {channel: data[index] for channel, index in channel_indices(data, cfa)}
    for channel, (a, b) in enumerate(zip(model.a, model.b)):
        if b <= 0:
            # A black level that was left in makes b negative, rightly: no value lies that low.
            darkest = max(cut(planes.get(channel, data)).mean(axis=-1).min(), 0) if b else 0
            offsets[channel] = max(b, assumed_dark_variance(a) - a * darkest)
    return PoissonGaussian(model.a, offsets)


def _estimate(data: np.ndarray, cfa: str | None) -> PoissonGaussian:
    model, gains, points = _from_planes(data, cfa)
    if cfa is None or points.level.size == 0:
        return model
    together = mosaic_blocks(data, cfa, model, gains)
    if together.usable.mean() < 0.25:
        return model
    finer = _measure([together], model)
    # The planes alone still speak for the levels that the mosaic's blocks do not reach.
    gain = gains[points.channel]
    darker = points.level / gain < finer.level.min() - np.sqrt(finer.variance.min())
    a, b = lower_line(
        np.append(finer.level, (points.level / gain)[darker]),
        np.append(finer.variance, (points.variance / gain**2)[darker]),
        np.append(finer.error, points.error[darker]),
    )
    return PoissonGaussian(a * gains, b * gains**2)


def noise_points(image: ArrayLike, cfa: str | None = None) -> NoisePoints:
    """Variance against level in each plane, for noise that may not follow a line."""
    return _from_planes(_sample(image, cfa), cfa)[2]


def _sample(image: ArrayLike, cfa: str | None) -> np.ndarray:
    """Whole blocks of the image: all of them, or evenly spaced strips."""
    data = np.asarray(image, np.float32)
    if data.ndim < 2 or data.shape[2:] not in ([()] if cfa else [(), (3,)]):
        raise IspError(f"noise is estimated on an (H, W) or (H, W, 3) array, not {data.shape}")
    side = SIDE * (2 if cfa else 1)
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
    return data


def _from_planes(
    data: np.ndarray, cfa: str | None
) -> tuple[PoissonGaussian, np.ndarray, NoisePoints]:
    """A model, the channels' gains relative to green, and the points behind them."""
    measuring = SPREAD if data.ndim == 3 and not is_white(data) else FINEST
    planes = [
        plane_blocks(data[index], channel, measuring)
        for channel, index in channel_indices(data, cfa)
    ]
    points = _measure(planes, None)
    if points.level.size == 0:
        return PoissonGaussian(0, 0), np.ones(3), points
    points = _measure(planes, fit_channels(points)[0])
    return *fit_channels(points), points


def _expected(plane: Blocks, model: PoissonGaussian | None) -> np.ndarray:
    """The variance that noise alone would give each block; at first a guess from its level."""
    if model is None:
        light = np.maximum(plane.level, 0)
        shape = light + 0.2 * np.median(light) + 1e-6
        return shape * max(np.median(plane.noise / shape), TINY)
    variance = model.channel_variance(plane.level, plane.channel)
    return np.maximum(variance, max(np.quantile(plane.noise, 0.02), TINY))


def _texture(planes: list[Blocks], model: PoissonGaussian | None) -> np.ndarray:
    """Detail in and around each block, over all planes: near 1 where there is only noise."""
    own = np.mean([plane.detail / _expected(plane, model) for plane in planes], axis=0)
    padded = np.pad(np.minimum(own, 2 * np.median(own) + 2), 1, "edge")
    around = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    return 0.6 * own + 0.4 * around


def _measure(planes: list[Blocks], model: PoissonGaussian | None) -> NoisePoints:
    texture = _texture(planes, model)
    rows = [row for plane in planes for row in _measure_plane(plane, texture[plane.usable])]
    channel, level, variance, error = np.reshape(rows, (-1, 4)).T
    return NoisePoints(channel.astype(int), level, variance, error)


def _measure_plane(plane: Blocks, texture: np.ndarray) -> list[tuple[float, ...]]:
    """(channel, level, variance, relative error) for each bin of brightness."""
    level, noise, detail = (part[plane.usable] for part in (plane.level, plane.noise, plane.detail))
    least = _LEAST_COEFFICIENTS // plane.freedom
    bins = [members[np.argsort(texture[members])] for members in _bins(level, least)]
    leak = _leak(bins, noise, detail)
    rows: list[tuple[float, ...]] = []
    for ranked in bins:
        count = max(least, int(len(ranked) * _SMOOTHEST_SHARE))
        as_smooth = np.count_nonzero(texture[ranked] < 1.25 * texture[ranked[:count]].mean())
        chosen = ranked[: max(count, as_smooth)]
        chosen = chosen[noise[chosen] < 5 * np.median(noise[chosen])]
        mean, variance = level[chosen].mean(), noise[chosen].mean()
        excess = max(detail[chosen].mean() / variance - 1, 0)
        variance *= max(1 - excess * leak / (1 - leak), 0.5)
        model_error = 0.02 + 0.2 * excess
        if np.isfinite(plane.floor):
            height, restored = unclip(mean - plane.floor, variance)
            model_error += 0.3 * (restored / variance - 1)
            mean, variance = plane.floor + height, restored
        chance = np.sqrt(2 / (len(chosen) * plane.freedom))
        rows.append((plane.channel, float(mean), float(variance), np.hypot(chance, model_error)))
    return rows


def _leak(bins: list[np.ndarray], noise: np.ndarray, detail: np.ndarray) -> float:
    """The share of texture that passes for noise: how one rises with the other at equal level.

    It lets an image that has no smooth part be extrapolated to one that has.
    """
    rise = np.zeros(2)
    for ranked in bins:
        if len(ranked) >= 16:
            smooth, rougher = np.array_split(ranked, 8)[:2]
            steps = np.array(
                [part[rougher].mean() - part[smooth].mean() for part in (noise, detail)]
            )
            rise += len(ranked) * steps / detail[rougher].mean()
    return float(np.clip(rise[0] / rise[1], 0, 0.4)) if rise[1] > 0 else 0.0


def _bins(level: np.ndarray, least: int) -> list[np.ndarray]:
    """Indices of blocks of like brightness, with both crowded and rare levels resolved."""
    if level.size == 0:
        return []
    count = int(np.clip(level.size // (6 * least), 1, _BINS))
    root = np.sqrt(level - level.min())
    rank = np.argsort(np.argsort(level)) / level.size
    position = (rank + root / (root.max() * 1.001 + TINY)) / 2
    bins = [np.flatnonzero((position * count).astype(int) == index) for index in range(count)]
    return [members for members in bins if len(members) >= min(least, level.size)]
