"""Which denoisers are tried, and where."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.names import distinct
from isp.evaluation.rewrites import Recipe, Replacement, Rewrite, entry_slots, named_rewrite
from isp.names import several
from isp.pipeline import Pipeline
from isp.study.data.rows import AS_DEMOSAIC, AS_RECIPE, BASELINE
from isp.text import printable
from noise_models import IspError
from noise_models.errors import unknown
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.denoisers.base import Denoiser
from stages.denoisers.catalog import denoiser as named_denoiser
from stages.denoisers.function import FunctionDenoiser
from stages.denoisers.specs import parse_spec, plain_word, split_outside
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.denoisers.wrappers.base import Wrapper

DEFAULT_DENOISERS = ("avtve", "abm3d", "bm3d-tracked")
DEFAULT_FOR_CLIPS = ("merge", "temporal", "bm3d-tracked")

#: (denoiser, slot) of nothing, of one denoiser, or of two in pipeline order.
Placement = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class _Named:
    label: str
    candidate: object


@dataclass(frozen=True)
class Placements:
    """The user's choice of denoisers and slots, checked."""

    denoisers: dict[str, Denoiser]
    rewrites: dict[str, Rewrite]
    digests: dict[str, str]
    descriptions: dict[str, str]
    roaming: tuple[str, ...]  #: the denoisers that visit every slot
    pinned: tuple[Placement, ...]
    slots: tuple[str, ...] | None
    pairs: bool
    scripts: tuple[Path, ...]  #: of denoisers named as FILE.py:FUNCTION, which a cluster is sent

    @classmethod
    def parse(
        cls,
        denoisers: object,
        slots: object,
        pairs: bool,
        pipelines: Sequence[Pipeline] = (),
        *,
        clips: bool = False,
    ) -> "Placements":
        """From names, NAME@SLOT, NAME@SLOT+NAME@SLOT, denoisers and demosaic stages.

        A mapping gives each of its values a display name.
        """
        if isinstance(denoisers, Mapping):
            denoisers = [_Named(printable(name).strip(), item) for name, item in denoisers.items()]
        usual = DEFAULT_FOR_CLIPS if clips else DEFAULT_DENOISERS
        given = _split(usual if denoisers is None else denoisers)
        if not given:
            raise IspError("no denoiser was named; give at least one, such as avtve")
        known: dict[str, Denoiser | Rewrite] = {}
        texts = [item for item in given if isinstance(item, str) and item.lower() != BASELINE]
        chains = [_chain(text, known, pipelines) for text in texts]
        chains += [_named_chain(it, known, pipelines) for it in given if isinstance(it, _Named)]
        objects = (_from_object(item) for item in given if not isinstance(item, str | _Named))
        own = distinct(objects, taken=[*known, BASELINE])
        chains += [((name, getattr(item, "place", "")),) for name, item in own.items()]
        chains, known = list(dict.fromkeys(chains)), known | own
        for name, item in known.items():
            if isinstance(item, Recipe):
                known[name] = replace(item, merges=clips)
            elif isinstance(item, TemporalDenoiser) and not clips:
                raise IspError(f"{name} works across frames; give clips, and add --sequence")
        chosen = None if slots is None else tuple(_slot(s, pipelines) for s in _split(slots))
        if chosen == ():
            raise IspError("no slot was named; give at least one, such as demosaic")
        written = {name: item for name, item in known.items() if isinstance(item, Denoiser)}
        loaded = {name: _loaded(item) for name, item in written.items()}
        return cls(
            denoisers=loaded,
            rewrites={name: item for name, item in known.items() if isinstance(item, Rewrite)},
            digests={name: fingerprint(item) for name, item in (known | loaded).items()},
            descriptions={name: printable(item) for name, item in known.items()},
            roaming=tuple(chain[0][0] for chain in chains if not chain[0][1]),
            pinned=tuple(chain for chain in chains if chain[0][1]),
            slots=chosen,
            pairs=pairs,
            scripts=tuple(dict.fromkeys(filter(None, map(_script, written.values())))),
        )

    def check(self, pipelines: Iterable[Pipeline]) -> None:
        """Refuse a slot that none of the pipelines has, and a pair in the wrong order."""
        lines = list(pipelines)
        known = dict.fromkeys(slot for line in lines for slot in line.slots)
        for slot in [*(self.slots or ()), *(slot for chain in self.pinned for _, slot in chain)]:
            if slot not in (*known, AS_DEMOSAIC, AS_RECIPE):
                raise unknown("slot", slot, known)
        for chain in self.pinned:
            if len(chain) > 1 and not any(
                self._fits(chain, _places(one, one.slots)) for one in lines
            ):
                text = "+".join(f"{name}@{slot}" for name, slot in chain)
                raise IspError(f"{text}: a pair takes two different slots; name the earlier first")

    def within(self, pipeline: Pipeline, open_slots: Mapping[str, Signal]) -> list[Placement]:
        """Every placement in a pipeline whose usable slots are these, the baseline first."""
        slots = [slot for slot in open_slots if self.slots is None or slot in self.slots]
        singles = [
            (name, slot)
            for name, slot in product(self.roaming, slots)
            if _accepts(self.denoisers[name], open_slots[slot])
        ]
        chains: list[Placement] = [(), *((single,) for single in singles), *self.pinned]
        # A temporal denoiser is followed by each spatial one even if no pairs were asked for.
        earliest = {name: slot for name, slot in reversed(singles) if self._is_temporal(name)}
        spatial = [single for single in singles if not self._is_temporal(single[0])]
        chains += product(reversed(earliest.items()), spatial)
        if self.pairs:
            chains += product(singles, singles)
        places = _places(pipeline, list(open_slots))
        return [chain for chain in dict.fromkeys(chains) if self._fits(chain, places)]

    def count(self, pipeline: Pipeline) -> int:
        """How many placements there are if all the pipeline's slots are usable."""
        return len(self.within(pipeline, dict.fromkeys(pipeline.slots, Signal())))

    def _is_temporal(self, name: str) -> bool:
        return isinstance(self.denoisers.get(name), TemporalDenoiser)

    def _fits(self, chain: Placement, order: Sequence[str]) -> bool:
        """Whether its slots come in this order. A spatial denoiser may share a temporal one's."""
        slots = [slot for _, slot in chain]
        if [self._is_temporal(name) for name, _ in chain] == [True, False]:
            slots = list(dict.fromkeys(slots))
        return slots == [slot for slot in order if slot in slots]


