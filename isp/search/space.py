"""What may be searched. Every setting is a ladder of values, so equal recipes are known again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from isp.pipeline import Pipeline
from isp.search.recipe import NO_SHARPENING, Recipe, Settings, Step, innermost, sharpener_of
from isp.study.candidates import Placements
from noise_models import IspError
from stages import NLM, Bilateral, Denoiser, Guided, Signal, Wavelet
from stages.denoisers.base import MOST_STRENGTH
from stages.denoisers.specs import parse_spec

Ladder = tuple[Any, ...]

DEFAULT_DENOISERS = (
    "wavelet",
    "guided",
    "bilateral",
    "avtve",
    "nlm",
    "bm3d-fast",
    "abm3d",
    "abm3d-fast",
    "bm3d-tracked",
    "luma-wavelet",
    "luma-nlm",
    "luma-bm3d-fast",
    "chroma-guided",
    "chroma-wavelet",
)

#: Factors on a denoiser's own strength, six to a doubling.
_STRENGTHS = tuple(2 ** (rung / 6) for rung in range(-12, 8))
#: From the cheapest value up. None leaves it to the method, and stands where its choice would.
_SIZES: dict[type, dict[str, Ladder]] = {
    Bilateral: {"radius": (1, 2, 3, 4, 6)},
    Guided: {"radius": (1, 2, 3), "chroma_radius": (1, 2, 3, 5, 8)},
    Wavelet: {"levels": (1, 2, 3, 4, 5)},
    NLM: {"patch": (None, 5), "search": (3, 5, 7, 9, 11, 13, 15, None)},
}
_SHARPENING = {
    "amount": tuple(tenths / 10 for tenths in range(16)),
    "radius": (0.5, 0.65, 0.8, 1.0, 1.3, 1.6, 2.0),
    "coring": (0.0, 0.5, 1.0, 1.5, 2.0, 3.0),
}


@dataclass(frozen=True)
class Option:
    """One denoiser in one slot, with the values that its settings may take."""

    default: Step
    ladders: dict[str, Ladder]

    @classmethod
    def of(cls, slot: str, label: str, method: Denoiser) -> "Option":
        core = innermost(method)
        fixed = {*core.settings(), *parse_spec(label)[1]}
        sizes = {key: each for key, each in _SIZES.get(type(core), {}).items() if key not in fixed}
        strengths = [float(f"{min(method.strength * f, MOST_STRENGTH):.3g}") for f in _STRENGTHS]
        settings = {key: getattr(core, key) for key in sizes}
        settings["strength"] = strengths[_STRENGTHS.index(1)]
        step = Step(slot, label, method, tuple(settings.items()))
        return cls(step, sizes | {"strength": tuple(strengths)})

    def cheaper(self, step: Step) -> list[Step]:
        """`step`, and then ever smaller forms of it."""
        # Only for an iterative method does the cost rise with the strength.
        strides = dict.fromkeys(self.ladders, 1) | {"strength": 3 * step.method.iterative}
        rungs = {key: self.ladders[key].index(value) for key, value in step.settings}
        forms = [step]
        while movable := [key for key in rungs if rungs[key] and strides[key]]:
            key = max(movable, key=rungs.__getitem__)
            rungs[key] = max(rungs[key] - strides[key], 0)
            forms.append(forms[-1].changed(**{key: self.ladders[key][rungs[key]]}))
        return forms


@dataclass(frozen=True)
class Space:
    """The options of each slot, in the pipeline's order, and the ladders of the sharpening."""

    options: dict[str, dict[str, Option]]
    sharpening: dict[str, Ladder]
    own_sharpening: Settings

    @classmethod
    def of(
        cls, pipeline: Pipeline, signals: Mapping[str, Signal], wanted: Placements, sharpening: bool
    ) -> "Space":
        """`signals` says what each usable slot holds."""
        if wanted.slots is None:
            wanted = replace(wanted, slots=_default_slots(signals))
        options: dict[str, dict[str, Option]] = {slot: {} for slot in signals}
        for chain in wanted.within(pipeline, signals):
            for label, slot in chain:
                wanted.denoisers[label].check(signals[slot])
                options[slot][label] = Option.of(slot, label, wanted.denoisers[label])
        options = {slot: found for slot, found in options.items() if found}
        if not options:
            raise IspError(
                "none of those denoisers can run in those slots on these images; "
                f"choose from {', '.join(signals)}"
            )
        stage = sharpener_of(pipeline) or NO_SHARPENING
        ends_as_mosaic = [*signals.values()][-1].layout == "mosaic"
        own = {k: getattr(stage, k) for k in _SHARPENING if sharpening and not ends_as_mosaic}
        ladders = {key: tuple(sorted({*_SHARPENING[key], value})) for key, value in own.items()}
        return cls(options, ladders, tuple(own.items()))

    def option(self, step: Step) -> Option:
        return self.options[step.slot][step.label]

    def keeping(self, wanted: Callable[[Option], bool]) -> "Space":
        options = {
            slot: {label: option for label, option in found.items() if wanted(option)}
            for slot, found in self.options.items()
        }
        return replace(self, options={slot: found for slot, found in options.items() if found})

    def recipe(self, steps: list[Step], sharpening: Settings) -> Recipe:
        """In its one spelling: steps in order, and no word of sharpening that changes nothing."""
        own, chosen = dict(self.own_sharpening), dict(sharpening)
        if chosen.get("amount") == 0:
            chosen = own | {"amount": 0.0, "coring": own["coring"] if own["amount"] == 0 else 0.0}
        order = list(self.options)
        steps = sorted(steps, key=lambda step: order.index(step.slot))
        return Recipe(tuple(steps), () if chosen == own else tuple(chosen.items()))


def _default_slots(signals: Mapping[str, Signal]) -> tuple[str, ...]:
    """One slot for each kind of noise: on the mosaic, in linear RGB, and in encoded values.

    Neighbouring slots of a kind score much alike, and would only thin the trials out.
    """
    slots: dict[object, str] = {}
    for slot, signal in signals.items():
        if signal.layout == "mosaic":
            slots["mosaic"] = slot  # The last, so that defects have been mended.
        else:
            slots.setdefault(signal.encoding, slot)
    return tuple(slots.values())
