"""Shooting a scene with a simulated camera: what the network is given, and what it should give."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from isp.training.scenes import SIDE, log_uniform
from isp.unprocess import TYPICAL_GAINS, TYPICAL_MATRIX
from noise_models import DarkNoise, NoiseModel, PhysicalSensor, PoissonGaussian
from noise_models.clipping import clipped_means
from stages import Frame, WhiteBalance
from stages.core.planes import pack, sample_bayer, unpack
from stages.demosaic.joint_network import ALIGNMENT, KNEE
from stages.denoisers.temporal.remaining_noise import Averaging
from stages.noise.clipping_bias import BlackLift

_CFA = "RGGB"


class Example(NamedTuple):
    """The network's three inputs, the true scene, and how that is displayed."""

    planes: np.ndarray
    sigma: np.ndarray
    knee: np.ndarray
    target: np.ndarray
    matrix: np.ndarray
    #: The level below which the display curve is straight.
    toe: np.ndarray


def shoot(scene: np.ndarray, models: Sequence[NoiseModel], random: Generator) -> Example:
    """One example. Its noise is from one of `models`, or with none from a random sensor."""
    matrix, gains = _colorimetry(random)
    model = models[int(random.integers(len(models)))] if models else _sensor(random)
    toe = 0.002
    if not models and random.random() < 0.04:  # A mosaic of display values, with white noise.
        scene, matrix, gains, toe = scene ** (1 / 2.2), np.eye(3), np.ones(3), 3.0
        model = PoissonGaussian(0, (random.random() > 0.2) * random.uniform(0, 0.09) ** 2)
    elif random.random() < 0.08:
        scene = scene * random.uniform(1.2, 4)
    # A user's sensor also meets dark scenes, which are brightened afterwards.
    exposure = 2 ** -random.uniform(0, 5) if models and random.random() < 0.4 else 1.0
    light = np.maximum(cv2.transform(scene, np.linalg.inv(matrix * gains) * exposure), 0)

    recorded, sigma = _recorded(sample_bayer(light, _CFA), model, random)
    balance = WhiteBalance(tuple(gains), neutral_highlights=random.random() < 0.8)
    mosaic = balance.apply(Frame(recorded, _CFA)).data
    target = balance.apply(Frame(np.minimum(light, 1))).data
    if random.random() < 0.1:
        mosaic, sigma, target = _mirrored_at_the_border((mosaic, sigma, target), random)

    dark = float(np.mean(model.sigma(np.zeros(3)) * gains))
    knee = KNEE * dark * log_uniform(random, 0.4, 2.5)
    parts = (
        pack(mosaic, _CFA) / exposure,
        pack(sigma, _CFA) * gains[[0, 1, 1, 2], None, None] / exposure,
        np.full((1, 1, 1), knee / exposure),
        np.moveaxis(target, 2, 0) / exposure,
        matrix,
        np.full((1, 1, 1), toe + 0.5 * dark / exposure),
    )
    return Example(*(np.ascontiguousarray(part, np.float32) for part in parts))


def _colorimetry(random: Generator) -> tuple[np.ndarray, np.ndarray]:
    """A matrix that keeps grey, from none to a small sensor's, and gains from candle to shade."""
    mixing = np.multiply(TYPICAL_MATRIX, 1 - np.eye(3)) * random.lognormal(0, 0.25, (3, 3))
    mixing *= random.uniform(0.6, 1.3) * (random.random() > 0.1)
    warmth = random.normal(0, 0.25)
    gains = np.multiply(TYPICAL_GAINS, np.exp(random.normal([-warmth, 0, warmth], 0.1)))
    gains = np.maximum(gains / gains[1], 1) if random.random() > 0.08 else np.ones(3)
    return mixing + np.diag(1 - mixing.sum(axis=1)), gains


def _sensor(random: Generator) -> NoiseModel:
    """From no noise to ten electrons at white."""
    kind = random.random()
    if kind < 0.04:
        return PoissonGaussian(0)
    span = (1e-5, 2e-4) if kind < 0.12 else (2e-4, 3e-3) if kind < 0.8 else (3e-3, 0.1)
    electron, read_noise = log_uniform(random, *span), log_uniform(random, 0.7, 10)
    if random.random() < 0.08:
        read_noise *= 4
    read_noise = min(read_noise, 0.15 / electron)
    if random.random() < 0.5:
        return PoissonGaussian(electron, (read_noise * electron) ** 2)
    step = electron * read_noise * log_uniform(random, 0.1, 2.2)
    sensor = PhysicalSensor(
        full_well=1 / electron,
        read_noise=read_noise,
        converter_noise=0,
        tail=random.uniform(-0.14, 0.2),
        row_noise=read_noise * random.uniform(0, 0.35) * (random.random() < 0.5),
        column_noise=read_noise * random.uniform(0, 0.25) * (random.random() < 0.35),
        prnu=0.003,
        dsnu=0,
        hot_share=log_uniform(random, 1e-4, 2e-3) * (random.random() < 0.35),
        hot_level=read_noise * 8 + log_uniform(random, 0.02, 0.6) / electron,
        bits=max(round(-np.log2(step)), 4),
    )
    return replace(sensor, pattern_seed=int(random.integers(2**53)))


