"""`isp.diff`: what changed between two studies or two lab measurements, and what that did."""

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from isp.files import PathLike
from isp.lab import results as lab
from isp.lab.columns import COLUMNS, HIGHER_IS_BETTER
from isp.names import several
from isp.study import Results, load_results
from isp.study.data.intervals import mean_interval
from isp.study.data.rows import Candidate, Row
from isp.study.data.scale import PSNR, Scale
from isp.study.data.standings import sampling_error
from noise_models.errors import IspError, check_number, unknown
from stages.core.text import blaming, check_format, read_text

_MOST_JSON_BYTES = 64 << 20
#: The kinds of digest, with the word for one of each.
_KINDS = {
    "images": "image",
    "references": "reference",
    "levels": "noise level",
    "profile": "the",
    "pipelines": "pipeline",
    "denoisers": "denoiser",
    "metrics": "metric",
    "code": "file",
    "product": "isp-sim's own",
}
_LAB_SCALES = {
    each.name: Scale(
        each.name,
        each.title,
        "",
        HIGHER_IS_BETTER[each.name],
        0,
        each.decimals + 2 * (each.unit == "%"),
    )
    for each in COLUMNS
}


@dataclass(frozen=True)
class ScoreChange:
    """One score before and after. `margin` is half the 95 % interval of the change, if known."""

    noise: str
    name: str
    scale: Scale
    old: float
    #: None if it failed this time.
    new: float | None
    margin: float | None = None

    @property
    def title(self) -> str:
        return self.name if self.name == self.scale.label else f"{self.name}, {self.scale.label}"

    @property
    def loss(self) -> float:
        """By how much it is worse. An improvement is negative."""
        return math.inf if self.new is None else self.scale.sign * (self.old - self.new)

    def is_regression(self, tolerance: float) -> bool:
        return self.loss > max(tolerance, self.margin or 0)


@dataclass(frozen=True)
class Difference:
    """`changes` are sentences on what differs, and `scores` are those that both runs have."""

    changes: tuple[str, ...]
    scores: tuple[ScoreChange, ...]

    def regressions(self, tolerance: float = 0.0) -> tuple[ScoreChange, ...]:
        """The scores that are worse by more than `tolerance`, and by more than their interval."""
        check_number("the tolerance", tolerance, 0)
        if not self.scores:
            raise IspError("the two runs have no score in common; run both on the same inputs")
        return tuple(score for score in self.scores if score.is_regression(tolerance))


def diff(
    old: PathLike | Results, new: PathLike | Results, *, metric: str | Iterable[str] = ()
) -> Difference:
    """Compare two studies, or two lab measurements.

    Parameters
    ----------
    old, new
        Folders that `isp compare` or `isp measure` wrote, of any release, or results.
    metric
        The scores to compare. By default, a study's deciding metric, or all the lab's figures.

    Returns
    -------
    Difference
        Its `changes` name the inputs, profiles, stages and files that differ. Each of its `scores`
        has `old`, `new`, `loss` and `margin`, and `regressions(tolerance)` picks the worse ones.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> old, new = (
    ...     isp.compare(demo_shot(64, 48), denoisers={"ours": each}, add_noise="iso:6400")
    ...     for each in ("wavelet@color", "wavelet(strength=0.2)@color")
    ... )
    >>> [score.name for score in isp.diff(old, new).regressions(0.1)]
    ['ours after color']
    """
    before, after, wanted = _opened(old), _opened(new), several(metric)
    if isinstance(before, Results) and isinstance(after, Results):
        return _of_studies(before, after, wanted)
    if isinstance(before, Results) or isinstance(after, Results):
        raise IspError("one is a study and the other a lab measurement; give two of one kind")
    try:
        return _of_labs(before, after, wanted)
    except (KeyError, TypeError, AttributeError) as error:
        raise IspError(f"{old} or {new} is damaged; run isp measure again") from error


def _opened(source: PathLike | Results) -> Results | dict[str, Any]:
    if isinstance(source, Results):
        return source
    path = Path(source) if Path(source).name == lab.JSON else Path(source, lab.JSON)
    if not path.is_file():
        return load_results(source)
    text = read_text(path, _MOST_JSON_BYTES)
    with blaming(path):
        try:
            document = json.loads(text)
            stated = document["format"]
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise IspError("is not a lab measurement; run isp measure again") from error
        check_format(stated, lab.FORMAT)
    return document


def _of_studies(old: Results, new: Results, wanted: list[str]) -> Difference:
    before, after = old.settings, new.settings
    pipelines = _partners(before.pipelines, after.pipelines)
    changes = [*_changed_digests(before.digests, after.digests)]
    for first, second in pipelines.items():
        changes += _changed_values("stage", before.pipelines[first], after.pipelines[second])
    changes += _changed_values("denoiser", before.denoisers, after.denoisers)
    names = ("version", "reference", "tune", "crop", "downscale", "sequence", "quick")
    settings = [
        {name: getattr(each.settings, name) for name in names}
        | {"seeds": sorted({row.seed for row in each if row.seed is not None})}
        for each in (old, new)
    ]
    changes += _changed_values("setting", *settings)
    if before.quick or after.quick:
        changes.append("some scores are estimates, so a change within their error is not seen")
    if before.reference != after.reference:
        return Difference((*changes, "scores against different references cannot be compared"), ())

    levels = _partners(before.levels, after.levels)
    denoisers = _partners(before.denoisers, after.denoisers)
    was, now = _by_image(old), _by_image(new)
    scores = []
    for scale in _scales({each.name: each for each in after.scales}, wanted or [after.scale.name]):
        luck = _seed_margin(new, *(each["seeds"] for each in settings)) * scale.negligible
        for (noise, candidate), images in was.items():
            pipeline = pipelines.get(candidate.pipeline, "")
            denoiser = denoisers.get(candidate.denoiser, candidate.denoiser)
            partner = (
                levels.get(noise, ""),
                replace(candidate, pipeline=pipeline, denoiser=denoiser),
            )
            pairs = [
                (_mean(rows, scale), _mean(now[partner][image], scale))
                for image, rows in images.items()
                if image in now.get(partner, ())
            ]
            if known := [(first, second) for first, second in pairs if first is not None]:
                sides = (images, now[partner])
                shared = [[r for i in images if i in sides[1] for r in each[i]] for each in sides]
                chance = math.hypot(luck, *(sampling_error(each, scale.name) for each in shared))
                scores.append(_paired(partner[0], after.describe(partner[1]), scale, known, chance))
    changes += (f"failed: {row.image}: {row.error}" for row in new.failures if not row.noise)
    return Difference(tuple(changes), tuple(scores))


