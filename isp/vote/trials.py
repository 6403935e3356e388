"""The two kinds of trial: choose among results, or adjust one denoiser's strength."""

import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.windows import encode
from isp.metrics import Metric
from isp.pipeline_file import from_text
from isp.placements import Part, Placement
from isp.study import Results
from isp.study.data.rows import BASELINE, Candidate
from isp.vote.ballots import Vote
from isp.vote.candidates import pick_candidates
from isp.vote.scoring import Scores, built_in_metrics, score_crops
from noise_models import IspError
from stages.core.frame import Frame

#: What the observer steps through: from 1/8 to 8, four steps to a doubling.
STRENGTHS = tuple(round(2 ** (step / 4), 3) for step in range(-12, 13))
#: The steps from which an adjustment may start, from 1/3 to 3.
_STARTS = range(6, 19)


@dataclass(frozen=True)
class ShownCrop:
    name: str
    webp: bytes
    reference: bytes


@dataclass(frozen=True)
class Choice:
    """The noisy original, and candidates of which the observer picks one."""

    image: str
    noise: str
    window: str
    original: bytes
    options: tuple[ShownCrop, ...]
    start = 0

    @cached_property
    def key(self) -> str:
        return fingerprint(
            self.image, self.original, sorted((o.name, o.webp) for o in self.options)
        )

    @property
    def count(self) -> int:
        return len(self.options)

    def shuffled(self) -> "Choice":
        return replace(self, options=tuple(random.SystemRandom().sample(self.options, self.count)))

    def picture(self, index: int) -> bytes:
        return self.options[index].webp

    def scores(self, metrics: Sequence[Metric]) -> Scores:
        return score_crops(((option.reference, option.webp) for option in self.options), metrics)

    def vote(self, observer: str, index: int) -> Vote:
        scores = self.scores(built_in_metrics())
        return Vote(
            **_common_fields(self, observer),
            shown=tuple(option.name for option in self.options),
            chosen=self.options[index].name,
            psnr=scores.pop("psnr"),
            ssim=scores.pop("ssim"),
            scores=scores,
        )


@dataclass(frozen=True)
class Adjustment:
    """One candidate, developed afresh at each strength that the observer asks for."""

    image: str
    noise: str
    name: str
    frame: Frame
    pipeline_text: str
    denoiser_text: str
    slot: str
    start: int = 0
    window = "detail"
    count = len(STRENGTHS)

    @cached_property
    def key(self) -> str:
        return fingerprint(
            self.image, self.frame, self.pipeline_text, self.denoiser_text, self.slot
        )

    @property
    def original(self) -> bytes:
        return encode(from_text(self.pipeline_text).run(self.frame).data)

    def shuffled(self) -> "Adjustment":
        return replace(self, start=random.SystemRandom().choice(_STARTS))

    def picture(self, index: int) -> bytes:
        pipeline, (denoiser,) = from_text(self.pipeline_text), from_text(self.denoiser_text)
        part = Part(denoiser.name, denoiser, self.slot).at_strength(STRENGTHS[index])
        return encode(Placement((part,)).apply(pipeline).run(self.frame).data)

    def vote(self, observer: str, index: int) -> Vote:
        facts = _common_fields(self, observer)
        return Vote(**facts, shown=(self.name,), chosen=self.name, strength=STRENGTHS[index])


Trial = Choice | Adjustment


class Crops:
    """A study's crops, from which choices are put together."""

    def __init__(self, results: Results) -> None:
        self._webp = {
            (c.image, c.window, c.noise, c.candidate): c.webp for c in results.gallery.crops
        }
        self._several = len(results.settings.pipelines) > 1
        self._verdicts = {verdict.noise: verdict for verdict in results.verdicts}

    def choice(
        self, image: str, window: str, noise: str, candidates: Sequence[Candidate]
    ) -> Choice:
        """Raises KeyError if a candidate has no crop there."""
        options = tuple(
            ShownCrop(
                self._name(candidate),
                self._webp[image, window, noise, candidate],
                self._webp[image, window, "", Candidate(candidate.pipeline, "", "")],
            )
            for candidate in candidates
        )
        plain = Candidate(self._verdicts[noise].best.candidate.pipeline, BASELINE, "")
        return Choice(image, noise, window, self._webp[image, window, noise, plain], options)

    def shown_in(self, vote: Vote) -> Choice | None:
        """What the observer saw, unless a later run of the study has changed it."""
        with suppress(KeyError):
            standings = self._verdicts[vote.noise].standings
            named = {self._name(item.candidate): item.candidate for item in standings}
            choice = self.choice(
                vote.image, vote.window, vote.noise, [named[n] for n in vote.shown]
            )
            if choice.key == vote.trial:
                return choice
        return None

    def _name(self, candidate: Candidate) -> str:
        return candidate.describe(with_pipeline=self._several)


def choices(results: Results, wanted: Sequence[str] | None) -> list[Choice]:
    """A trial for each crop that the study kept."""
    crops = Crops(results)
    places = dict.fromkeys((crop.image, crop.window) for crop in results.gallery.crops)
    trials = []
    for verdict in results.verdicts:
        candidates = pick_candidates(verdict, wanted)
        for image, window in places if len(candidates) > 1 else ():
            with suppress(KeyError):  # It failed on this image.
                trials.append(crops.choice(image, window, verdict.noise, candidates))
    if not trials:
        raise IspError("has no two results to choose between; compare or name more denoisers")
    return trials


def adjustments(results: Results, wanted: Sequence[str] | None) -> list[Adjustment]:
    """A trial for each kept image and candidate. Pairs, with two strengths, are left out."""
    gallery, several = results.gallery, len(results.settings.pipelines) > 1
    trials = [
        Adjustment(
            crop.image,
            verdict.noise,
            candidate.describe(with_pipeline=several),
            crop.frame,
            crop.pipelines[verdict.noise, candidate.pipeline],
            gallery.denoisers[candidate.denoiser],
            candidate.slot,
        )
        for verdict in results.verdicts
        for candidate in pick_candidates(verdict, wanted)
        for crop in gallery.replay_crops
        if candidate.denoiser in gallery.denoisers
        and (verdict.noise, candidate.pipeline) in crop.pipelines
    ]
    if not trials:
        raise IspError(
            "has no single denoiser that a pipeline file can describe; use --mode choose"
        )
    # Running each once shows any fault now, and compiles before an observer is waiting.
    for trial in {(trial.name, trial.noise): trial for trial in trials}.values():
        trial.picture(STRENGTHS.index(1))
    return trials


def _common_fields(trial: Trial, observer: str) -> dict[str, Any]:
    return {
        "observer": observer,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "trial": trial.key,
        "image": trial.image,
        "noise": trial.noise,
        "window": trial.window,
    }
