"""Noisy frames in many slots, on which default strengths are fitted."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

import isp
from isp.formats import expand_inputs
from noise_models import PoissonGaussian
from stages import Capture, Frame, LensShading, Quantize, WhiteNoise

USUAL = [PoissonGaussian(4e-4, 2e-6), PoissonGaussian(1.5e-3, 2e-5)]
#: Some pictures get one of these, so that the fit holds for other cameras.
UNUSUAL = [PoissonGaussian(1e-4, 3e-7), PoissonGaussian(5e-3, 2e-4), PoissonGaussian(2e-4, 5e-5)]
WHITE_SIGMAS = [(8, 20), (15, 5), (25, 12)]

#: The side of the crops on which harm is looked for.
_SIDE = 96
_PRODUCTION_SLOTS = ("capture", "demosaic", "color", "tone", "gamma", "sharpen")
#: Each with the slots whose noise differs.
PIPELINES = [
    (isp.presets.still(), ("capture", "demosaic", "color", "gamma", "quantize")),
    (isp.presets.production(), _PRODUCTION_SLOTS),
    (isp.presets.still(), ("white_balance", "demosaic", "color", "gamma", "quantize")),
    (isp.presets.production().replace("shading", LensShading(2.5)), _PRODUCTION_SLOTS),
    (isp.presets.cinema(), ("capture", "demosaic", "logc", "gamma")),
]


class Case(NamedTuple):
    noisy: Frame
    rest: isp.Pipeline  #: the stages still to come
    reference: Frame
    weight: float


def cases(data: Path) -> Iterator[Case]:
    """From kodim01 to 12 and from train/."""
    for seed, (scene, model, weight) in enumerate(_scenes(data)):
        pipeline, slots = PIPELINES[seed % len(PIPELINES)]
        clean = isp.to_mosaic(scene, pipeline)
        steps = pipeline.replace("capture", Capture(model, seed)).trace(clean)
        reference = pipeline.run(clean)
        # Each scene serves for every other slot, which halves the time.
        for slot in slots[seed // len(PIPELINES) % 2 :: 2]:
            yield Case(steps[slot].frame, pipeline.split(slot)[1], reference, weight)
        if seed % 6 == 0:
            reference = Quantize(8)(Frame.from_rgb(scene))
            sigma = WHITE_SIGMAS[seed // 6 % 3][seed // 6 % 2] / 255
            yield Case(WhiteNoise(sigma)(reference), isp.Pipeline([]), reference, 1)
    # A denoiser most easily does harm to fine detail in strong colours, and to texture as fine as
    # the pixels at low noise.
    paths = expand_inputs(data / "kodak24")[:12] + expand_inputs(data / "train")
    for seed, path in enumerate(paths):
        picture = isp.read(path).data
        halved = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        yield from _hard_cases(_best_square(picture, _vividness), (800, 6400)[seed % 2], seed)
        yield from _hard_cases(_best_square(halved, _fineness), 800, seed + 1)


def _hard_cases(scene: np.ndarray, iso: int, seed: int) -> Iterator[Case]:
    pipeline, slots = PIPELINES[seed % 3 > 0]
    clean = isp.to_mosaic(scene, pipeline)
    steps = pipeline.replace("capture", Capture(isp.noise_model(f"iso:{iso}"), seed)).trace(clean)
    for slot in slots[seed // 6 % 2 :: 2]:
        yield Case(steps[slot].frame, pipeline.split(slot)[1], pipeline.run(clean), 0.5)


def _best_square(picture: np.ndarray, merit: Callable[[np.ndarray], float]) -> np.ndarray:
    tops, lefts = (range(0, length - _SIDE + 1, _SIDE // 2) for length in picture.shape[:2])
    return max((picture[y : y + _SIDE, x : x + _SIDE] for y in tops for x in lefts), key=merit)


def _vividness(piece: np.ndarray) -> float:
    sample = piece[::2, ::2]
    return np.ptp(sample, axis=2).mean() * np.abs(np.diff(sample, axis=0)).mean() ** 0.5


def _fineness(piece: np.ndarray) -> float:
    return float(np.median(np.abs(np.diff(piece[..., 1], axis=0))))


def _scenes(data: Path) -> Iterator[tuple[np.ndarray, PoissonGaussian, float]]:
    for index, path in enumerate(expand_inputs(data / "kodak24")[:12]):
        sharp = four_pieces(isp.read(path).data)
        backlit = np.vstack([0.4 * sharp[:96], 1.4 * sharp[96:]]).clip(0, 1)
        yield from ((sharp, model, 3) for model in USUAL)
        yield backlit, USUAL[index % 2], 1.5
    # A camera's own pixels are softer than Kodak's, often darker, and at times nearly flat.
    random = np.random.default_rng(0)
    for index, path in enumerate(expand_inputs(data / "train")[:48]):
        picture, zoom = isp.read(path).data, (1, 2, 3, 6)[index % 4]
        height, width = 192 // zoom + 1, 256 // zoom + 1
        top, left = random.integers(np.subtract(picture.shape[:2], (height, width)))
        piece = picture[top : top + height, left : left + width]
        scene = cv2.resize(piece, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        model = UNUSUAL[index // 3 % 3] if index % 3 == 0 else USUAL[index % 3 - 1]
        yield random.uniform(0.5, 1) * scene[:192, :256].clip(0, 1), model, 1


def four_pieces(picture: np.ndarray) -> np.ndarray:
    """The middles of the four quarters: a small picture that is still like the whole."""
    tops, lefts = ([side // 4, 3 * side // 4] for side in picture.shape[:2])
    return np.vstack(
        [np.hstack([picture[y - 48 : y + 48, x - 64 : x + 64] for x in lefts]) for y in tops]
    )
