"""A denoising request: its one grammar, and the pipeline that it makes.

A request is one or more parts joined by "+". A part is NAME or NAME(KEY=VALUE, ...), and may end
in @SLOT. Every command parses and applies it here, so a study scores what `develop` runs.
"""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from isp.auto_denoise import Auto, earliest_slot, slot_of, usual_slot
from isp.pipeline import Pipeline
from noise_models.errors import IspError, check_known
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.text import printable
from stages.demosaic.joint import JointDemosaic
from stages.demosaic.joint_network import JOINT, JOINT_FAST, is_joint
from stages.denoisers.base import MOST_STRENGTH, Denoiser
from stages.denoisers.catalog import denoiser
from stages.denoisers.specs import parse_spec, plain_word, split_outside
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.denoisers.temporal.merge import Merge
from stages.networks.file import NetworkFile
from stages.output.quantize import Quantize

#: The request for no denoising.
NONE = "none"
#: The places of a stage that replaces the demosaic stage, and of a recipe that chooses its slots.
AS_DEMOSAIC, AS_RECIPE = "as demosaic", "as recipe"
_FILE_SUFFIX = re.compile(r"\.(py|onnx|toml)\b", re.IGNORECASE)

#: A denoiser, a demosaic stage or an automatic recipe.
Method = Stage | Auto
#: Text in the grammar, a denoiser or a demosaic stage; or several of these, which all run.
Request = str | Stage | Iterable[str | Stage]


@dataclass(frozen=True)
class Part:
    """One method of a request. A denoiser with no `slot` goes to its usual one."""

    label: str
    method: Method
    slot: str = ""

    @classmethod
    def of(cls, stage: object) -> "Part":
        if isinstance(stage, Denoiser):
            return cls(stage.name, stage)
        if isinstance(stage, Stage) and stage.role == "demosaic":
            kind = type(stage).__name__.lower().removesuffix("demosaic") or stage.name
            if isinstance(stage, JointDemosaic) and stage.fast:
                kind = JOINT_FAST
            return cls(kind if stage.name == stage.role else stage.name, stage, AS_DEMOSAIC)
        raise IspError(f"denoisers are names or instances of Denoiser, not {stage!r}")

    @classmethod
    def parse(cls, text: str) -> "Part":
        spec, *slots = _split(text, "@")
        if not spec or len(slots) > 1 or slots == [""]:
            raise IspError(
                f"{text!r} is not a placement; write NAME, NAME@SLOT or NAME@SLOT+NAME@SLOT"
            )
        name, settings = parse_spec(spec)
        shown = printable(settings.pop("name")).strip() if "name" in settings else None
        slot = "".join(slots)
        if auto := Auto.named(name, settings):
            if slot:
                raise IspError(f"{text}: {name} chooses its own slots; give it without @")
            part = cls(auto.name, auto, AS_RECIPE)
        elif network := _joint_network(name, settings):
            if plain_word(slot) not in ("", "demosaic"):
                raise IspError(f"{text}: {name} replaces the demosaic stage; give it without @")
            part = cls.of(network)
        else:
            method = denoiser(name, **settings)
            part = cls(method.name, method, slot)
        if shown is not None:
            return part.renamed(shown)
        # The label has the name in its usual spelling, and the parameters as they were written.
        respelt = plain_word(name) == plain_word(part.label)
        return replace(part, label=part.label + spec[len(name) :] if respelt else spec)

    @property
    def strength(self) -> float | None:
        """None for a demosaic stage that has no such setting."""
        return getattr(self.method, "strength", None)

    @property
    def changes_demosaic(self) -> bool:
        return self.slot in (AS_DEMOSAIC, AS_RECIPE)

    @property
    def is_temporal(self) -> bool:
        return isinstance(self.method, TemporalDenoiser)

    def at_strength(self, strength: float) -> "Part":
        method: Any = self.method
        if self.strength in (None, strength):
            return self
        if hasattr(method, "at_strength"):
            return replace(self, method=method.at_strength(strength))
        return replace(self, method=method.changed(strength=strength))

    def renamed(self, label: str) -> "Part":
        if label.lower() in ("", NONE):
            raise IspError(f"a method cannot be called {label!r}; choose another name")
        method = self.method.named(label) if isinstance(self.method, Denoiser) else self.method
        return Part(label, method, self.slot)


