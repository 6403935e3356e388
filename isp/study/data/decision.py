"""From rows to a decision: who wins, by how much, and how surely."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean, median_low
from typing import Any

import numpy as np

from isp.study.data.bootstrap import mean_interval
from isp.study.data.rows import BASELINE, Candidate, Row
from isp.study.data.scale import ALWAYS, PSNR, Scale

#: With fewer images than this, a bootstrap interval is too narrow to trust.
FEW_IMAGES = 5


@dataclass(frozen=True)
class Margin:
    """A mean lead by the deciding metric, paired by image, and its 95 % interval if it has one.

    Attributes
    ----------
    mean : float
        The lead. It is positive for the better one, also where lower scores are better.
    low, high : float or None
        Its bootstrap interval over images; None for one image.
    scale : Scale
        The metric's name, unit and direction.
    clear : bool
        Whether it is not negligible (for PSNR, at least 0.05 dB), and its interval excludes zero.

    Examples
    --------
    >>> from isp.study import Margin
    >>> Margin(0.4, 0.1, 0.7).clear, Margin(0.4, -0.1, 0.9).clear
    (True, False)
    """

    mean: float
    low: float | None
    high: float | None
    scale: Scale = field(default=PSNR, repr=False)

    @property
    def clear(self) -> bool:
        least = self.mean if self.low is None else self.low
        return self.mean >= self.scale.negligible and least > 0

    def __str__(self) -> str:
        ends = [self.scale.figure(end) for end in (self.low, self.high) if end is not None]
        return self.scale.amount(self.mean) + f" (95 % interval {' to '.join(ends)})" * bool(ends)


@dataclass(frozen=True)
class Standing:
    """One candidate's means over seeds and images, at one noise level.

    Attributes
    ----------
    candidate : Candidate
        Its pipeline, denoiser and slot.
    psnr, ssim, delta_e, seconds, strength, second_strength, scene_psnr : float
        The means of the columns of `Row`. The last two are None where they do not apply.
    score : float
        The mean by the metric that decides. `mean` gives that by any other.
    gain : Margin
        Over no denoising in the same pipeline.
    by_image : dict
        The deciding metric's score on each image.
    complete : bool
        Whether it has a score for every shot on which the decision rests.
    parameters : str
        The median of each parameter that was tuned beside the strength.
    flicker : float or None
        The mean over clips.
    support_radius, line_buffers, frame_buffers, memory_kb : number or None
        The most that any of its rows needs.
    extra_scores : dict or None
        The means by the further metrics that were asked for.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> results = isp.compare(demo_shot(64, 48), denoisers="tv@color", add_noise="iso:6400")
    >>> best, plain = results.verdicts[0].standings
    >>> best.over(plain) == best.gain
    True
    """

    candidate: Candidate
    psnr: float
    ssim: float
    delta_e: float
    seconds: float
    strength: float
    second_strength: float | None
    scene_psnr: float | None
    gain: Margin
    by_image: dict[str, float]
    complete: bool
    parameters: str = ""
    support_radius: int | None = None
    line_buffers: int | None = None
    extra_scores: dict[str, float] | None = None
    flicker: float | None = None
    frame_buffers: int | None = None
    memory_kb: float | None = None

    @property
    def score(self) -> float:
        return self.mean(self.gain.scale.name)

    @property
    def merit(self) -> float:
        """The score, with the sign that makes higher better."""
        return self.gain.scale.sign * self.score

    def mean(self, metric: str) -> float:
        """Its mean score by the metric of that name."""
        means = {scale.name: getattr(self, scale.name) for scale in ALWAYS}
        return float((means | (self.extra_scores or {}))[metric])

    def over(self, other: "Standing") -> Margin:
        """Its lead over `other`, paired by image."""
        return _margin(self.by_image, other.by_image, self.gain.scale)


@dataclass(frozen=True)
class Verdict:
    """The decision at one noise level. As text, it is the headline and the evidence for it.

    Attributes
    ----------
    noise : str
        The level's name.
    standings : tuple of Standing
        Best first; those that are not complete come last.
    equals : tuple of Standing
        The best denoiser in other slots that serve it just as well.
    ties : tuple of Standing
        Any others that the best does not clearly beat. With none, the verdict is `clear`.
    images : int
        How many it rests on.
    dissent : tuple of (Scale, Standing)
        Each other metric that would choose another winner, with its choice.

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

    @property
    def scale(self) -> Scale:
        """That of the metric which decides."""
        return self.best.gain.scale

    @property
    def best(self) -> Standing:
        return self.standings[0]

    @property
    def contenders(self) -> list[Standing]:
        return [standing for standing in self.standings if standing.complete]

    @property
    def nearest(self) -> Standing | None:
        """The best of those that are clearly beaten."""
        level = self.equals + self.ties
        return next((item for item in self.contenders[1:] if item not in level), None)

    @property
    def clear(self) -> bool:
        return not self.ties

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
        """The best that takes no longer than this for an image."""
        return next((item for item in self.contenders if item.seconds <= seconds), None)

    def name(self, standing: Standing) -> str:
        variants = {item.candidate.pipeline for item in self.standings}
        return standing.candidate.describe(with_pipeline=len(variants) > 1)

    @property
    def headline(self) -> str:
        slots = " or ".join(item.candidate.slot for item in (self.best, *self.equals))
        best = self.name(replace(self.best, candidate=replace(self.best.candidate, slot=slots)))
        if self.images == 1:
            return f"Best on this {self._unit}: {best}"
        return f"Winner: {best}" if self.clear else f"No clear winner: {best} leads"

    @property
    def evidence(self) -> list[str]:
        """The sentences that follow the headline."""
        best, scale = self.best, self.scale
        score = f"It scores {scale.named(best.score)}"
        score += f" over {self.images} {self._unit}s" * (self.images > 1)
        if best.candidate.slot:
            side = "above" if scale.higher_is_better else "below"
            score += f", {scale.amount(best.gain.mean)} {side} no denoising"
        if self.equals:
            score += ", with no clear winner between those slots"
        sentences = [score]
        if self.ties:
            tie, *more = self.ties
            lead = f"Its lead over {self.name(tie)} is {best.over(tie)}, which decides nothing"
            sentences.append(lead + f"; nor does its lead over {len(more)} more" * bool(more))
        elif (nearest := self.nearest) and (self.images > 1 or nearest.candidate.slot):
            sentences.append(f"It beats the next, {self.name(nearest)}, by {best.over(nearest)}")
        return [f"{sentence}." for sentence in sentences]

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
        if self.images == 1:
            return f"One {self._unit} gives no interval; run a folder before you decide."
        if self.images < FEW_IMAGES:
            return f"With {self.images} {self._unit}s the intervals are too narrow; add more."
        return ""

    def __str__(self) -> str:
        return " ".join([f"{self.headline}.", *self.evidence])


