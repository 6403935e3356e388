"""From rows to each candidate's means, and to the leads between candidates."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median_low
from typing import Any

import numpy as np

from isp.evaluation.estimates import half_interval, lead_variance
from isp.study.data.intervals import mean_interval
from isp.study.data.rows import BASELINE, Candidate, Row
from isp.study.data.scale import ALWAYS, PSNR, Scale

#: For each image and seed, by how much each tile alone would change an estimated score.
Deviations = dict[str, dict[int | None, list[float]]]


@dataclass(frozen=True)
class Margin:
    """A mean lead by the deciding metric, paired by image, and its 95 % interval if it has one.

    Attributes
    ----------
    mean : float
        The lead. It is positive for the better one, also where lower scores are better.
    low, high : float or None
        Its interval over images, from Student's t, or that of its sample of tiles if that is
        wider. None for one whole image.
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
        interval = f" (95 % interval {' to '.join(ends)})" if ends else ""
        return self.scale.amount(self.mean) + interval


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
        Over the same pipeline with nothing added.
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
    demosaicing : Margin or None
        If it demosaics, the part of its gain that the pipeline's own demosaic stage would lose.
    errors : dict or None
        If any of its scores is an estimate, half the 95 % interval of its mean by each metric.
    deviations : dict or None
        Those of its rows, by image and seed.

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
    demosaicing: Margin | None = None
    errors: dict[str, float] | None = None
    deviations: Deviations | None = field(default=None, repr=False)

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

    def error(self, metric: str) -> float:
        """Half the 95 % interval that sampling leaves around that mean; 0 if it is exact."""
        return (self.errors or {}).get(metric, 0.0)

    def over(self, other: "Standing") -> Margin:
        """Its lead over `other`, paired by image."""
        return _margin(
            self.by_image, other.by_image, self.gain.scale, self.deviations, other.deviations
        )


def rank(rows: Iterable[Row], scales: Sequence[Scale]) -> list[Standing]:
    """The standings of rows that have one noise level and one reference, best first."""
    scale = scales[0]
    extra = [each.name for each in scales if each not in ALWAYS]
    groups: dict[Candidate, list[Row]] = defaultdict(list)
    for row in rows:
        groups[row.candidate].append(row)
    shots = {key: {(row.image, row.seed) for row in group} for key, group in groups.items()}
    most = max(shots.values(), key=len)
    scores = {candidate: _by_image(group, scale.name) for candidate, group in groups.items()}
    tiles = {candidate: _deviations(group, scale.name) for candidate, group in groups.items()}
    standings = []
    for candidate, group in groups.items():
        plain = Candidate(candidate.pipeline, BASELINE, "")
        plain = plain if plain in groups else candidate
        errors = {each.name: sampling_error(group, each.name) for each in scales}
        demosaicing = None
        if all(row.same_demosaic_score is not None for row in group):
            demosaicing = _margin(scores[candidate], _by_image(group, "same_demosaic_score"), scale)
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
                gain=_margin(
                    scores[candidate], scores[plain], scale, tiles[candidate], tiles[plain]
                ),
                by_image=scores[candidate],
                complete=shots[candidate] == most,
                parameters=_median_parameters(group),
                support_radius=_most(group, "support_radius"),
                line_buffers=_most(group, "line_buffers"),
                flicker=_mean(group, "flicker"),
                frame_buffers=_most(group, "frame_buffers"),
                memory_kb=_most(group, "memory_kb"),
                demosaicing=demosaicing,
                extra_scores={name: fmean(_by_image(group, name).values()) for name in extra},
                errors=errors if tiles[candidate] else None,
                deviations=tiles[candidate],
            )
        )
    # Between equal scores the baseline comes first, and then names decide, not the order given.
    standings.sort(
        key=lambda s: (not s.complete, -s.merit, bool(s.candidate.slot), s.candidate.denoiser)
    )
    return standings


def sampling_error(rows: Sequence[Row], metric: str) -> float:
    """Of the mean over seeds and then over images. Each row has its own draw of tiles."""
    seeds = Counter(row.image for row in rows)
    errors = (row.sampling_error(metric) / seeds[row.image] for row in rows)
    return math.hypot(*errors) / len(seeds)


def _deviations(rows: Sequence[Row], metric: str) -> Deviations | None:
    found: Deviations = defaultdict(dict)
    for row in rows:
        found[row.image][row.seed] = (row.deviations or {}).get(metric, [])
    return dict(found) if any(row.tiles for row in rows) else None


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


def _margin(
    first: dict[str, float], second: dict[str, float], scale: Scale, *tiles: Deviations | None
) -> Margin:
    """`tiles` are those of the first and of the second, if their scores may be estimates."""
    shared = [image for image in first if image in second]
    leads = np.array([scale.sign * (first[image] - second[image]) + 0.0 for image in shared])
    lead = float(leads.mean()) if shared else 0.0
    intervals = [mean_interval(leads)] if shared[1:] else []
    if shared and any(tiles):
        variance = sum(_lead_variance(*((each or {}).get(i, {}) for each in tiles)) for i in shared)
        half = half_interval(variance) / len(shared)
        intervals.append((lead - half, lead + half))
    low, high = min(intervals, default=(None, None))
    return Margin(lead, low, high, scale)


def _lead_variance(*pair: dict[int | None, list[float]]) -> float:
    """On one image, of the mean over its seeds."""
    seeds = pair[0] | pair[1]
    total = sum(lead_variance(*(each.get(seed, []) for each in pair)) for seed in seeds)
    return total / max(len(seeds), 1) ** 2