@dataclass(frozen=True)
class Placement:
    """Methods and their slots. Denoisers that share a slot run in the order of `parts`."""

    parts: tuple[Part, ...] = ()

    def __post_init__(self) -> None:
        rivals = [part.label for part in self.parts if part.changes_demosaic]
        if len(rivals) > 1:
            raise IspError(f"{' and '.join(rivals)} each choose the demosaic stage; give one")

    @classmethod
    def parse(cls, request: Request) -> "Placement":
        parts = []
        one = isinstance(request, str | Stage) or not isinstance(request, Iterable)
        for item in [request] if one else request:  # type: ignore[union-attr]
            if isinstance(item, str):
                texts = _split(item, "+")
                if not all(texts):
                    raise IspError(f"{item!r} is not a placement; write NAME@SLOT+NAME@SLOT")
                parts += [Part.parse(text) for text in texts if plain_word(text) != NONE]
            else:
                parts.append(Part.of(item))
        return cls(tuple(parts))

    @property
    def label(self) -> str:
        return "+".join(part.label for part in self.parts) or NONE

    def then(self, part: Part) -> "Placement":
        return Placement((*self.parts, part))

    def scaled(self, factor: float) -> "Placement":
        """With every strength multiplied by `factor`."""
        scaled = (part.at_strength((part.strength or 0) * factor) for part in self.parts)
        return Placement(tuple(scaled))

    def apply(self, pipeline: Pipeline, *, mosaic: bool = True, clip: bool = False) -> Pipeline:
        """The whole pipeline, for frames that are a `mosaic` or not, and part of a `clip` or not.

        In a clip, an automatic recipe also merges frames, unless a stage does that already.
        """
        whole = self._placed(pipeline, mosaic)[0]
        automatic = any(part.slot == AS_RECIPE for part in self.parts)
        if clip and automatic and not any(isinstance(each, TemporalDenoiser) for each in whole):
            whole = Placement.parse(Merge()).apply(whole)
        last = pipeline[-1] if len(pipeline) else None
        if isinstance(last, Quantize) and whole[-1].name != last.name:
            whole = whole.insert(last)  # A picture is rounded again before it can be saved.
        return whole

    def slots_in(self, pipeline: Pipeline, *, mosaic: bool = True) -> tuple[str, ...]:
        """Where each part goes, in the pipeline's own spelling."""
        return self._placed(pipeline, mosaic)[1]

    def _placed(self, pipeline: Pipeline, mosaic: bool) -> tuple[Pipeline, tuple[str, ...]]:
        slots = [part.slot for part in self.parts]
        latest: dict[str, str] = {}  # By slot, the denoiser that was last put there.
        # A temporal denoiser with no slot is placed last, so that it can go ahead of the others.
        goes_ahead = [part.is_temporal and not part.slot for part in self.parts]
        for index in sorted(range(len(slots)), key=goes_ahead.__getitem__):
            method, word = self.parts[index].method, slots[index]
            if isinstance(method, Auto):
                pipeline = method.apply(pipeline, mosaic)
            elif word == AS_DEMOSAIC:
                pipeline = _with_demosaic(pipeline, method)
            else:
                if goes_ahead[index]:
                    slot = after = earliest_slot(pipeline)
                else:
                    slot = pipeline.slot(word) if word else _default_slot(pipeline, method)
                    after = latest.get(slot, slot)
                before = pipeline.slots
                pipeline = _inserted(pipeline, method, after)
                slots[index] = slot
                latest[slot] = next(name for name in pipeline.slots if name not in before)
        return pipeline, tuple(slots)


def capped(strength: float) -> float:
    """A strength that a table can show in full, and that every method accepts."""
    return min(float(f"{strength:.4g}"), MOST_STRENGTH)


def _default_slot(pipeline: Pipeline, method: Stage) -> str:
    try:
        method.check(Signal("rgb"))
    except IspError:  # It takes only a mosaic.
        return earliest_slot(pipeline)
    return usual_slot(pipeline, method)


def _inserted(pipeline: Pipeline, stage: Stage, after: str) -> Pipeline:
    """An empty slot name stands for the start."""
    if after or not len(pipeline):
        return pipeline.insert(stage, after=after or None)
    return pipeline.insert(stage, before=pipeline[0].name)


def _with_demosaic(pipeline: Pipeline, stage: Stage) -> Pipeline:
    if not (slot := slot_of(pipeline, "demosaic")):
        raise IspError(f"{stage} replaces the demosaic stage; use a pipeline that has one")
    return pipeline.replace(slot, stage.named(slot))


def _joint_network(name: str, settings: Mapping[str, Any]) -> JointDemosaic | None:
    """The stage for "joint" or "joint-fast", or for a file that `isp train` made."""
    fast = plain_word(name) == plain_word(JOINT_FAST)
    if name.lower().endswith(".onnx"):
        file = NetworkFile.read(name)
        if not is_joint(file):
            return None
        settings = {**settings, "weights": file}
    elif not fast and plain_word(name) != JOINT:
        return None
    check_known(f"{JOINT} parameter", sorted(settings), ("weights", "strength"))
    return JointDemosaic(**settings, fast=fast)


def _split(text: str, separator: str) -> list[str]:
    """Split at each separator that is neither in parentheses nor in the path of a file."""
    first, *others = split_outside(text, separator)
    parts = [first]
    for index, piece in enumerate(others):
        start = parts[-1].lstrip()
        whole = separator.join([start, *others[index:]])
        paths = (whole[: found.end()] for found in _FILE_SUFFIX.finditer(whole, len(start)))
        if any(map(os.path.isfile, paths)):
            parts[-1] += separator + piece
        else:
            parts.append(piece)
    return [part.strip() for part in parts]