def decide(rows: Iterable[Row], noise: str, scales: Sequence[Scale] = ALWAYS) -> Verdict | None:
    """The verdict at one noise level by the first of `scales`, or None if nothing was scored."""
    scale = scales[0]
    extra = [each.name for each in scales if each not in ALWAYS]
    groups: dict[Candidate, list[Row]] = defaultdict(list)
    for row in rows:
        if row.noise == noise and not row.error:
            groups[row.candidate].append(row)
    if not groups:
        return None
    shots = {key: {(row.image, row.seed) for row in group} for key, group in groups.items()}
    most = max(shots.values(), key=len)
    scores = {candidate: _by_image(group, scale.name) for candidate, group in groups.items()}
    standings = []
    for candidate, group in groups.items():
        plain = scores.get(Candidate(candidate.pipeline, BASELINE, ""), scores[candidate])
        standings.append(
            Standing(
                candidate,
                psnr=_mean(group, "psnr") or 0.0,
                ssim=_mean(group, "ssim") or 0.0,
                delta_e=_mean(group, "delta_e") or 0.0,
                seconds=_mean(group, "seconds") or 0.0,
                strength=_mean(group, "strength") or 0.0,
                second_strength=_mean(group, "second_strength"),
                scene_psnr=_mean(group, "scene_psnr"),
                gain=_margin(scores[candidate], plain, scale),
                by_image=scores[candidate],
                complete=shots[candidate] == most,
                parameters=_median_parameters(group),
                support_radius=_most(group, "support_radius"),
                line_buffers=_most(group, "line_buffers"),
                flicker=_mean(group, "flicker"),
                frame_buffers=_most(group, "frame_buffers"),
                memory_kb=_most(group, "memory_kb"),
                extra_scores={name: fmean(_by_image(group, name).values()) for name in extra},
            )
        )
    standings.sort(key=lambda standing: (not standing.complete, -standing.merit))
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
        if lead > 0 and lead >= scale.negligible:
            yield scale, ranked[merits.index(max(merits))]


def interchangeable(best: Standing, other: Standing) -> bool:
    """Whether only the slot differs, and it is shown not to matter, as across a mere gain."""
    margin = best.over(other)
    bounds = (margin.low or 0, margin.mean, margin.high or 0)
    same = replace(other.candidate, slot=best.candidate.slot) == best.candidate
    alike = max(map(abs, bounds)) <= margin.scale.negligible
    return same and best.second_strength is None and alike


def _by_image(rows: Sequence[Row], column: str) -> dict[str, float]:
    values: dict[str, list[Any]] = defaultdict(list)
    for row in rows:
        values[row.image].append(row.score(column))
    return {image: fmean(seeds) for image, seeds in values.items()}


def _mean(rows: Sequence[Row], column: str) -> float | None:
    if any(getattr(row, column) is None for row in rows):
        return None
    return fmean(_by_image(rows, column).values())


def _most(rows: Sequence[Row], column: str) -> Any:
    values = [getattr(row, column) for row in rows]
    return None if None in values else max(values)


def _median_parameters(rows: Sequence[Row]) -> str:
    values = defaultdict(list)
    for row in rows:
        for pair in filter(None, row.parameters.split(", ")):
            name, _, value = pair.partition("=")
            values[name].append(float(value))
    return ", ".join(f"{name}={median_low(found):g}" for name, found in values.items())


def _margin(first: dict[str, float], second: dict[str, float], scale: Scale) -> Margin:
    shared = [image for image in first if image in second]
    leads = np.array([scale.sign * (first[image] - second[image]) + 0.0 for image in shared])
    if len(leads) < 2:
        return Margin(float(leads.sum()), None, None, scale)
    return Margin(float(leads.mean()), *mean_interval(leads), scale)
