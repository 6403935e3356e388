"""What the votes say, and whether the metrics say the same."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from isp.evaluation.names import distinct
from isp.metrics import Metric, metric
from isp.metrics.catalog import Score
from isp.names import several
from isp.study import Results
from isp.study.data.intervals import mean_interval
from isp.vote.ballots import Vote, observer_key
from isp.vote.scoring import Scores, built_in_metrics
from isp.vote.trials import Crops
from noise_models import IspError

#: From this many observers on, an interval allows for how they differ. With fewer, it holds only
#: for those people.
ENOUGH_OBSERVERS = 5
_Z = 1.96


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95 % interval, which a single vote does not have."""

    mean: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Agreement:
    """How often a metric's best crop was the observer's choice, over the votes that it scored."""

    label: str
    votes: int
    share: Estimate


@dataclass(frozen=True)
class Preference:
    """The votes among one set of candidates at one noise level. All figures are shares of 1."""

    noise: str
    votes: int
    observers: int
    shares: dict[str, Estimate]  #: most preferred first
    psnr_agreement: Estimate  #: how often the choice had the best PSNR
    ssim_agreement: Estimate
    #: How often it was the other observers' favourite: about the best that a metric could do.
    observer_agreement: Estimate | None
    agreements: dict[str, Agreement] = field(default_factory=dict)  #: by each metric's name

    @property
    def chance(self) -> float:
        return 1 / len(self.shares)


@dataclass(frozen=True)
class PreferredStrength:
    noise: str
    candidate: str
    votes: int
    strength: Estimate  #: the geometric mean


@dataclass(frozen=True)
class Summary:
    """What `summarize` finds. Each figure has a `mean`, and a 95 % interval from `low` to `high`.

    Attributes
    ----------
    preferences
        One for each noise level and set of candidates: their `shares` of the votes, the
        `agreements` of each metric with the choices, and the `observer_agreement`.
    strengths
        The preferred `strength` of each `candidate` at each `noise` level.

    Examples
    --------
    >>> from isp.vote import summarize
    >>> summarize([])
    Summary(preferences=(), strengths=())
    """

    preferences: tuple[Preference, ...]
    strengths: tuple[PreferredStrength, ...]


def summarize(
    votes: Iterable[Vote],
    *,
    results: Results | None = None,
    metrics: Iterable[str | Score] | str | Score = (),
) -> Summary:
    """Preference shares, each metric's agreement with them, and adjusted strengths, by noise level.

    Parameters
    ----------
    votes
        As from `load_votes`.
    results
        The study that was voted on. Scores that a vote lacks are computed from its crops, if they
        are still those that the observer saw.
    metrics
        Your own, besides the built-in ones; see `isp.metrics.metric`. They need `results`.

    Returns
    -------
    Summary
        A metric that could score none of the votes is left out of it.

    Examples
    --------
    >>> from isp.vote import Vote, summarize
    >>> vote = Vote(observer="A", time="", trial="1", image="shot", noise="iso:800", window="flat",
    ...             shown=("tv", "nlm"), chosen="nlm", psnr=(31, 30), ssim=(0.8, 0.9))
    >>> (poll,) = summarize([vote]).preferences
    >>> {name: item.share.mean for name, item in poll.agreements.items()}
    {'psnr': 0.0, 'ssim': 1.0}
    """
    scorers = built_in_metrics()
    own = [each for each in dict.fromkeys(map(metric, several(metrics))) if each not in scorers]
    if own and results is None:
        raise IspError(f"metric {own[0].name} needs the study's crops; pass results= too")
    named = distinct((each.name, each) for each in scorers + own)
    scorers = [replace(each, name=name) for name, each in named.items()]
    if results is not None:
        votes = _with_all_scores(votes, Crops(results), scorers)
    chosen, adjusted = defaultdict(list), defaultdict(list)
    for vote in votes:
        if vote.strength is None:
            chosen[vote.noise, tuple(sorted(vote.shown))].append(vote)
        else:
            adjusted[vote.noise, vote.chosen].append(vote)
    return Summary(
        tuple(_preference(group, scorers) for _, group in sorted(chosen.items())),
        tuple(_strength(group) for _, group in sorted(adjusted.items())),
    )


