"""What the simulated cameras look at: patches of the user's pictures, and generated scenes.

All are (side, side, 3) in linear sRGB.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from isp.unprocess import to_sensor
from noise_models import IspError
from stages import ColorCorrection, Frame, Menon, WhiteBalance
from stages.core.ycbcr import LUMA_WEIGHTS

SIDE = 80
_SCALES = (1.0, 0.7, 0.5)
_DRAWINGS, _DRAWING_SIDE, _OVERSAMPLING = 40, 320, 3
_GRID = 16
_PAINTED_SHARE = 0.12


def linear_picture(frame: Frame) -> np.ndarray:
    """A clean picture or RAW file in linear sRGB. A mosaic is halved, to lose its artefacts."""
    sensor = to_sensor(frame).with_noise(None)
    for stage in (WhiteBalance(neutral_highlights=False), Menon(), ColorCorrection()):
        sensor = stage(sensor)
    light = _scaled(sensor.data, 0.5) if frame.cfa else sensor.data
    if min(light.shape[:2]) < SIDE:
        least = SIDE * (2 if frame.cfa else 1)
        raise IspError(f"is too small to train on; use pictures of {least}x{least} or more")
    return light.clip(0, 4).astype(np.float16)


class PatchSampler:
    """Draws patches from pictures at several scales, the more often the more detail they hold."""

    def __init__(self, pictures: Sequence[np.ndarray], scales: Sequence[float] = _SCALES) -> None:
        self._pictures = [
            picture if scale == 1 else _scaled(picture, scale).astype(np.float16)
            for picture in pictures
            for scale in scales
            if min(picture.shape[:2]) * scale >= SIDE
        ]
        self._details = [np.cumsum(_detail(picture)) for picture in self._pictures]
        self._totals = np.cumsum([detail[-1] for detail in self._details])

    def draw(self, random: Generator) -> np.ndarray:
        index = _weighted(random, self._totals)
        picture = self._pictures[index]
        cell = divmod(_weighted(random, self._details[index]), picture.shape[1] // _GRID)
        y, x = (
            min(max(place * _GRID + random.integers(_GRID) - SIDE // 2, 0), side - SIDE)
            for place, side in zip(cell, picture.shape)
        )
        patch = picture[y : y + SIDE, x : x + SIDE].astype(np.float32)
        patch = np.rot90(patch, int(random.integers(4)))
        return np.ascontiguousarray(patch[::-1] if random.random() < 0.5 else patch)


class SceneSampler:
    """The mixture that the network learns from."""

    def __init__(self, pictures: Sequence[np.ndarray], random: Generator) -> None:
        self._photographs = PatchSampler(pictures)
        self._drawings = PatchSampler([_drawing(random) for _ in range(_DRAWINGS)], scales=(1.0,))

    def draw(self, random: Generator) -> np.ndarray:
        kind = random.random()
        if kind < 0.04:
            return _flat(random)
        if kind < 0.075:
            return _flat(random) * log_uniform(random, 0.02, 0.5) + _stars(random)
        patch = (self._drawings if kind < 0.16 else self._photographs).draw(random)
        patch = _refocused(_recolored(patch, random), random)
        if random.random() < _PAINTED_SHARE:
            patch = _painted(patch, self._photographs.draw(random), random)
        return _framed(patch, random) if random.random() < 0.1 else patch


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def _weighted(random: Generator, cumulative: np.ndarray) -> int:
    return int(np.searchsorted(cumulative, random.random() * cumulative[-1]))


def _scaled(picture: np.ndarray, scale: float) -> np.ndarray:
    return cv2.resize(
        picture.astype(np.float32), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA
    )


def _detail(picture: np.ndarray) -> np.ndarray:
    """The contrast between neighbours in each cell of a grid, with a little for flat cells."""
    roots = np.sqrt(picture.astype(np.float32))
    energy = np.square(roots[1:, 1:] - roots[:-1, :-1]).mean(axis=2)
    cells = picture.shape[1] // _GRID, picture.shape[0] // _GRID
    return np.sqrt(cv2.resize(energy, cells, interpolation=cv2.INTER_AREA), dtype=float) + 0.004


def _recolored(patch: np.ndarray, random: Generator) -> np.ndarray:
    """With other hues, saturation and cast: a few dozen pictures hold too few colours."""
    mixing = np.eye(3)
    if random.random() < 0.35:
        mixing = mixing[random.permutation(3)]
    if random.random() < 0.5:
        saturation = random.uniform(0.3, 1.5)
        mixing = saturation * mixing + (1 - saturation) / 3
    patch = np.square(np.maximum(cv2.transform(np.sqrt(patch), mixing), 0))
    cast = random.lognormal(0, 0.6 if random.random() < 0.1 else 0.1, 3)
    return cv2.transform(patch, np.diag(cast / cast.max()))


def _painted(patch: np.ndarray, other: np.ndarray, random: Generator) -> np.ndarray:
    """With strong colours that change at the patch's own edges, or at those of the `other`."""
    roots = np.sqrt(patch)
    own_edges = random.random() < 0.7
    guide = cv2.transform(roots if own_edges else np.sqrt(other), random.normal(0.5, 1, (1, 3)))
    guide = cv2.GaussianBlur(guide, (0, 0), log_uniform(random, 0.5, 3))
    low, middle, high = np.quantile(guide[::4, ::4], [0.05, random.uniform(0.2, 0.8), 0.95])
    # An edge is never sharper than about a pixel, as behind a lens.
    slope = cv2.magnitude(*(cv2.Sobel(guide, -1, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1))))
    width = np.maximum((high - low) * log_uniform(random, 0.1, 1), 1.2 * slope) + 1e-3
    share = np.clip(0.5 + (guide - middle) / width, 0, 1).astype(np.float32)[..., None]
    tints = random.random((2, 3), np.float32) ** np.float32(random.uniform(0.5, 2.5))
    first, second = tints / tints.max(axis=1, keepdims=True)
    second *= random.uniform(0.5, 1)
    brightest = min(0.95 / (roots.max() + 1e-6), random.uniform(1, 2))
    return np.square(roots * np.float32(brightest)) * (first**2 + share * (second**2 - first**2))