def _by_image(results: Results) -> dict[tuple[str, Candidate], dict[str, list[Row]]]:
    """The rows of each noise level and candidate. An image has one for each seed."""
    rows: dict[tuple[str, Candidate], dict[str, list[Row]]] = defaultdict(dict)
    for row in results:
        rows[row.noise, row.candidate].setdefault(row.image, []).append(row)
    return rows


def _mean(rows: list[Row], scale: Scale) -> float | None:
    scores = [score for row in rows if (score := row.score(scale.name)) is not None]
    return fmean(scores) if len(scores) == len(rows) else None


def _seed_margin(results: Results, *seeds: Any) -> float:
    """How far other seeds alone may move a score, in the metric's negligible differences.

    Images of one size share their draw of noise, so this does not average out over the images.
    """
    if seeds[0] == seeds[1] or not all(seeds):
        return 0.0
    pixels = fmean(each.width * each.height for each in results.settings.images.values())
    # The power of N Gaussian samples has a relative variance of 2 / N. Red and blue are sampled at
    # a quarter of the pixels, and denoising too leaves fewer independent samples.
    variance = 2 / (pixels / 4) * sum(1 / len(each) for each in seeds)
    return 1.96 * 10 / math.log(10) * math.sqrt(variance) / PSNR.negligible


def _paired(
    noise: str, name: str, scale: Scale, pairs: list[tuple[float, Any]], luck: float
) -> ScoreChange:
    olds, news = zip(*pairs)
    if None in news:
        return ScoreChange(noise, name, scale, fmean(olds), None)
    margin = luck or None
    if len(pairs) > 1 and np.isfinite(pairs).all():
        low, high = mean_interval(np.subtract(news, olds))
        margin = math.hypot((high - low) / 2, luck)
    return ScoreChange(noise, name, scale, fmean(olds), fmean(news), margin)


def _of_labs(old: dict[str, Any], new: dict[str, Any], wanted: list[str]) -> Difference:
    from scipy.special import stdtrit

    changes = [*_changed_digests(old.get("digests", {}), new.get("digests", {}))]
    changes += _changed_values("stage", old["measured"]["stages"], new["measured"]["stages"])
    changes += _changed_values("setting", old["settings"], new["settings"])
    # The last reading of each level is that of the whole pipeline, with its denoisers.
    was, now = ({each["noise"]: each for each in run["readings"]} for run in (old, new))
    freedom = min(run["settings"]["shots"] for run in (old, new)) - 1
    scores = []
    for scale in _scales(_LAB_SCALES, wanted or [*_LAB_SCALES]):
        for first, second in _partners(was, now).items():
            readings = was[first], now[second]
            before, after = (each.get(scale.name) for each in readings)
            errors = [each.get("standard_errors", {}).get(scale.name) for each in readings]
            margin = (
                None if None in errors else float(stdtrit(freedom, 0.975)) * math.hypot(*errors)
            )
            # Texture too sharp to have an MTF50 is no loss, but an edge that has vanished is one.
            is_lost = scale.name != "texture_mtf50" and scale.name in readings[1]
            if before is not None and (after is not None or is_lost):
                scores.append(ScoreChange(second, scale.label, scale, before, after, margin))
    return Difference(tuple(changes), tuple(scores))


def _scales(known: Mapping[str, Scale], wanted: list[str]) -> list[Scale]:
    names = [name.strip().lower() for text in wanted for name in text.split(",")]
    by_word = {name.lower(): scale for name, scale in known.items()}
    for name in names:
        if name not in by_word:
            raise unknown("metric", name, known)
    return [by_word[name] for name in names]


def _partners(old: Collection[str], new: Collection[str]) -> dict[str, str]:
    """Each old name's new one. If only one is left over on each side, it has been renamed."""
    gone, added = [n for n in old if n not in new], [n for n in new if n not in old]
    renamed = dict(zip(gone, added)) if len(gone) == len(added) == 1 else {}
    return {name: renamed.get(name, name) for name in old if name in new or name in renamed}


def _changed_digests(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    if not old or not new:
        yield "an earlier release stored no digests, so changed files cannot be told"
        return
    for kind, word in _KINDS.items():
        before, after = old.get(kind, {}), new.get(kind, {})
        for name in dict.fromkeys([*before, *after]):
            if before.get(name) != after.get(name):
                event = (
                    "is new" if name not in before else "changed" if name in after else "is gone"
                )
                yield f"{word} {name} {event}"


def _changed_values(word: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for name in dict.fromkeys([*old, *new]):
        if (before := old.get(name, "none")) != (after := new.get(name, "none")):
            yield f"{word} {name}: {before} -> {after}"
