"""Figures and sentences that the report and the terminal share."""

from collections.abc import Sequence

from isp.study.data.decision import Standing, Verdict, shown_seconds
from isp.study.data.findings import Findings
from isp.study.data.scale import Scale
from isp.study.data.settings import Settings

_MOST_WARNINGS = 8


def duration(seconds: float) -> str:
    if seconds == 0:
        return "0 s"
    seconds = shown_seconds(seconds)
    if seconds < 1:
        return f"{seconds * 1000:.{1 if seconds < 0.01 else 0}f} ms"
    return f"{seconds:.{2 if seconds < 10 else 1}f} s"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def marked_name(verdict: Verdict, standing: Standing) -> str:
    """The candidate's name, with a star if it was not scored on every image."""
    return verdict.name(standing) if standing.complete else f"{verdict.name(standing)} *"


def score(standing: Standing, scale: Scale) -> str:
    """Its mean by that metric, with the sampling error if it is an estimate."""
    return scale.figure(standing.mean(scale.name), standing.error(scale.name))


def strength(standing: Standing) -> str:
    if not standing.candidate.slot:
        return ""
    strengths = (standing.strength, standing.second_strength)
    figures = [f"{value:.2f}" for value in strengths if value is not None]
    return ", ".join(filter(None, [*figures, standing.parameters]))


def rows_needed(standing: Standing, count: int | None) -> str:
    """A support radius or a number of line buffers, or a dash where no bound is known."""
    if not standing.candidate.slot:
        return ""
    return "-" if count is None else str(count)


def memory(standing: Standing) -> str:
    """Its line memory, or a dash where no bound is known."""
    if (size := standing.memory_kb) is None:
        return rows_needed(standing, None)
    return f"{size:.{1 if size < 10 else 0}f} kB"


def over_time(standing: Standing) -> tuple[str, str]:
    """The flicker, and the frames that are held."""
    flicker = "-" if standing.flicker is None else f"{standing.flicker:.2f}"
    return flicker, rows_needed(standing, standing.frame_buffers)


def within_budget(verdict: Verdict, seconds: float) -> str:
    standing = verdict.within(seconds)
    return "nothing" if standing is None else choice(verdict, standing)


def choice(verdict: Verdict, standing: Standing) -> str:
    """A candidate, with what it gains and costs."""
    if not standing.candidate.slot:
        return verdict.name(standing)
    gain = verdict.scale.amount(standing.gain.mean, signed=True)
    return f"{verdict.name(standing)}, {gain} in {duration(standing.seconds)}"


def axis_title(scale: Scale) -> str:
    return scale.heading if scale.higher_is_better else f"{scale.heading} (lower is better)"


def directions(scales: Sequence[Scale]) -> str:
    """Which scores are errors, and what a gain then means."""
    errors = [scale.label for scale in scales if not scale.higher_is_better]
    gain = "" if scales[0].higher_is_better else f" A gain is by how much {scales[0].label} falls."
    return f"Lower is better for {' and '.join(errors)}.{gain}"


def evidence(verdict: Verdict) -> list[str]:
    """The verdict's evidence, and a sentence for each metric that disagrees."""
    return [*verdict.evidence, *verdict.disagreements]


def demosaicing(standing: Standing) -> str:
    """The part of its gain that comes from its own demosaicing, if it has any."""
    share = standing.demosaicing
    return "" if share is None else share.scale.signed(share.mean)


def baseline(settings: Settings) -> str:
    """What the gains are over."""
    return " or ".join(dict.fromkeys(map(settings.baseline, settings.pipelines)))


def warnings(results: Findings) -> list[str]:
    """What may make the verdict wrong. A long list is cut."""
    texts = results.settings.warnings
    rest = len(texts) - _MOST_WARNINGS
    return [*texts[:_MOST_WARNINGS], f"{rest} more are in results.json"] if rest > 1 else [*texts]


def cautions(results: Findings) -> list[str]:
    """What a reader should know before trusting the decision."""
    settings = results.settings
    notes = [*(verdict.caution for verdict in results.verdicts), *settings.notes]
    if counts := sorted({row.tiles for row in results.rows if row.tiles}):
        more = f", and up to {counts[-1]} for the leaders" if counts[1:] else ""
        notes.insert(
            0,
            f"Scores with \N{PLUS-MINUS SIGN} and their times are estimates from {counts[0]} tiles "
            f"of each image{more}; the figure after it is half the 95 % interval. A lead is known "
            "more closely, since all placements get the same tiles.",
        )
    if any(not item.complete for verdict in results.verdicts for item in verdict.standings):
        notes.append("A placement marked * was not scored on every image, and cannot win.")
    if len(set(settings.truths.values())) < len(settings.truths) and settings.reference == "scene":
        notes.append("Whatever a pipeline renders differently from the first counts as an error.")
    if any(verdict.rankings for verdict in results.verdicts):
        notes.append(
            "Scores against different references are not ranked together; to rank the pipelines, "
            "use --reference scene."
        )
    return [note for note in dict.fromkeys(notes) if note]
