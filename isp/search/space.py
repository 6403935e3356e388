"""What may be searched. Every setting has a grid of values, so a repeated recipe is recognised."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from isp.placements import AS_DEMOSAIC, AS_RECIPE, Part
from isp.search.images import Images
from isp.search.own_parameters import own_grids, widens
from isp.search.recipe import NO_SHARPENING, Choice, Recipe, Settings, innermost, sharpener_of
from noise_models.errors import IspError, unknown
from stages import NLM, Bilateral, Denoiser, Frame, Guided, Signal, Stage, Wavelet
from stages.denoisers.base import MOST_STRENGTH
from stages.denoisers.specs import parse_spec

Grid = Sequence[Any]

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
    #: The settings that are tuned while it stands alone: its strength and its own parameters.
    tuned: tuple[str, ...]
    #: The settings of which a lower value is cheaper, each with its stride.
    sizes: dict[str, int]

    @classmethod
    def of(cls, part: Part, frame_in: Callable[[str], Frame] | None = None) -> "Option":
        """`frame_in` gives the frame in a slot, for a denoiser that has parameters of its own."""
        method, core = part.method, innermost(part.method)
        fixed = [*parse_spec(part.label)[1], *(core.settings() if isinstance(core, Stage) else ())]
        grids = {key: grid for key, grid in _SIZES.get(type(core), {}).items() if key not in fixed}
        settings, sizes = {key: getattr(core, key) for key in grids}, dict.fromkeys(grids, 1)
        own = {}
        if isinstance(method, Denoiser) and frame_in:
            own = own_grids(method, frame_in(part.slot), parse_spec(part.label)[1])
        for key, (start, grid) in own.items():
            grids[key], settings[key] = grid, start
            if isinstance(method, Denoiser) and widens(method, key, grid):
                sizes[key] = max(len(grid) // 16, 1)
        # A block that is not told of the noise has its registers in place of a strength.
        if part.strength is not None and getattr(method, "follows_noise", True):
            strengths = (min(part.strength * factor, MOST_STRENGTH) for factor in _STRENGTHS)
            grids["strength"] = [float(f"{strength:.3g}") for strength in strengths]
            settings["strength"] = grids["strength"][_STRENGTHS.index(1)]
        choice = Choice(part.slot, part.label, method, tuple(settings.items()))
        if choice.is_iterative and "strength" in grids:
            sizes["strength"] = 3
        # A parameter that starts as None is left to the method, which has chosen it well.
        tuned = (*(key for key in own if settings[key] is not None), "strength")
        return cls(choice, grids, tuned, sizes)

    def cheaper(self, step: Choice) -> list[Choice]:
        """`step`, and then ever smaller forms of it."""
        values = dict(step.settings)
        rungs = {key: self.grids[key].index(values[key]) for key in self.sizes}
        forms = [step]
        while any(rungs.values()):
            key = max(rungs, key=rungs.__getitem__)
            rungs[key] = max(rungs[key] - self.sizes[key], 0)
            forms.append(forms[-1].changed(**{key: self.grids[key][rungs[key]]}))
        return forms


@dataclass(frozen=True)
class Axis:
    """One setting of a recipe: of the step with this index, or with None of the sharpening."""

    step: int | None
    key: str
    grid: Grid = field(compare=False)

    def value(self, recipe: Recipe) -> Any:
        settings = recipe.sharpening if self.step is None else recipe.steps[self.step].settings
        return dict(settings)[self.key]

    def set(self, recipe: Recipe, value: float | None) -> Recipe:
        if self.step is None:
            sharpening = dict(recipe.sharpening) | {self.key: value}
            return replace(recipe, sharpening=tuple(sharpening.items()))
        steps = list(recipe.steps)
        steps[self.step] = steps[self.step].changed(**{self.key: value})
        return replace(recipe, steps=tuple(steps))

    def moved(self, recipe: Recipe, stride: int) -> Recipe:
        return self.set(recipe, along(self.grid, self.value(recipe), stride))

    def numeric(self) -> "Axis":
        """Without None, which cannot be interpolated."""
        if isinstance(self.grid, range):
            return self
        return replace(self, grid=[value for value in self.grid if value is not None])

    def nearest(self, value: float) -> float:
        index = bisect_left(self.grid, value)
        return min(self.grid[max(index - 1, 0) : index + 1], key=lambda each: abs(each - value))


@dataclass(frozen=True)
class Space:
    """The options of each slot, in the pipeline's order, and the grids of the sharpening."""

    options: dict[str, dict[str, Option]]
    sharpening: dict[str, Grid]
    own_sharpening: Settings
    #: The requests of several parts, which are also tried just as they were written.
    written: list[list[Choice]]
    #: Whether the pipeline has a sharpening stage of its own, which is searched.
    sharpens: bool

    @classmethod
    def of(cls, images: Images, sharpening: bool) -> "Space":
        pipeline, signals, wanted = images.pipeline, images.signals, images.design.candidates
        if wanted.slots is None:
            wanted = replace(wanted, slots=_default_slots(signals))
        # A new demosaic stage comes first, since the other choices are made around it.
        options: dict[str, dict[str, Option]] = {s: {} for s in (AS_RECIPE, AS_DEMOSAIC, *signals)}
        written = []
        for (_, slots), placement in wanted.within(pipeline, signals).items():
            placement.apply(pipeline)  # It raises if a denoiser cannot take what its slot holds.
            parts = (replace(p, slot=slot) for p, slot in zip(placement.parts, slots.split("+")))
            own = [Option.of(part, images.sample_in) for part in parts]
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
        given = {
            k: float(getattr(stage, k)) for k in _SHARPENING if sharpening and not ends_as_mosaic
        }
        grids: dict[str, Grid] = {
            key: tuple(sorted({*_SHARPENING[key], value})) for key, value in given.items()
        }
        sharpens = bool(given) and stage is not NO_SHARPENING
        return cls(options, grids, tuple(given.items()), written, sharpens)

    @property
    def all_options(self) -> list[Option]:
        return [option for found in self.options.values() for option in found.values()]

    def option(self, step: Choice) -> Option:
        return self.options[step.slot][step.label]

    def axes(self, recipe: Recipe) -> list[Axis]:
        """Every setting that the recipe states, and that has more than one value."""
        grids = [self.option(step).grids for step in recipe.steps]
        axes = [Axis(index, *item) for index, own in enumerate(grids) for item in own.items()]
        axes += [Axis(None, key, self.sharpening[key]) for key, _ in recipe.sharpening]
        return [axis for axis in axes if len(axis.grid) > 1]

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


def along(grid: Grid, value: object, stride: int) -> Any:
    """The value so many places further on, or the grid's end."""
    return grid[min(max(grid.index(value) + stride, 0), len(grid) - 1)]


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
