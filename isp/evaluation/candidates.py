"""Which placements are tried: each named denoiser in every slot, and the requests as written."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from isp.auto_denoise import slot_of
from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.names import distinct
from isp.names import several
from isp.pipeline import Pipeline
from isp.placements import AS_DEMOSAIC, NONE, Method, Part, Placement
from noise_models.errors import IspError, unknown
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.text import printable
from stages.denoisers.base import Denoiser
from stages.denoisers.specs import plain_word, split_outside

DEFAULT_DENOISERS = ("avtve", "abm3d", "bm3d-tracked")
DEFAULT_FOR_CLIPS = ("merge", "temporal", "bm3d-tracked")

#: The labels of a placement's parts, and their slots, each joined by "+".
Key = tuple[str, str]


@dataclass(frozen=True)
class Candidates:
    """The user's choice of denoisers and slots, checked."""

    #: By label, as the user wrote them.
    methods: dict[str, Method]
    digests: dict[str, str]
    #: The denoisers that were named alone and with no slot. They visit every slot.
    roaming: tuple[Part, ...]
    #: The other requests, which are tried as they were written.
    written: tuple[Placement, ...]
    slots: tuple[str, ...] | None
    pairs: bool

    @classmethod
    def parse(
        cls, denoisers: object, slots: object = None, pairs: bool = False, *, clips: bool = False
    ) -> "Candidates":
        """From requests, which commas may separate, or from a mapping of names to requests."""
        usual = DEFAULT_FOR_CLIPS if clips else DEFAULT_DENOISERS
        requests = _requests(usual if denoisers is None else denoisers)
        methods: dict[str, Method] = {}
        for part in (part for request in requests for part in request.parts):
            if str(methods.setdefault(part.label, part.method)) != str(part.method):
                raise IspError(f"two methods are called {part.label!r}; give each its own name")
            if part.is_temporal and not clips:
                raise IspError(f"{part.label} works across frames; give clips, and add --sequence")
        chosen = None if slots is None else tuple(map(str, _split(slots)))
        if chosen == ():
            raise IspError("no slot was named; give at least one, such as demosaic")
        # An edit of a user's file while the study runs must not change a candidate.
        loaded = {
            label: method.with_loaded_code() if isinstance(method, Stage) else method
            for label, method in methods.items()
        }
        requests = [
            Placement(tuple(replace(part, method=loaded[part.label]) for part in request.parts))
            for request in requests
        ]
        return cls(
            methods=methods,
            digests={label: fingerprint(method) for label, method in loaded.items()},
            roaming=tuple(each.parts[0] for each in requests if _roams(each)),
            written=tuple(each for each in requests if each.parts and not _roams(each)),
            slots=chosen,
            pairs=pairs,
        )

    @property
    def demosaicing(self) -> list[str]:
        """The labels of the methods that change the demosaic stage."""
        return [label for label, method in self.methods.items() if not isinstance(method, Denoiser)]

    def check(self, pipelines: Iterable[Pipeline]) -> None:
        """Refuse a slot that none of the pipelines has."""
        pipelines = list(pipelines)
        known = dict.fromkeys(slot for pipeline in pipelines for slot in pipeline.slots)
        for slot in self.slots or ():
            if plain_word(slot) not in map(plain_word, known):
                raise unknown("slot", slot, known)
        for request in self.written:
            if not any(_slots_in(pipeline, request) for pipeline in pipelines):
                words = [part.slot for part in request.parts if not part.changes_demosaic]
                raise unknown("slot", next((w for w in words if w not in known), ""), known)

    def within(self, pipeline: Pipeline, signals: Mapping[str, Signal]) -> dict[Key, Placement]:
        """Every placement in a pipeline, the baseline first. `signals` names its usable slots."""
        wanted = None if self.slots is None else list(map(plain_word, self.slots))
        slots = [slot for slot in signals if wanted is None or plain_word(slot) in wanted]
        singles = [
            replace(part, slot=slot)
            for part, slot in product(self.roaming, slots)
            if _accepts(part.method, pipeline, slot, signals[slot])
        ]
        # A temporal denoiser is followed by each spatial one, even if no pairs were asked for.
        earliest = {part.label: part for part in reversed(singles) if part.is_temporal}
        pairs = [*product(reversed(earliest.values()), (p for p in singles if not p.is_temporal))]
        pairs += product(singles, singles) if self.pairs else ()
        found = {(NONE, ""): Placement()}
        found |= {(part.label, part.slot): Placement((part,)) for part in singles}
        found |= dict(self._usable_requests(pipeline, signals))
        for first, second in pairs:
            distance = slots.index(second.slot) - slots.index(first.slot)
            if distance > 0 or (distance == 0 and first.is_temporal and not second.is_temporal):
                pair = Placement((first, second))
                found.setdefault((pair.label, f"{first.slot}+{second.slot}"), pair)
        return found

    def count(self, pipeline: Pipeline) -> int:
        """How many placements there are if all the pipeline's slots are usable."""
        return len(self.within(pipeline, dict.fromkeys(pipeline.slots, Signal())))

    def _usable_requests(
        self, pipeline: Pipeline, signals: Mapping[str, Signal]
    ) -> Iterator[tuple[Key, Placement]]:
        unusable = {slot for slot in pipeline.slots if slot not in signals}
        if slot_of(pipeline, "demosaic") not in signals:
            unusable.add(AS_DEMOSAIC)
        for request in self.written:
            if (slots := _slots_in(pipeline, request)) and unusable.isdisjoint(slots):
                yield (request.label, "+".join(slots)), request


def _requests(given: object) -> list[Placement]:
    if isinstance(given, Mapping):
        items: list[Any] = [_named(printable(name).strip(), item) for name, item in given.items()]
        requests = items
    else:
        items = _split(given)
        requests = [Placement.parse(item) for item in items if isinstance(item, str)]
        taken = [NONE, *(part.label for request in requests for part in request.parts)]
        objects = (Part.of(item) for item in items if not isinstance(item, str))
        named = distinct(((part.label, part) for part in objects), taken)
        requests += [Placement((replace(part, label=label),)) for label, part in named.items()]
    if not items:
        raise IspError("no denoiser was named; give at least one, such as avtve")
    return requests


def _named(label: str, request: Any) -> Placement:
    parts = Placement.parse([request]).parts
    if len(parts) != 1:
        raise IspError(f"{label}: a pair has no name; name each part, as in nlm(name=A)")
    return Placement((parts[0].renamed(label),))


def _split(given: object) -> list[Any]:
    items: list[Any] = []
    for item in several(given):
        is_text = isinstance(item, str)
        items += filter(None, map(str.strip, split_outside(item, ","))) if is_text else [item]
    return items


def _roams(request: Placement) -> bool:
    return len(request.parts) == 1 and not request.parts[0].slot


def _slots_in(pipeline: Pipeline, request: Placement) -> tuple[str, ...]:
    """Where its parts go, or nothing if the pipeline lacks a slot that it names."""
    with suppress(IspError):
        return request.slots_in(pipeline)
    # A method that cannot take what its slot holds is still tried, so that its row says why.
    with suppress(IspError):
        parts = request.parts
        return tuple(p.slot if p.changes_demosaic else pipeline.slot(p.slot) for p in parts)
    return ()


def _accepts(denoiser: Any, pipeline: Pipeline, slot: str, signal: Signal) -> bool:
    try:
        denoiser.check(signal)
        pipeline.insert(denoiser, after=slot)
    except IspError:
        return False
    return True
