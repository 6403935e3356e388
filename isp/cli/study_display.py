"""A study in the terminal: its progress, then its ranking and its decision."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from isp.cli.display import figures_table, plain_console, show_progress

if TYPE_CHECKING:
    from rich.table import Table

    from isp.study import Progress, Results, Standing, Verdict
    from isp.study.data.scale import Scale

_MOST_RANKED = 20
_MOST_FAILURES = 10
_LONG_SECONDS = 20


@contextmanager
def study_progress(resumable: bool = True) -> Iterator[Callable[[Progress], None]]:
    """The `progress` argument of a study or a search. After Ctrl-C, it says how to go on."""
    has_compiled = has_forecast = False

    def report(state: Progress) -> None:
        nonlocal has_compiled, has_forecast
        if state.expected_seconds >= _LONG_SECONDS and not has_forecast:
            has_forecast = True
            print(_forecast(state), file=sys.stderr)
        if state.compiling and not has_compiled:
            has_compiled = True
            print("Compiling kernels; this happens once.", file=sys.stderr)
        if state.done > state.reused:
            update(state.done, state.total, state.image)

    try:
        with show_progress("results") as update:
            yield report
    except KeyboardInterrupt:
        if resumable:
            print("Stopped. The same command goes on from here.", file=sys.stderr)
        raise


def _forecast(state: Progress) -> str:
    seconds = state.expected_seconds
    if seconds < 90:
        length = f"{round(seconds, -1):.0f} seconds"
    else:
        length = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
    advice = " With --quick, it estimates the scores from a sample of tiles, many times faster."
    return f"This study will take about {length}.{advice if state.could_be_quick else ''}"


def print_summary(results: Results, out: Path) -> None:
    """The ranking and the winner at each noise level, what failed, and where the report is."""
    from isp.report import words
    from isp.study.data.folder import REPORT
    from stages.core.text import printable

    console = plain_console()
    settings = results.settings

    def say(line: str, style: str = "") -> None:
        if line:
            console.print(line, style=style, soft_wrap=not console.is_terminal)

    for verdict in results.verdicts:
        console.print()
        say(f"Noise {verdict.noise}", "bold")
        for ranking in verdict.rankings or [verdict]:
            console.print(_ranking(verdict, ranking.standings, settings.scales))
            console.print()
        say(f"{verdict.headline}.", "bold")
        for sentence in words.evidence(verdict):
            say(sentence)
        if (seconds := settings.time_budget) is not None:
            say(f"Within {seconds:g} s {settings.timed}: {words.within_budget(verdict, seconds)}.")
    console.print()
    for text in words.warnings(results):
        say(f"Warning: {text}.", "bold yellow")
    for row in results.failures[:_MOST_FAILURES]:
        place = f"{row.image}, {settings.describe(row.candidate)}: " if row.denoiser else ""
        say(f"failed: {place}{row.error}", "red")
    if len(results.failures) > _MOST_FAILURES:
        say(f"{len(results.failures) - _MOST_FAILURES} more failed; see results.csv.", "red")
    say(" ".join([f"Scored against {settings.reference_text}.", *words.cautions(results)]))
    if not settings.scale.higher_is_better:
        say(words.directions(settings.scales))
    if settings.reused:
        say(f"{settings.reused} of {len(results)} results were reused from an earlier run.")
    for line in _winner_files(results, out):
        console.print(printable(line), soft_wrap=True)
    console.print(f"Report: {printable(out / REPORT)}", soft_wrap=True)


def _winner_files(results: Results, out: Path) -> Iterator[str]:
    from isp.study.data.folder import BEST, numbered_file

    for index, winner in enumerate(results.winners):
        path = out / numbered_file(BEST, index)
        level = f" at {winner.noise}" if len(results.winners) > 1 else ""
        if winner.obstacle:
            yield f"The winner{level} was not written as {path.name}: {winner.obstacle}."
        elif path.is_file() and path.read_bytes().replace(b"\r", b"") == winner.toml.encode():
            yield f"Pipeline{level}: {path}"


def _ranking(verdict: Verdict, standings: Sequence[Standing], scales: Sequence[Scale]) -> Table:
    from isp.report import words

    scale, *others = scales
    first, *labels = ("dE" if each.name == "delta_e" else each.label for each in scales)
    of_clips = ("flicker", "frames") if verdict.best.flicker is not None else ()
    headings = ("strength", first, "gain", *labels, "time", "lines", "memory", *of_clips)
    table = figures_table("placement", headings)
    for rank, item in enumerate(standings):
        denoised = bool(item.candidate.slot)
        if rank < _MOST_RANKED or not denoised:
            table.add_row(
                words.marked_name(verdict, item),
                words.strength(item),
                words.score(item, scale),
                scale.signed(item.gain.mean) if denoised else "",
                *(words.score(item, other) for other in others),
                words.duration(item.seconds) if denoised else "",
                words.rows_needed(item, item.line_buffers),
                words.memory(item),
                *(words.over_time(item) if of_clips else ()),
                style="bold" if rank == 0 else "",
            )
    if (hidden := len(standings) - table.row_count) > 0:
        table.add_row(f"and {hidden} more", style="dim")
    return table
