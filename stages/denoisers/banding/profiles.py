"""From a frame's planes to the spectra in which banding is sought, and from offsets back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stages.core.planes import mix
from stages.denoisers.banding.offsets import SharedSpectrum, power_spectrum, row_offsets
from stages.denoisers.color_transform import to_luma_and_chroma
from stages.noise.band_response import BandResponse
from stages.noise.curve import TINY

#: A row is cut into at most this many segments, of at least this many samples of each plane.
_MOST_SEGMENTS, _LEAST_SAMPLES = 10, 8
#: In rows of one plane: the radius within which a segment's colour is taken to be steady.
COLOR_RADIUS = 31
#: At most this share of green's offset is given up to cancel the scene in red or blue.
_MOST_CANCELLED = 0.6


@dataclass(frozen=True)
class BandView:
    """How banding and other noise show in a frame's planes."""

    response: BandResponse
    #: The variance of the pixels that have these levels.
    variance: Callable[[np.ndarray], np.ndarray]
    cfa: str | None = None
    #: The level of each plane up to which a value counts as cut off at black.
    floors: np.ndarray | None = None
    transposed: bool = False

    def spectra(self, planes: np.ndarray, columns: bool) -> list[list[SharedSpectrum]]:
        """One group of spectra for each series of offsets: a mosaic has one, and RGB has three."""
        across = columns != self.transposed
        means, count = _segment_means(planes, across)
        variances = self.variance(means) / count
        gains = np.broadcast_to(self.response.at(means), means.shape)
        if self.floors is not None:
            gains = gains * _running_mean(_segment_means(planes > self.floors, across)[0])
        live = _shows_noise(means[len(means) // 2], variances[len(means) // 2])
        if self.cfa:
            order = self._order(columns)
            return [_mosaic_spectra(means[order], variances[order], gains[order], live)]
        rotation, example = to_luma_and_chroma(len(means)), self.response.example
        shapes = np.ones(len(means)) if example is None else power_spectrum(rotation @ example)
        return [
            [SharedSpectrum.of(color, variances.mean(axis=0), live * gains[0], shape)]
            for color, shape in zip(mix(rotation, means), shapes)
        ]

    def offsets(
        self,
        groups: list[list[SharedSpectrum]],
        amount: float,
        shape: tuple[int, ...],
        columns: bool,
    ) -> np.ndarray:
        """The offsets of each plane, as (C, H, 1) or (C, 1, W)."""
        across = columns != self.transposed
        length = shape[2 if across else 1] * (2 if self.cfa else 1)
        series = np.stack([row_offsets(group, amount, length) for group in groups])
        if self.cfa:
            lines = series.reshape(-1, 2).T[np.argsort(self._order(columns)) % 2]
        else:
            lines = (to_luma_and_chroma(len(series)).T @ series).astype(np.float32)
        return lines[:, None] if across else lines[..., None]

    def subtracted(self, planes: np.ndarray, offsets: list[np.ndarray]) -> np.ndarray:
        """The planes less these results of `offsets`."""
        result = np.empty_like(planes)
        gains = self.response.at(planes)
        for index, plane in enumerate(planes):
            shift = gains[index] * sum(each[index] for each in offsets)
            np.subtract(plane, shift, out=result[index])
            # A value that the sensor cut off holds no offset, and none may go beyond such values.
            lowest, highest = plane.min(), plane.max()
            np.copyto(result[index], plane, where=plane == highest)
            if self.floors is not None and lowest <= self.floors[index]:
                np.copyto(result[index], plane, where=plane <= self.floors[index])
                np.maximum(result[index], lowest, out=result[index])
        return result

    def _order(self, columns: bool) -> list[int]:
        """The planes of red or blue in even and odd lines, and then those of green in them."""
        assert self.cfa is not None
        red_line = divmod(self.cfa.index("R"), 2)[columns]
        greens = [2, 1] if columns else [1, 2]
        return [3, 0, *greens[::-1]] if red_line else [0, 3, *greens]


def _segment_means(planes: np.ndarray, across: bool) -> tuple[np.ndarray, int]:
    """(C, segments, lines), and the number of values in a segment. Lines run down if `across`."""
    lines = planes.swapaxes(1, 2) if across else planes
    count = min(max(lines.shape[2] // _LEAST_SAMPLES, 1), _MOST_SEGMENTS)
    size = lines.shape[2] // count
    segments = lines[..., : count * size].reshape(*lines.shape[:2], count, size)
    return np.einsum("cyjx->cjy", segments, dtype=np.float32) / np.float32(size), size


def _mosaic_spectra(
    means: np.ndarray, variances: np.ndarray, gains: np.ndarray, live: np.ndarray
) -> list[SharedSpectrum]:
    """The spectra of green, and of red and blue less the share of green that their colour has.

    Light and shade change all colours in proportion, so the second shows little of the scene.
    An offset adds the same to all colours, and stays in it.
    """
    colors, greens = local = np.split(_running_mean(means), 2)
    most = _MOST_CANCELLED * gains[:2] / (gains[2:] + TINY)
    ratio = np.clip(colors / np.maximum(greens, 1e-9), 0, np.minimum(most, 4))
    detail = means - np.concatenate(local)
    green = means[2:], variances[2:], gains[2:]
    color = (
        detail[:2] - ratio * detail[2:],
        variances[:2] + ratio**2 * variances[2:],
        gains[:2] - ratio * gains[2:],
    )
    return [
        SharedSpectrum.of(profiles, noise, gain * live.repeat(2, axis=1))
        for profiles, noise, gain in (_interleaved(*green), _interleaved(*color))
    ]


def _shows_noise(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """False where a profile stands still, as it does in a blown sky or a black border."""
    still = np.pad(np.diff(means) ** 2 < 1e-5 * variances[:, 1:], ((0, 0), (1, 1)), "edge")
    return ~(still[:, 1:] & still[:, :-1])


def _interleaved(means: np.ndarray, variances: np.ndarray, gains: np.ndarray) -> list[np.ndarray]:
    """Profiles of even lines and of odd lines as one, scaled to the same gain."""
    common = gains.mean(axis=0)
    scale = (common + TINY) / (gains + 0.01 * common + TINY)
    pairs = means * scale, variances * scale**2, np.broadcast_to(common, gains.shape)
    return [np.moveaxis(pair, 0, -1).reshape(len(common), -1) for pair in pairs]


def _running_mean(profiles: np.ndarray) -> np.ndarray:
    padded = np.pad(profiles, ((0, 0), (0, 0), (COLOR_RADIUS + 1, COLOR_RADIUS)), "symmetric")
    sums, count = padded.cumsum(axis=-1, dtype=float), 2 * COLOR_RADIUS + 1
    return ((sums[..., count:] - sums[..., :-count]) / count).astype(np.float32)