def _places(pipeline: Pipeline, open_slots: Sequence[str]) -> list[str]:
    """The slots in order, with the places of rewrites among them."""
    places = list(open_slots)
    for place, entry in entry_slots(pipeline, open_slots).items():
        places.insert(places.index(entry) + 1, place)
    return places


def _from_object(item: object) -> tuple[str, Denoiser | Rewrite]:
    if isinstance(item, Denoiser):
        return item.name, item
    if isinstance(item, Stage) and item.role == "demosaic":
        kind = type(item).__name__.lower().removesuffix("demosaic") or item.name
        name = kind if item.name == item.role else item.name
        return name, Replacement(name, item)
    raise IspError(f"denoisers are names or instances of Denoiser, not {item!r}")


def _loaded(denoiser: Denoiser) -> Denoiser:
    """With a function in place of its address, which says nothing of what the function does."""
    if isinstance(denoiser, FunctionDenoiser):
        return replace(denoiser, function=denoiser.target)
    if isinstance(denoiser, Wrapper) and (inner := _loaded(denoiser.inner)) is not denoiser.inner:
        return replace(denoiser, inner=inner)
    return denoiser


def _split(given: object) -> list[Any]:
    items: list[Any] = []
    for item in several(given):
        items += (
            filter(None, map(str.strip, split_outside(item, ",")))
            if isinstance(item, str)
            else [item]
        )
    return items


