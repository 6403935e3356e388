"""From the user's pictures and noise to batches of examples, and patches to score on."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isp.formats import read
from isp.formats.inputs import expand_sources, is_same_source
from isp.names import several
from isp.noise_levels import parse_levels
from isp.training.examples import Example, shoot
from isp.training.scenes import SIDE, PatchSampler, SceneSampler, linear_picture
from noise_models import IspError, NoiseModel
from stages import Frame
from stages.core.text import blaming

_BATCH = 12
_VALIDATION_PATCHES = 128
_MOST_BANDS = 16


@dataclass(frozen=True)
class TrainingData:
    scenes: SceneSampler
    models: list[NoiseModel]
    validation: list[Example]
    seed: int
    #: Of all that settles the examples.
    digest: str

    @classmethod
    def gather(
        cls,
        pictures: object,
        validate: object,
        noise: object,
        seed: int,
        reading: Mapping[str, Any],
    ) -> "TrainingData":
        levels = parse_levels(noise, sweep=True) if several(noise) else {}
        models = [model for level in levels.values() if (model := level.model())]
        held_out = expand_sources(validate)
        learnt = [
            each
            for each in expand_sources(pictures)
            if not any(is_same_source(each, h) for h in held_out)
        ]
        if not learnt:
            raise IspError("there is no picture to train on; give some that are not for validation")
        training, scored = ([_load(each, reading) for each in part] for part in (learnt, held_out))
        if not scored:
            training, scored = _without_bands(training)

        digest = hashlib.sha256(repr((models, seed)).encode())
        for picture in (*training, *scored):
            digest.update(picture[::8].tobytes())
        patches, random = PatchSampler(scored), np.random.default_rng(0)
        validation = [
            shoot(patches.draw(random), models, random) for _ in range(_VALIDATION_PATCHES)
        ]
        scenes = SceneSampler(training, np.random.default_rng([seed, 0]))
        return cls(scenes, models, validation, seed, digest.hexdigest())

    def batch(self, step: int) -> list[Example]:
        """It depends on the step alone, so that a resumed run meets no example twice."""
        random = np.random.default_rng([self.seed, 1, step])
        return [shoot(self.scenes.draw(random), self.models, random) for _ in range(_BATCH)]


def _load(source: Path | Frame, reading: Mapping[str, Any]) -> np.ndarray:
    frame = source if isinstance(source, Frame) else read(source, **reading)
    with blaming(frame.camera.source or "a frame"):
        return linear_picture(frame)


def _without_bands(pictures: list[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The pictures to train on, and a band from the left of some of them to score on."""
    wide = [index for index, picture in enumerate(pictures) if picture.shape[1] >= 2 * SIDE]
    if not wide and len(pictures) > 1:
        count = -(-len(pictures) // 10)
        return pictures[count:], pictures[:count]
    if not wide:
        raise IspError(
            f"one picture under {2 * SIDE} pixels wide leaves nothing to validate on; give more"
        )
    chosen = wide[:: -(-len(wide) // _MOST_BANDS)]
    rest = [each[:, SIDE:] if index in chosen else each for index, each in enumerate(pictures)]
    return rest, [pictures[index][:, :SIDE] for index in chosen]
