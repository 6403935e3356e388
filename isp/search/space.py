"""What may be searched. Every setting has a grid of values, so a repeated recipe is recognised."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from isp.evaluation.candidates import Candidates
from isp.pipeline import Pipeline
from isp.placements import AS_DEMOSAIC, AS_RECIPE, Part
from isp.search.recipe import NO_SHARPENING, Choice, Recipe, Settings, innermost, sharpener_of
from noise_models.errors import IspError, unknown
from stages import NLM, Bilateral, Guided, Signal, Wavelet
from stages.denoisers.base import MOST_STRENGTH
from stages.denoisers.specs import parse_spec

Grid = tuple[Any, ...]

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
_SIZES: dict[type, dict[str, Grid]] = {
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

    default: Choice
    grids: dict[str, Grid]

    @classmethod
    def of(cls, part: Part) -> "Option":
        core: Any = innermost(part.method)
        grids = dict(_SIZES.get(type(core), {}))
        for key in (*core.settings(), *parse_spec(part.label)[1]) if grids else ():
            grids.pop(key, None)  # The user has fixed it.
        settings = {key: getattr(core, key) for key in grids}
        own, factors = (1.0, (1.0,)) if part.strength is None else (part.strength, _STRENGTHS)
        grids["strength"] = tuple(float(f"{min(own * f, MOST_STRENGTH):.3g}") for f in factors)
        settings["strength"] = grids["strength"][factors.index(1)]
        return cls(Choice(part.slot, part.label, part.method, tuple(settings.items())), grids)

    def cheaper(self, step: Choice) -> list[Choice]:
        """`step`, and then ever smaller forms of it."""
        # Only for an iterative method does the cost rise with the strength.
        strides = dict.fromkeys(self.grids, 1) | {"strength": 3 * step.is_iterative}
        rungs = {key: self.grids[key].index(value) for key, value in step.settings}
        forms = [step]
        while movable := [key for key in rungs if rungs[key] and strides[key]]:
            key = max(movable, key=rungs.__getitem__)
            rungs[key] = max(rungs[key] - strides[key], 0)
            forms.append(forms[-1].changed(**{key: self.grids[key][rungs[key]]}))
        return forms


@dataclass(frozen=True)
class Space:
    """The options of each slot, in the pipeline's order, and the grids of the sharpening."""

    options: dict[str, dict[str, Option]]
    sharpening: dict[str, Grid]
    own_sharpening: Settings
    #: The requests of several parts, which are also tried just as they were written.
    written: list[list[Choice]]

    @classmethod
    def of(
        cls, pipeline: Pipeline, signals: Mapping[str, Signal], wanted: Candidates, sharpening: bool
    ) -> "Space":
        """`signals` says what each usable slot holds."""
        if wanted.slots is None:
            wanted = replace(wanted, slots=_default_slots(signals))
        # A new demosaic stage comes first, since the other choices are made around it.
        options: dict[str, dict[str, Option]] = {s: {} for s in (AS_RECIPE, AS_DEMOSAIC, *signals)}
        written = []
        for (_, slots), placement in wanted.within(pipeline, signals).items():
            placement.apply(pipeline)  # It raises if a denoiser cannot take what its slot holds.
            parts = (replace(p, slot=slot) for p, slot in zip(placement.parts, slots.split("+")))
            own = [Option.of(part) for part in parts]
            for option in own:
                if option.default.slot not in options:
                    raise unknown("slot", option.default.slot, signals)
                options[option.default.slot][option.default.label] = option
            if len(own) > 1:
                written.append([option.default for option in own])
        options = {slot: found for slot, found in options.items() if found}
        if not options:
            raise IspError(
                "none of those denoisers can run in those slots on these images; "
                f"choose from {', '.join(signals)}"
            )
        stage = sharpener_of(pipeline) or NO_SHARPENING
        ends_as_mosaic = [*signals.values()][-1].layout == "mosaic"
        given = {k: getattr(stage, k) for k in _SHARPENING if sharpening and not ends_as_mosaic}
        grids = {key: tuple(sorted({*_SHARPENING[key], value})) for key, value in given.items()}
        return cls(options, grids, tuple(given.items()), written)

    @property
    def all_options(self) -> list[Option]:
        return [option for found in self.options.values() for option in found.values()]

    def option(self, step: Choice) -> Option:
        return self.options[step.slot][step.label]

    def keeping(self, wanted: Callable[[Option], bool]) -> "Space":
        options = {
            slot: {label: option for label, option in found.items() if wanted(option)}
            for slot, found in self.options.items()
        }
        written = [
            steps for steps in self.written if all(s.label in options[s.slot] for s in steps)
        ]
        options = {slot: found for slot, found in options.items() if found}
        return replace(self, options=options, written=written)

    def recipe(self, steps: list[Choice], sharpening: Settings) -> Recipe:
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
