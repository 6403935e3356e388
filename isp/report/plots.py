"""The report's plots."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from isp.report import words
from isp.report.axes import DASHES, Axis, Plot, series_hue
from isp.study.data.decision import Standing, Verdict
from isp.study.data.findings import Findings
from isp.study.data.rows import BASELINE, Candidate
from isp.study.data.scale import Scale
from isp.study.data.settings import BudgetLine
from isp.study.data.winners import CurvePoint

_MOST_DOTS = 400
_LEAST_SECONDS = 1e-5
_LEAST_KB = 0.1
_LEAST_VISUAL_NOISE = 0.05


class _Cost(NamedTuple):
    """What a plot of quality has on its horizontal axis."""

    title: str
    of: Callable[[Standing], float | None]
    least: float
    tick: Callable[[float], str]
    tooltip: Callable[[Verdict, Standing], str]


def hue(results: Findings, candidate: Candidate) -> str:
    """The CSS class that gives a denoiser its colour everywhere."""
    names = list(results.settings.denoisers)
    if candidate.denoiser in names:
        return series_hue(names.index(candidate.denoiser))
    return "plain" if candidate.denoiser == BASELINE else "pair"


def least_span(scale: Scale) -> float:
    """The smallest range of scores that fills an axis or a colour scale. For PSNR it is 1 dB."""
    return 20 * (scale.negligible or 10.0**-scale.decimals)


def quality_against_time(results: Findings, verdict: Verdict) -> Plot | None:
    title = f"time for {results.settings.timed}, one thread"
    time = _Cost(title, lambda item: item.seconds, _LEAST_SECONDS, _round_time, words.choice)
    return _quality_against_cost(results, verdict, time)


def quality_against_memory(results: Findings, verdict: Verdict) -> Plot | None:
    """Placements whose memory has no known bound are left out."""

    def tooltip(verdict: Verdict, item: Standing) -> str:
        return f"{words.choice(verdict, item)}, with {words.memory(item)}"

    memory = _Cost("line memory", lambda item: item.memory_kb, _LEAST_KB, "{:g} kB".format, tooltip)
    return _quality_against_cost(results, verdict, memory)


def _quality_against_cost(results: Findings, verdict: Verdict, cost: _Cost) -> Plot | None:
    front = verdict.front_by(lambda item: cost.of(item) if item.candidate.slot else 0)
    front = [item for item in front if item.candidate.slot]
    known = (item for item in verdict.contenders if cost.of(item) is not None)
    others = [item for item in known if item.candidate.slot and item not in front]
    shown = [*others[:_MOST_DOTS], *front]
    if not shown:
        return None
    # The line for no denoising is left out if it is so low that it would squeeze the dots together.
    scale = verdict.scale
    low, high = min(item.merit for item in shown), max(item.merit for item in shown)
    plain = [
        item
        for item in verdict.contenders
        if not item.candidate.slot and low - item.merit < max(high - low, least_span(scale)) / 2
    ]

    def point(standing: Standing) -> tuple[float, float]:
        return max(cost.of(standing) or 0, cost.least), standing.score

    plot = Plot(
        Axis.log(cost.title, (point(item)[0] for item in shown), cost.tick),
        _score_axis(scale, (item.score for item in [*shown, *plain])),
    )
    corners = [point(item) for item in front]
    if corners:
        ends = [*corners, (plot.x.high, 0.0)]
        plot.line([p for (x, y), (to, _) in pairwise(ends) for p in ((x, y), (to, y))], "front")
    for item in shown:
        style = hue(results, item.candidate)
        shade = style if item in front else f"{style} minor small"
        plot.dot(point(item), shade, cost.tooltip(verdict, item))
        plot.legend["two denoisers" if style == "pair" else item.candidate.denoiser] = style
    for item in reversed(front):
        plot.label(point(item), verdict.name(item), hue(results, item.candidate))
    for item in plain:
        plot.line([(plot.x.low, item.score), (plot.x.high, item.score)], "plain dashed")
        plot.label((plot.x.high, item.score), verdict.name(item))
    return plot


def quality_against_noise(results: Findings) -> Plot | None:
    """Each denoiser in the one slot that serves it best over all the levels."""
    levels = results.settings.levels
    verdicts = sorted(results.verdicts, key=lambda verdict: levels[verdict.noise].sigma or 0)
    if len(verdicts) < 2:
        return None
    curves: dict[Candidate, list[float]] = defaultdict(list)
    for verdict in verdicts:
        for item in verdict.contenders:
            curves[item.candidate].append(item.score)
    scale = results.settings.scale
    chosen: dict[str, Candidate] = {}
    for candidate in sorted(curves, key=lambda candidate: -scale.sign * sum(curves[candidate])):
        if len(curves[candidate]) == len(verdicts):
            family = "pair" if hue(results, candidate) == "pair" else candidate.denoiser
            chosen.setdefault(family, candidate)
    if not chosen:
        return None

    across, places = _noise_axis(results, verdicts)
    values = (score for candidate in chosen.values() for score in curves[candidate])
    plot = Plot(across, _score_axis(scale, values))
    for candidate in chosen.values():
        style = hue(results, candidate)
        name = results.settings.describe(candidate)
        plot.legend[name] = "plain dashed" if style == "plain" else style
        plot.line(sorted(zip(places, curves[candidate])), plot.legend[name])
        for verdict, place, score in zip(verdicts, places, curves[candidate]):
            plot.dot((place, score), style, f"{name}, {verdict.noise}: {scale.amount(score)}")
    return plot


def noise_budget(lines: Sequence[BudgetLine]) -> Plot | None:
    """Lines are predictions and dots are measurements."""
    slots = list(dict.fromkeys(line.slot for line in lines))
    figures = [v for line in lines for v in (line.predicted_db, line.measured_db) if v is not None]
    if not figures:
        return None
    plot = Plot(
        Axis.named("after the stage", slots),
        Axis.linear("signal to noise, dB", figures),
        height=300,
    )
    for number, tone in enumerate(dict.fromkeys(line.tone for line in lines)):
        style = plot.legend[tone] = f"tone{number % 3}"
        own = [(slots.index(line.slot), line) for line in lines if line.tone == tone]
        plot.line(
            [(x, line.predicted_db) for x, line in own if line.predicted_db is not None], style
        )
        for x, line in own:
            if line.measured_db is not None:
                tooltip = f"{tone} after {line.slot}: measured {line.measured_db:.1f} dB"
                plot.dot((x, line.measured_db), style, tooltip)
    return plot


def texture_against_noise(results: Findings, verdict: Verdict) -> Plot | None:
    """A curve for each leading placement. Its large dot is at the strength that was ranked."""
    curves = [curve for curve in results.curves if curve.noise == verdict.noise]
    if not curves:
        return None

    def place(point: CurvePoint) -> tuple[float, float]:
        return max(point.visual_noise, _LEAST_VISUAL_NOISE), point.acutance

    places = [place(point) for curve in curves for point in curve.points]
    plot = Plot(
        Axis.log("visual noise (lower is better)", (x for x, _ in places), "{:g}".format),
        Axis.linear("texture acutance", (y for _, y in places), least_margin=0.02),
    )
    styles = [hue(results, curve.candidate) for curve in curves]
    patterns = ["", *DASHES]
    for index, curve in enumerate(curves):
        color = styles[index]
        style = f"{color} {patterns[styles[:index].count(color) % len(patterns)]}".strip()
        name = curve.candidate.describe(with_pipeline=len(results.settings.pipelines) > 1)
        plot.legend[name] = style
        plot.line(map(place, curve.points), style)
        for point in curve.points:
            figures = f"acutance {point.acutance:.2f}, visual noise {point.visual_noise:.2f}"
            size = "" if point.strength == curve.ranked_strength else " small"
            plot.dot(place(point), color + size, f"{name}, strength {point.strength:g}: {figures}")
    plot.lines.reverse()  # The winner is drawn last, over the others.
    plot.dots.reverse()
    for point in curves[0].points:
        text = f"{point.strength:.2g}" if point.strength else "strength 0"
        plot.label(place(point), text, styles[0])
    return plot


def _score_axis(scale: Scale, values: Iterable[float]) -> Axis:
    return Axis.linear(words.axis_title(scale), values, least_span(scale) / 10)


def _noise_axis(results: Findings, verdicts: Sequence[Verdict]) -> tuple[Axis, list[float]]:
    """By ISO where every level has its own, and otherwise by the noise at mid-grey."""
    levels = [results.settings.levels[verdict.noise] for verdict in verdicts]
    for title, values, form in (
        ("ISO", [level.iso or 0 for level in levels], "{:.0f}"),
        ("noise at mid-grey, % of white", [100 * (level.sigma or 0) for level in levels], "{:.2g}"),
    ):
        if min(values) > 0 and len(set(values)) == len(values):
            ticks = [(value, form.format(value)) for value in values]
            return Axis(title, min(values) / 1.15, max(values) * 1.15, ticks, True), values
    names = [verdict.noise for verdict in verdicts]
    return Axis.named("noise", names), [float(index) for index in range(len(names))]


def _round_time(seconds: float) -> str:
    return f"{seconds * 1000:g} ms" if seconds < 1 else f"{seconds:g} s"
