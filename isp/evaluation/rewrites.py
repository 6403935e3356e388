"""Candidates that change the pipeline, where a denoiser is only put into a slot of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from isp.auto_denoise import JOINT, automatic, joint_named, recipe_named
from isp.developing.plan import with_temporal
from isp.pipeline import Pipeline
from isp.study.data.rows import AS_DEMOSAIC, AS_RECIPE
from noise_models.errors import check_number, unknown
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.denoisers.base import MOST_STRENGTH
from stages.denoisers.specs import parse_spec, plain_word
from stages.denoisers.temporal.merge import Merge


class Rewrite(ABC):
    """It takes over in one slot, and says what runs from there on."""

    #: What the `slot` column holds for it.
    place: ClassVar[str]
    name: str
    #: None if it has no such knob.
    strength: float | None

    @abstractmethod
    def rewritten(self, rest: Pipeline, frame: Frame, strength: float) -> Pipeline:
        """What runs in place of `rest`, whose first stage has already made `frame`."""


@dataclass(frozen=True)
class Replacement(Rewrite):
    """Another demosaic stage."""

    name: str
    stage: Stage
    place = AS_DEMOSAIC

    def __post_init__(self) -> None:
        object.__setattr__(self, "strength", getattr(self.stage, "strength", None))

    def rewritten(self, rest: Pipeline, frame: Frame, strength: float) -> Pipeline:
        stage: Any = self.stage
        slot = next(each.name for each in rest if each.role == stage.role)
        stage = stage if self.strength is None else replace(stage, strength=strength)
        return rest.replace(slot, stage.named(slot))

    def __str__(self) -> str:
        return str(self.stage)


@dataclass(frozen=True)
class Recipe(Rewrite):
    """What `isp develop --denoise NAME` would do to the pipeline."""

    name: str
    strength: float = 1.0
    #: Whether it is for a clip, whose frames it merges first.
    merges: bool = False
    place = AS_RECIPE

    def rewritten(self, rest: Pipeline, frame: Frame, strength: float) -> Pipeline:
        whole = automatic(rest, frame, strength, fixed=False, recipe=self.name)
        return with_temporal(whole, Merge(), 1) if self.merges else whole

    def __str__(self) -> str:
        return f"the recipe of develop --denoise {self.name}" + " --sequence" * self.merges


def named_rewrite(text: str) -> Rewrite | None:
    """The rewrite that a name stands for, or None if it is not one."""
    name, settings = parse_spec(text)
    if (recipe := recipe_named(name)) is None:
        stage = joint_named(text)
        label = JOINT if plain_word(name) == JOINT else name
        return None if stage is None else Replacement(label, stage)
    strength: Any = settings.pop("strength", 1.0)
    if settings:
        raise unknown(f"{recipe} parameter", next(iter(settings)), ["strength"])
    check_number("strength", strength, 0, MOST_STRENGTH)
    return Recipe(recipe, strength)


def entry_slots(pipeline: Pipeline, open_slots: Sequence[str]) -> dict[str, str]:
    """For each place that a rewrite can take here, the slot in which it takes over."""
    roles = [pipeline[slot].role for slot in open_slots]
    entries = {}
    if "capture" in roles:
        entries[AS_RECIPE] = open_slots[roles.index("capture")]
    if "demosaic" in roles[1:]:
        entries[AS_DEMOSAIC] = open_slots[roles.index("demosaic", 1) - 1]
    return entries
