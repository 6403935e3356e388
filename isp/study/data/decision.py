"""From rows to a decision: who wins, by how much, and how far that holds."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from isp.study.data.rows import COLUMNS, NO_DENOISING, NO_FURTHER_DENOISING, Row
from isp.study.data.scale import ALWAYS, PSNR, Scale
from isp.study.data.standings import Margin, Standing, rank

# Earlier releases pickled Margin and Standing under this module's name.
__all__ = ["Margin", "Standing", "Verdict"]

#: With fewer images than this, an interval is so wide that it hides most leads.
FEW_IMAGES = 5
_MOST_SPLITS = 3
_SCENE, _CLEAN_OUTPUT = "the true scene", "the pipeline's clean output"


def shown_seconds(seconds: float) -> float:
    """A time, rounded as tables and sentences show it."""
    return round(seconds, 4 if seconds < 0.01 else 3 if seconds < 1 else 2 if seconds < 10 else 1)


def least_budget(seconds: float) -> float:
    """The smallest time budget that this time meets. Only what takes no time meets zero."""
    return min(seconds, shown_seconds(seconds) or seconds)


@dataclass(frozen=True)
class Verdict:
    """The decision at one noise level. As text, it is the headline and the evidence for it.

    Attributes
    ----------
    noise : str
        The level's name.
    standings : tuple of Standing
        Best first; those that are not complete, or have another reference, come last.
    equals : tuple of Standing
        The best denoiser in other slots that serve it just as well.
    ties : tuple of Standing
        Any others that the best does not clearly beat.
    images : int
        How many it rests on.
    dissent : tuple of (Scale, Standing)
        Each other metric that would choose another winner, with its choice.
    against_scene : bool
        Whether the scores are against the true scene.
    other : Verdict or None
        Where the scene is known, the decision by the same metric against the other reference.
    rankings : tuple of Verdict
        If pipelines have different references, one decision for each reference. The first is the
        one on most images, and gives the `best`. Otherwise this is empty.
    denoising_pipelines : tuple of str
        Those that hold denoisers of their own.
    clear : bool
        Whether there is a winner: one that clearly beats all others against each reference.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> results = isp.compare(demo_shot(64, 48), denoisers="tv@color", add_noise="iso:6400")
    >>> results.verdicts[0].headline
    'Best on this image: tv after color'
    """

    noise: str
    standings: tuple[Standing, ...]
    equals: tuple[Standing, ...]
    ties: tuple[Standing, ...]
    images: int
    dissent: tuple[tuple[Scale, Standing], ...] = ()
    against_scene: bool = False
    other: "Verdict | None" = None
    rankings: tuple["Verdict", ...] = ()
    denoising_pipelines: tuple[str, ...] = ()

    @property
    def scale(self) -> Scale:
        """That of the metric which decides."""
        return self.best.gain.scale

    @property
    def best(self) -> Standing:
        return self.standings[0]

    @property
    def contenders(self) -> list[Standing]:
        """Those that can win: they have all their scores, and the reference of the best."""
        ranked = self.rankings[0] if self.rankings else self
        return [standing for standing in ranked.standings if standing.complete]

    @property
    def nearest(self) -> Standing | None:
        """The best of those that are clearly beaten."""
        level = self.equals + self.ties
        return next((item for item in self.contenders[1:] if item not in level), None)

    @property
    def clear(self) -> bool:
        if self.ties or self.rankings:
            return False
        winners = [item.candidate for item in (self.best, *self.equals)]
        return self.other is None or (self.other.clear and self.other.best.candidate in winners)

    @property
    def is_estimated(self) -> bool:
        """Whether any of its scores comes from a sample of tiles."""
        return any(standing.errors for standing in self.standings)

    @property
    def has_intervals(self) -> bool:
        return self.images > 1 or self.is_estimated

    @property
    def depends_on_reference(self) -> bool:
        """Whether another placement is ahead, and not negligibly, against the other reference."""
        if self.other is None:
            return False
        lead = self.other.best.over(self.other.standing_of(self.best))
        if self.images == 1:
            return lead.clear  # Chance in a sample of tiles may have put it ahead.
        return lead.mean > 0 and lead.mean >= self.scale.negligible

    def standing_of(self, standing: Standing) -> Standing:
        """The same candidate's standing in this verdict."""
        return next(item for item in self.standings if item.candidate == standing.candidate)

    @property
    def front(self) -> list[Standing]:
        """Those that nothing beats in both quality and time, fastest first."""
        return self.front_by(lambda item: item.seconds)

    def front_by(self, cost: Callable[[Standing], float | None]) -> list[Standing]:
        """Those that nothing beats in both quality and `cost`, cheapest first."""
        known = [item for item in self.contenders if cost(item) is not None]
        front: list[Standing] = []
        for standing in sorted(known, key=lambda item: (cost(item), -item.merit)):
            if not front or standing.merit > front[-1].merit:
                front.append(standing)
        return front

    def within(self, seconds: float) -> Standing | None:
        """The best that takes no longer than this for an image, exactly or as its time is shown."""
        return next((i for i in self.contenders if least_budget(i.seconds) <= seconds), None)

    def baseline(self, standing: Standing) -> str:
        """What its gain is over."""
        denoises = standing.candidate.pipeline in self.denoising_pipelines
        return NO_FURTHER_DENOISING if denoises else NO_DENOISING

    def name(self, standing: Standing) -> str:
        several = len({item.candidate.pipeline for item in self.standings}) > 1
        return standing.candidate.describe(with_pipeline=several, baseline=self.baseline(standing))

    @property
    def headline(self) -> str:
        if self.rankings:
            leaders = "; ".join(map(self._leader_of, self.rankings))
            return f"Each pipeline has its own reference, and so its own best: {leaders}"
        best = self._leader_of(self)
        if self.other and self.depends_on_reference:
            return (
                f"It depends on the reference: {best} leads against {self._reference}, and "
                f"{self._leader_of(self.other)} against {self.other._reference}, because only "
                "the scene counts demosaicing artefacts as errors"
            )
        if self.images == 1 and self.is_estimated and not self.clear:
            return f"No clear winner on this image: {best} leads"
        if self.images == 1:
            return f"Best on this {self._unit}: {best}"
        return f"Winner: {best}" if self.clear else f"No clear winner: {best} leads"

    @property
    def evidence(self) -> list[str]:
        """The sentences that follow the headline."""
        best, scale = self.best, self.scale
        subject = "The first" if self.rankings or self.depends_on_reference else "It"
        score = f"{subject} scores {scale.named(best.score, error=best.error(scale.name))}"
        if self.images > 1:
            score += f" over {self.images} {self._unit}s"
        if best.candidate.slot:
            side = "above" if scale.higher_is_better else "below"
            score += f", {scale.amount(best.gain.mean)} {side} {self.baseline(best)}"
        if self.equals:
            score += ", with no clear winner between those slots"
        sentences = [score]
        if self.ties:
            tie, *more = self.ties
            lead = f"Its lead over {self.name(tie)} is {best.over(tie)}, which decides nothing"
            sentences.append(f"{lead}; nor does its lead over {len(more)} more" if more else lead)
        elif (nearest := self.nearest) and (self.images > 1 or nearest.candidate.slot):
            sentences.append(f"It beats the next, {self.name(nearest)}, by {best.over(nearest)}")
        sentences += [*self._against_the_other_reference(), *self._split_gains()]
        return [f"{sentence}." for sentence in sentences]

    def _leader_of(self, verdict: "Verdict") -> str:
        best = verdict.best
        slots = " or ".join(item.candidate.slot for item in (best, *verdict.equals))
        return self.name(replace(best, candidate=replace(best.candidate, slot=slots)))

    def _against_the_other_reference(self) -> Iterator[str]:
        if (other := self.other) is None:
            return
        own, start = other.standing_of(self.best), f"Against {other._reference}"
        if self.rankings:
            start += ", which the first pipeline renders for all"
        alike = [item.candidate for item in self.equals]
        rivals = [
            item for item in other.contenders if item is not own and item.candidate not in alike
        ]
        if self.depends_on_reference:
            yield f"{start}, {self.name(other.best)} is ahead of it by {other.best.over(own)}"
        elif rivals:
            yield f"{start}, its lead over {self.name(rivals[0])} is {own.over(rivals[0])}"

    def _split_gains(self) -> Iterator[str]:
        amount = self.scale.amount
        shares = [(item, item.demosaicing) for item in self.contenders if item.demosaicing]
        for item, share in shares[:_MOST_SPLITS]:
            yield (
                f"Of the gain of {self.name(item)}, {amount(share.mean)} is demosaicing and "
                f"{amount(item.gain.mean - share.mean)} is denoising"
            )

    @property
    def _reference(self) -> str:
        return _SCENE if self.against_scene else _CLEAN_OUTPUT

    @property
    def disagreements(self) -> list[str]:
        """A sentence for each metric that would choose another winner."""
        return [
            f"{scale.label} chooses another winner: {self.name(choice)}, which is ahead by "
            f"{scale.amount(abs(choice.mean(scale.name) - self.best.mean(scale.name)))}."
            for scale, choice in self.dissent
        ]

    @property
    def _unit(self) -> str:
        return "image" if self.best.flicker is None else "clip"

    @property
    def caution(self) -> str:
        if self.images == 1 and self.is_estimated:
            return "The intervals hold for this image alone; run a folder before you decide."
        if self.images == 1:
            return f"One {self._unit} gives no interval; run a folder before you decide."
        if self.images < FEW_IMAGES:
            return f"{self.images} {self._unit}s are too few to show a small lead; add more."
        return ""

    def __str__(self) -> str:
        return " ".join([f"{self.headline}.", *self.evidence])