def _recorded(
    mosaic: np.ndarray, model: NoiseModel, random: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The noisy mosaic and its noise map, as the stage would give them to the network."""
    if isinstance(model, PhysicalSensor | DarkNoise):  # Or the network would learn one pattern.
        model = replace(model, pattern_seed=int(random.integers(2**53)))
    # Lens shading takes light away before the noise, and its correction multiplies both.
    shading = _field(random, 2, 1, 2.5) if random.random() < 0.06 else np.float32(1)
    light = mosaic / shading
    dark = model.variance(np.zeros_like(mosaic), _CFA)
    dark_sigma = float(np.sqrt(dark.mean()))
    # Most sensors keep their noise below black. The others matter only in poor light.
    clips = dark_sigma > 0 and random.random() < (0.6 if light.mean() < 8 * dark_sigma else 0.2)
    floor = -dark_sigma * random.uniform(1, 3) * (random.random() < 0.15) if clips else -np.inf

    def shot() -> np.ndarray:
        return model.sample(light, _CFA, int(random.integers(2**53))).clip(floor, 1)

    noisy, spread = shot(), np.ones((1, 1), np.float32)
    if dark_sigma and random.random() < 0.12:
        mean = np.minimum(_lifted(light, model, floor) if clips else light, 1)
        noisy, spread = _merged(mean, noisy, shot(), random)
    # A pipeline knows the noise only roughly, and measures less of it where it was cut off.
    errors = random.lognormal(0, (0.08, 0.25))
    errors[1] *= random.uniform(0.55, 1) if floor == 0 else 1
    shot_variance = np.maximum(model.variance(noisy, _CFA) - dark, 0)
    sigma = np.sqrt(shot_variance * float(errors[0]) + dark * float(errors[1]))
    if clips:
        noisy = _without_lift(noisy, model, floor)
    return np.minimum(noisy * shading, 1), sigma * shading * spread


def _lifted(light: np.ndarray, model: NoiseModel, floor: float) -> np.ndarray:
    """The mean that the sensor records for each level, when it cuts its noise off at `floor`."""
    table = clipped_means(partial(model.channel_variance, channel=1), floor)
    return np.interp(light, *table).astype(np.float32)


def _without_lift(noisy: np.ndarray, model: NoiseModel, floor: float) -> np.ndarray:
    levels = np.linspace(0, 1, 200, dtype=np.float32)[None, None] ** 3
    lift = BlackLift.measure(levels, _lifted(levels, model, floor), by_luma=False)
    if lift is None:
        return noisy
    return unpack(np.concatenate([lift.removed(each[None]) for each in pack(noisy, _CFA)]), _CFA)


def _merged(
    mean: np.ndarray, own: np.ndarray, other: np.ndarray, random: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A merge of frames, and the share of one frame's standard deviation that is left in it."""
    merge = Averaging(1 / random.uniform(2, 12), smoothing=random.uniform(0.7, 1.6))
    draw = int(random.integers(4))
    noise = merge.mixed(Frame(mean, _CFA), Frame(own, _CFA), Frame(other, _CFA), draw) - mean
    left = pack(noise, _CFA).sum(axis=0).std() / (pack(own - mean, _CFA).sum(axis=0).std() + 1e-12)
    # More is left where things moved. Frames also share some noise, of which no stage knows.
    uneven = _field(random, int(random.integers(3, 12)), 1, random.choice([1, 1, 2.5]))
    return mean + uneven * noise, uneven * np.float32(left * random.uniform(0.82, 1.05))


def _field(random: Generator, knots: int, low: float, high: float) -> np.ndarray:
    return cv2.resize(random.uniform(low, high, (knots, knots)).astype(np.float32), (SIDE, SIDE))


def _mirrored_at_the_border(images: Sequence[np.ndarray], random: Generator) -> list[np.ndarray]:
    """As the stage pads a frame of another Bayer order or size."""
    pads = [(int(random.integers(2)), int(random.integers(ALIGNMENT))) for _ in range(2)]
    inner = tuple(slice(before, SIDE - after) for before, after in pads)
    return [np.pad(image[inner], [*pads, (0, 0)][: image.ndim], "reflect") for image in images]
