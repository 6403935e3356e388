"""A placement as one whole pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from isp.evaluation.rewrites import Rewrite
from isp.pipeline import Pipeline
from stages import Capture, Denoiser, Frame, WhiteNoise
from stages.denoisers.base import MOST_STRENGTH
from stages.networks.file import NetworkFile


@dataclass(frozen=True)
class Step:
    """One candidate with its settings, and the slot whose frame it starts from."""

    candidate: Denoiser | Rewrite
    slot: str
    strength: float

    def scaled(self, factor: float) -> "Step":
        return replace(self, strength=min(float(f"{self.strength * factor:.4g}"), MOST_STRENGTH))


def assembled(pipeline: Pipeline, steps: Sequence[Step], frame: Frame) -> Pipeline:
    """`pipeline` with the steps in it, for input of the kind of `frame`."""
    latest: dict[str, str] = {}  # The second of a pair in one slot follows the first.
    for step in steps:
        slot = latest.get(step.slot, step.slot)
        if isinstance(step.candidate, Rewrite):
            (*head, entry), rest = pipeline.split(slot)
            tail = step.candidate.rewritten(Pipeline([entry, *rest]), frame, step.strength)
            pipeline = Pipeline([*head, *tail])
        else:
            pipeline = pipeline.insert(step.candidate.at_strength(step.strength), after=slot)
            latest[step.slot] = pipeline.slots[pipeline.slots.index(slot) + 1]
    return pipeline


def for_real_shots(pipeline: Pipeline) -> Pipeline:
    """As a winner is handed back: it adds no noise, and finds its networks from any folder."""
    stages = (_anchored(stage) for stage in pipeline if not isinstance(stage, WhiteNoise))
    return Pipeline(Capture(name=s.name) if isinstance(s, Capture) else s for s in stages)


def _anchored(stage: Any) -> Any:
    inner, weights = getattr(stage, "inner", None), getattr(stage, "weights", None)
    if isinstance(inner, Denoiser):
        return replace(stage, inner=_anchored(inner))
    if not isinstance(weights, NetworkFile):
        return stage
    absolute = NetworkFile(Path(weights).expanduser().absolute())
    absolute.content, absolute.external = weights.content, weights.external
    absolute.digest = weights.digest
    return replace(stage, weights=absolute)