def decide(
    rows: Iterable[Row],
    noise: str,
    scales: Sequence[Scale] = ALWAYS,
    *,
    against_scene: bool = False,
    truths: Mapping[str, str] | None = None,
    denoising_pipelines: Collection[str] = (),
) -> Verdict | None:
    """The verdict at one noise level by the first of `scales`, or None if nothing was scored.

    `truths` names each pipeline's reference. Only pipelines that share one are ranked together.
    """
    scored = [row for row in rows if row.noise == noise and not row.error]
    if not scored:
        return None
    by_reference: dict[str, list[Row]] = defaultdict(list)
    for row in scored:
        by_reference[(truths or {}).get(row.pipeline, row.pipeline)].append(row)
    rankings = [_decide(group, noise, scales) for group in by_reference.values()]
    rankings.sort(key=lambda ranking: -ranking.images)
    verdict = rankings[0]
    if rankings[1:]:
        standings = tuple(item for ranking in rankings for item in ranking.standings)
        verdict = replace(verdict, standings=standings, rankings=tuple(rankings))
    other = None
    if others := _against_the_other_reference(scored, scales[0], against_scene):
        other = replace(_decide(others, noise, scales[:1]), against_scene=not against_scene)
    own = tuple(denoising_pipelines)
    return replace(verdict, against_scene=against_scene, other=other, denoising_pipelines=own)


