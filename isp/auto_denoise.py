"""What `auto` means, and where a denoiser goes when no slot is named."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from isp.pipeline import Pipeline
from noise_models.errors import check_known, check_number
from stages.core.stage import Stage
from stages.demosaic.joint import JointDemosaic
from stages.demosaic.malvar import Malvar
from stages.demosaic.menon import Menon
from stages.denoisers.banding.row_noise import RowNoise
from stages.denoisers.base import MOST_STRENGTH
from stages.denoisers.catalog import denoiser
from stages.denoisers.specs import plain_word
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.raw.hot_pixels import HotPixels

AUTO, AUTO_FAST, AUTO_BM3D = "auto", "auto-fast", "auto-bm3d"
#: This share of the strength lets the demosaic stage find edges. The second pass does the rest.
_FIRST_PASS = 0.4
#: The network copes with banding under this share of the noise at black. Removing it first gains
#: 0.01 dB on dim pictures, and needs twice the line memory.
_FAINT_BANDING = 0.15


@dataclass(frozen=True)
class Auto:
    """A recipe that chooses its own stages and slots. docs/networks.md has the figures.

    It looks only at the stages. It replaces a default `Malvar()`, and keeps any other demosaic
    stage, because the user has chosen that one.
    """

    name: str = AUTO
    strength: float = 1.0

    def __post_init__(self) -> None:
        check_number("strength", self.strength, 0, MOST_STRENGTH)

    @classmethod
    def named(cls, word: str, settings: Mapping[str, Any]) -> "Auto | None":
        """The recipe that `word` names, however it is spelt, or None."""
        for name in (AUTO, AUTO_FAST, AUTO_BM3D):
            if plain_word(name) == plain_word(word):
                check_known(f"{name} parameter", sorted(settings), ["strength"])
                return cls(name, **settings)
        return None

    def at_strength(self, strength: float) -> "Auto":
        return replace(self, strength=strength)

    def apply(self, pipeline: Pipeline, mosaic: bool) -> Pipeline:
        """`pipeline` with the recipe in it, for frames that are a `mosaic` or not."""
        full = denoiser("bm3d-tracked", strength=self.strength)
        slot = slot_of(pipeline, "demosaic")
        own = pipeline[slot] if slot and mosaic else None
        if isinstance(own, JointDemosaic):
            return pipeline.replace(slot, own.at_strength(own.strength * self.strength))
        if own is None or own != Malvar(name=slot):
            return _after_capture(pipeline, full)
        if self.name != AUTO_BM3D:
            # The network leaves a trace of bright hot pixels, and sees too little of a row to tell
            # a band from detail. Banding is removed in full at any strength from 1 up.
            network = JointDemosaic(strength=self.strength, fast=self.name == AUTO_FAST)
            if not slot_of(pipeline, RowNoise.role):
                row_noise = RowNoise(strength=min(self.strength, 1), threshold=_FAINT_BANDING)
                pipeline = _after_capture(pipeline, row_noise)
            return _after_capture(pipeline, HotPixels()).replace(slot, network)
        pipeline = _after_capture(pipeline, HotPixels())
        pipeline = _after_capture(pipeline, full.at_strength(_FIRST_PASS * self.strength))
        return pipeline.replace(slot, Menon(compress=True)).insert(full, after=slot)

    def __str__(self) -> str:
        return f"the recipe of develop --denoise {self.name}"


def slot_of(pipeline: Pipeline, role: str) -> str:
    """The slot of the first stage with this role, or "" if there is none."""
    return next((stage.name for stage in pipeline if stage.role == role), "")


def usual_slot(pipeline: Pipeline, method: Stage) -> str:
    """On the mosaic for the methods that can filter it as it is, otherwise straight after."""
    demosaic = "" if method.role in ("bm3d-tracked", "row-noise") else slot_of(pipeline, "demosaic")
    return demosaic or slot_of(pipeline, "capture")


def earliest_slot(pipeline: Pipeline) -> str:
    """For merging frames. Defects and bands go first, since they do not move with the scene."""

    def comes_first(stage: Stage) -> bool:
        return stage.role in ("capture", "defects") or isinstance(
            stage, HotPixels | RowNoise | TemporalDenoiser
        )

    ahead = list(takewhile(comes_first, pipeline))
    return ahead[-1].name if ahead else ""


def _after_capture(pipeline: Pipeline, stage: Stage) -> Pipeline:
    slot = slot_of(pipeline, "capture")
    return pipeline.insert(stage, after=slot) if slot else Pipeline([stage, *pipeline])