def _chain(
    text: str, known: dict[str, Denoiser | Rewrite], pipelines: Sequence[Pipeline]
) -> Placement:
    """The placement that `text` names. Its candidates are added to `known`."""
    parts = [split_outside(part, "@") for part in split_outside(text, "+")]
    chain = []
    for name, *at in parts:
        name, slot = name.strip(), "@".join(at).strip()
        name, shown = _without_display_name(name)
        rewrite = named_rewrite(name)
        if len(parts) > 2 or (rewrite is None and not slot and (at or len(parts) > 1)):
            raise IspError(
                f"{text!r} is not a placement; write NAME, NAME@SLOT or NAME@SLOT+NAME@SLOT"
            )
        if isinstance(rewrite, Recipe) and (at or len(parts) > 1):
            raise IspError(f"{text}: {name} chooses its own slots and denoisers; give it alone")
        if rewrite is not None and slot.lower() not in ("", "demosaic"):
            raise IspError(f"{text}: {name} replaces the demosaic stage; give it without @")
        candidate = rewrite or named_denoiser(name)
        label = _label(name, candidate.name) if shown is None else shown
        _add(known, label, candidate, renamed=shown is not None)
        chain.append((label, rewrite.place if rewrite else slot and _slot(slot, pipelines)))
    return tuple(chain)


def _named_chain(
    item: _Named, known: dict[str, Denoiser | Rewrite], pipelines: Sequence[Pipeline]
) -> Placement:
    if isinstance(item.candidate, str):
        found: dict[str, Denoiser | Rewrite] = {}
        (name, slot), *more = _chain(item.candidate, found, pipelines)
        if more:
            raise IspError(f"{item.label}: a pair has no name; name each part, as in nlm(name=A)")
        candidate = found[name]
    else:
        _, candidate = _from_object(item.candidate)
        slot = getattr(candidate, "place", "")
    _add(known, item.label, candidate, renamed=True)
    return ((item.label, slot),)


def _without_display_name(text: str) -> tuple[str, str | None]:
    """From "nlm(patch=5, name=Ours)", "nlm(patch=5)" and "Ours"."""
    name, settings = parse_spec(text)
    if "name" not in settings:
        return text, None
    shown = printable(settings.pop("name")).strip()
    return name + f"({', '.join(f'{k}={v!r}' for k, v in settings.items())})" * bool(
        settings
    ), shown


def _add(
    known: dict[str, Denoiser | Rewrite], label: str, candidate: Denoiser | Rewrite, renamed: bool
) -> None:
    if label.lower() in ("", BASELINE):
        raise IspError(f"a method cannot be called {label!r}; choose another name")
    if renamed and isinstance(candidate, Denoiser):
        candidate = replace(candidate, name=label)
    if str(known.setdefault(label, candidate)) != str(candidate):
        raise IspError(f"two methods are called {label!r}; give each a name of its own")


def _label(text: str, own_name: str) -> str:
    """The name in its usual spelling, with any parameters as they were written."""
    name, _ = parse_spec(text)
    return own_name + text[len(name) :] if plain_word(name) == plain_word(own_name) else text


def _slot(word: object, pipelines: Sequence[Pipeline]) -> str:
    """The slot in its pipeline's own spelling. `check` refuses one that none of them has."""
    if not any(word in pipeline.slots for pipeline in pipelines):
        for pipeline in pipelines:
            with suppress(IspError):
                return pipeline.slot(str(word))
    return str(word)


def _accepts(denoiser: Denoiser, signal: Signal) -> bool:
    try:
        denoiser.check(signal)
    except IspError:
        return False
    return True


def _script(denoiser: Denoiser) -> Path | None:
    if isinstance(denoiser, Wrapper):
        return _script(denoiser.inner)
    address = denoiser.function if isinstance(denoiser, FunctionDenoiser) else None
    source = address.rpartition(":")[0] if isinstance(address, str) else ""
    return Path(source) if source.endswith(".py") else None