def _against_the_other_reference(rows: list[Row], scale: Scale, against_scene: bool) -> list[Row]:
    """The rows with the deciding score exchanged, or none if any of them lacks the other score."""
    # Earlier releases stored only the PSNR against the scene, as each pipeline rendered it.
    has_old_score = scale == PSNR and not against_scene and len({r.pipeline for r in rows}) == 1
    exchanged = []
    for row in rows:
        score = row.scene_psnr if row.other_score is None and has_old_score else row.other_score
        if score is None:
            return []
        own = {scale.name: score}
        changes: dict[str, Any] = own if scale.name in COLUMNS else {"own_scores": own}
        if row.deviations:
            changes[f"{scale.name}_error"] = row.other_score_error
            changes["deviations"] = {scale.name: row.deviations["other_score"]}
        exchanged.append(replace(row, same_demosaic_score=None, **changes))
    return exchanged


def _decide(rows: list[Row], noise: str, scales: Sequence[Scale]) -> Verdict:
    standings = rank(rows, scales)
    best, *others = standings
    level = [other for other in others if other.complete and not best.over(other).clear]
    equals = tuple(other for other in level if interchangeable(best, other))
    ties = tuple(other for other in level if other not in equals)
    dissent = tuple(_dissent([item for item in standings if item.complete], scales[1:]))
    return Verdict(noise, tuple(standings), equals, ties, len(best.by_image), dissent)


def _dissent(ranked: list[Standing], scales: Sequence[Scale]) -> Iterator[tuple[Scale, Standing]]:
    for scale in scales:
        merits = [scale.sign * item.mean(scale.name) for item in ranked]
        lead = max(merits) - merits[0]
        choice = ranked[merits.index(max(merits))]
        chance = math.hypot(choice.error(scale.name), ranked[0].error(scale.name))
        if lead > chance and lead >= scale.negligible:
            yield scale, choice


def interchangeable(best: Standing, other: Standing) -> bool:
    """Whether only the slot differs, and it is shown not to matter, as across a mere gain."""
    margin = best.over(other)
    bounds = (margin.low or 0, margin.mean, margin.high or 0)
    same = replace(other.candidate, slot=best.candidate.slot) == best.candidate
    alike = max(map(abs, bounds)) <= margin.scale.negligible
    return same and best.second_strength is None and alike
