"""Which of a study's results are put to the vote."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from isp.study import Verdict
from isp.study.data.rows import Candidate
from noise_models.errors import IspError, unknown
from stages.denoisers.specs import parse_spec, plain_word, split_outside

#: As in the thesis.
DEFAULT_COUNT = 3


def pick_candidates(verdict: Verdict, wanted: Sequence[str] | None) -> list[Candidate]:
    """The candidates that `wanted` names, as NAME@SLOT, or as NAME for its best slot.

    By default, the best slots of the three best denoisers. If there are fewer, the next best
    placements are added. The undenoised picture is added only if there is one placement.
    """
    ranked = [item.candidate for item in verdict.standings if item not in verdict.equals]
    if wanted:
        every = [item.candidate for item in verdict.standings]
        return list(dict.fromkeys(_find(name, every) for name in wanted))
    denoised = [candidate for candidate in ranked if candidate.slot]
    leaders: dict[str, Candidate] = {}
    for candidate in denoised:
        leaders.setdefault(candidate.denoiser, candidate)
    chosen = list(dict.fromkeys([*leaders.values(), *denoised]))[:DEFAULT_COUNT]
    return chosen if len(chosen) > 1 else ranked[:2]


def _find(name: str, candidates: list[Candidate]) -> Candidate:
    spellings: dict[str, Candidate] = {}
    for candidate in candidates:
        steps = zip(split_outside(candidate.denoiser, "+"), candidate.slot.split("+"))
        spellings.setdefault(candidate.denoiser, candidate)
        if candidate.slot:
            spellings.setdefault("+".join(map("@".join, steps)), candidate)
    name = name.strip()
    if name in spellings:
        return spellings[name]
    meaning = _meaning(name)
    for spelling, candidate in spellings.items():
        with suppress(IspError):  # A display name need not be well formed.
            if _meaning(spelling) == meaning:
                return candidate
    raise unknown("candidate", name, list(spellings)[:40])


def _meaning(text: str) -> list[tuple[str, Mapping[str, object]]]:
    """Its names and slots, whatever their case, spacing and order of parameters."""
    words = (word for step in split_outside(text, "+") for word in split_outside(step, "@"))
    return [(plain_word(name), settings) for name, settings in map(parse_spec, words)]