def _with_all_scores(votes: Iterable[Vote], crops: Crops, scorers: list[Metric]) -> Iterator[Vote]:
    computed: dict[tuple[object, ...], Scores] = {}
    for vote in votes:
        lacking = [each for each in scorers if each.name not in _scores(vote)]
        key = (vote.trial, vote.shown, *(each.name for each in lacking))
        if key not in computed:
            choice = crops.shown_in(vote) if lacking and vote.strength is None else None
            computed[key] = choice.scores(lacking) if choice else {}
        yield replace(vote, scores=vote.scores | computed[key])


def _scores(vote: Vote) -> Scores:
    return {"psnr": vote.psnr, "ssim": vote.ssim} | vote.scores


def _agreements(votes: list[Vote], scorers: list[Metric]) -> Iterator[tuple[str, Agreement]]:
    for scorer in scorers:
        if scored := [vote for vote in votes if scorer.name in _scores(vote)]:
            merits = ([scorer.sign * score for score in _scores(v)[scorer.name]] for v in scored)
            hits = [_agreement(v, dict(zip(v.shown, row))) for v, row in zip(scored, merits)]
            yield scorer.name, Agreement(scorer.label, len(scored), _share(scored, hits))


def _preference(votes: list[Vote], scorers: list[Metric]) -> Preference:
    shares = {
        name: _share(votes, [float(vote.chosen == name) for vote in votes])
        for name in sorted(votes[0].shown)
    }
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    for vote in votes:
        tallies[vote.trial][vote.chosen] += 1
    shared = [vote for vote in votes if tallies[vote.trial].total() > 1]
    with_others = [_agreement(v, tallies[v.trial] - Counter([v.chosen])) for v in shared]
    agreements = dict(_agreements(votes, scorers))
    return Preference(
        votes[0].noise,
        len(votes),
        len({observer_key(vote.observer) for vote in votes}),
        dict(sorted(shares.items(), key=lambda item: -item[1].mean)),
        agreements["psnr"].share,
        agreements["ssim"].share,
        _share(shared, with_others) if shared else None,
        agreements,
    )


def _strength(votes: list[Vote]) -> PreferredStrength:
    logs = _independent_samples(votes, [math.log(vote.strength or 1) for vote in votes])
    low, high = map(math.exp, mean_interval(logs)) if len(logs) > 1 else (None, None)
    strength = Estimate(math.exp(logs.mean()), low, high)
    return PreferredStrength(votes[0].noise, votes[0].chosen, len(votes), strength)


def _agreement(vote: Vote, scores: Mapping[str, float]) -> float:
    """1 if the choice has the top score. Candidates that tie for it share the 1."""
    leaders = [name for name, score in scores.items() if score == max(scores.values())]
    return (vote.chosen in leaders) / max(len(leaders), 1)


def _share(votes: Sequence[Vote], hits: Sequence[float]) -> Estimate:
    """The share of all votes, with Wilson's interval for the effective number of votes."""
    share, count = fmean(hits), float(len(hits))
    if count < 2:
        return Estimate(share, None, None)
    samples = _independent_samples(votes, hits)
    if len(samples) < count:
        variance = samples.var(ddof=1) / len(samples)
        agreed = count if 0 < share < 1 else 0  # Unanimity tells nothing of how people differ.
        worth = share * (1 - share) / variance if variance > 1e-12 else agreed
        count = min(max(worth, len(samples)), count)
    weight = _Z**2 / count
    centre = (share + weight / 2) / (1 + weight)
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return Estimate(share, max(centre - half, 0.0), min(centre + half, 1.0))


def _independent_samples(votes: Sequence[Vote], values: Sequence[float]) -> np.ndarray:
    """Samples with the mean of `values`: one for each observer if there are enough, or else those.

    An observer who stopped early has less weight in the mean, and so deviates less from it.
    """
    mean, deviations = fmean(values), defaultdict[str, float](float)
    for vote, value in zip(votes, values):
        deviations[observer_key(vote.observer)] += value - mean
    if len(deviations) < ENOUGH_OBSERVERS:
        return np.array(values)
    return mean + np.array([*deviations.values()]) * len(deviations) / len(values)
