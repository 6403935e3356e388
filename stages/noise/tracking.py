"""The noise of a frame: a model at the source, and the stages that have run since."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from noise_models import NoiseModel
from stages.noise.probe import Probe
from stages.noise.scene import sample_scene, smooth_scene
from stages.planes import pack, to_planes

if TYPE_CHECKING:
    from stages.frame import Frame
    from stages.stage import Stage

_SHOTS = 4
_SEED = 0x15B0_0000


class Noise(ABC):
    """What a frame knows about its noise. Nothing is computed until something asks."""

    model: NoiseModel
    uniform: bool

    def through(self, stage: Stage, frame: Frame) -> Noise:
        """The noise after `stage` has run on `frame`."""
        return TrackedNoise(self, stage)

    @abstractmethod
    def shot(self, index: int, whole: bool) -> Frame:
        """A likeness of the frame, or of a sample of it, with the `index`th draw of noise."""

    @cached_property
    def probe(self) -> Probe:
        shots = [self.shot(index, not self.uniform) for index in range(_SHOTS)]
        cfa = shots[0].cfa
        planes = [pack(shot.data, cfa) if cfa else to_planes(shot.data) for shot in shots]
        return Probe(np.stack(planes), cfa, shots[0].encoding == "linear")


class SourceNoise(Noise):
    def __init__(self, model: NoiseModel, frame: Frame) -> None:
        self.model, self.frame, self.uniform = model, frame, True

    def shot(self, index: int, whole: bool) -> Frame:
        scene = (smooth_scene if whole else sample_scene)(self.frame.data)
        noisy = self.model.sample(scene, self.frame.cfa, _SEED + index)
        return self.frame.with_data(noisy, noise=self)

    def __str__(self) -> str:
        return str(self.model)


class TrackedNoise(Noise):
    def __init__(self, before: Noise, stage: Stage) -> None:
        self.before, self.stage = before, stage
        self.model, self.uniform = before.model, before.uniform and stage.uniform

    def shot(self, index: int, whole: bool) -> Frame:
        stage: Any = self.stage
        if hasattr(stage, "seed"):
            stage = replace(stage, seed=_SEED + 1000 + index)
        return stage(self.before.shot(index, whole)).with_noise(self)

    def __str__(self) -> str:
        return f"{self.model} through {self.stage.name}"