def _refocused(patch: np.ndarray, random: Generator) -> np.ndarray:
    """Softer or sharper, and often with less detail in colour than in luma."""
    kind = random.random()
    if kind < 0.1:
        return cv2.GaussianBlur(patch, (0, 0), random.uniform(0.4, 1.3))
    roots = np.sqrt(patch)
    if kind < 0.4:
        roots += random.uniform(0.2, 1) * (roots - cv2.GaussianBlur(roots, (3, 3), 0.6))
    if random.random() < 0.5:
        luma = cv2.transform(roots, np.tile(LUMA_WEIGHTS["bt601"], (3, 1)))
        roots = luma + cv2.GaussianBlur(roots - luma, (0, 0), random.uniform(0.6, 1.4))
    return np.square(np.maximum(roots, 0))


def _framed(patch: np.ndarray, random: Generator) -> np.ndarray:
    """With dead or masked lines along its edges, as many sensors and scans have."""
    for turns in range(4):
        if random.random() < 0.6:
            width = random.choice([1, 1, 1, 2, 3, 5])
            np.rot90(patch, turns)[:width] = random.choice([0, 0.3]) * random.random()
    return patch


def _flat(random: Generator) -> np.ndarray:
    """Grey, coloured or black, and even or gently shaded. All that varies in it is noise."""
    color = log_uniform(random, 0.003, 0.8) * random.lognormal(0, random.choice([0, 0.2, 0.7]), 3)
    corners = color * random.lognormal(0, random.choice([0, 0.15]), (2, 2, 1))
    ramp = np.linspace([1, 0], [0, 1], SIDE)
    flat = (ramp @ np.moveaxis(corners, 2, 0) @ ramp.T).transpose(1, 2, 0)
    return np.ascontiguousarray(flat.clip(0, 1) * (random.random() > 0.1), np.float32)


def _stars(random: Generator) -> np.ndarray:
    """Points of light, from 1.6 to 5 pixels wide at half their height."""
    count = random.integers(2, 40)
    spread = log_uniform(random, 1.6, 5) / 2.355
    offsets = np.arange(SIDE) - random.uniform(0, SIDE, (2, count, 1))
    down, across = np.exp(-np.minimum(offsets**2 / (2 * spread**2), 30))
    colors = 0.01 * 150 ** random.random((count, 1)) * random.lognormal(0, 0.2, (count, 3))
    return np.dstack([(down.T * color) @ across for color in colors.T]).astype(np.float32)


def _drawing(random: Generator) -> np.ndarray:
    """Dead leaves, with the fences, wires and lettering that are hardest to demosaic."""
    side = _DRAWING_SIDE * _OVERSAMPLING
    canvas = np.full((side, side, 3), 128, np.uint8)
    saturation = random.choice([0.04, 0.1, 0.2, 0.5])

    def paint() -> list[float]:
        return (random.uniform(25, 235) * random.lognormal(0, saturation, 3)).clip(0, 255).tolist()

    for _ in range(450):
        place, size = random.uniform(0, side, 2), log_uniform(random, 8, 150)
        angle = random.integers(2) * np.pi / 2 + random.normal(0, random.choice([0.04, 1]))
        along = np.array([np.cos(angle), np.sin(angle)])
        across, color, kind = along[::-1] * (1, -1), paint(), random.random()
        corner = place.astype(int).tolist()
        if kind < 0.35:
            cv2.circle(canvas, corner, int(size / 2), color, -1)
        elif kind < 0.75:
            _bar(canvas, place, along * size * 2, across * log_uniform(random, 1.5, 90), color)
        elif kind < 0.87:
            word = "".join(map(chr, random.integers(48, 123, 6)))
            cv2.putText(canvas, word, corner, 0, random.uniform(0.7, 2.5), color, 2)
        else:
            period, count = _OVERSAMPLING * log_uniform(random, 2.1, 9), random.integers(5, 25)
            length, width = along * (40 + size), across * period * random.uniform(0.3, 0.7)
            _bar(canvas, place, length, across * period * count, paint())
            for bar in range(count):
                _bar(canvas, place + across * period * bar, length, width, color)
    light = cv2.GaussianBlur((canvas / np.float32(255)) ** 2.2, (0, 0), random.uniform(0.4, 1.4))
    light = _scaled(light, 1 / _OVERSAMPLING)
    grain = cv2.GaussianBlur(random.standard_normal(light.shape[:2], np.float32), (0, 0), 0.7)
    return (light * np.exp(grain * random.choice([0, 0.1, 0.3]))[..., None]).astype(np.float16)


def _bar(
    canvas: np.ndarray, corner: np.ndarray, along: np.ndarray, across: np.ndarray, color: list
) -> None:
    corners = np.array([corner, corner + along, corner + along + across, corner + across])
    cv2.fillConvexPoly(canvas, np.rint(corners * 16).astype(np.int32), color, shift=4)
