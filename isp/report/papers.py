"""A study's ranking as Markdown and LaTeX, to be pasted into a paper."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from isp.report import words
from isp.study.data.decision import Standing, Verdict
from isp.study.data.findings import Findings
from isp.study.data.folder import TABLE_SIGNATURE

#: A LaTeX table cannot break across pages, so longer ones are cut; results.csv has every row.
MOST_LATEX_ROWS = 40

_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as part of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc"))
_GREEK = {
    "\u0394": r"\Delta",
    "\u03b1": r"\alpha",
    "\u03b2": r"\beta",
    "\u03b3": r"\gamma",
    "\u03b4": r"\delta",
    "\u03b5": r"\epsilon",
    "\u03bb": r"\lambda",
    "\u03bc": r"\mu",
    "\u03c3": r"\sigma",
    "\u03c4": r"\tau",
}


class _Cell(NamedTuple):
    text: str
    best: bool = False


def to_markdown(results: Findings) -> str:
    parts = [f"<!-- {TABLE_SIGNATURE}. -->"]
    for verdict, ranking in _tables(results):
        headings = _headings(results, ranking, " \u2191", " \u2193", _markdown)
        rows = [
            [f"**{_markdown(c.text)}**" if c.best else _markdown(c.text) for c in row]
            for row in _rows(results, verdict, ranking, ranking.standings)
        ]
        rule = [":--", *["--:"] * (len(headings) - 1)]
        parts.append(_markdown(_caption(results, verdict, ranking)))
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in [headings, rule, *rows]))
    parts += map(_markdown, _doubts(results))
    return "\n\n".join(parts) + "\n"


def to_latex(results: Findings) -> str:
    """A table environment for each noise level. It needs the package graphicx."""
    lines = [f"% {TABLE_SIGNATURE}. Use \\input, after \\usepackage{{graphicx}}."]
    doubts = [f"\\par {_latex(text)}" for text in _doubts(results)]
    for verdict, ranking in _tables(results):
        headings = _headings(results, ranking, r" $\uparrow$", r" $\downarrow$", _latex)
        shown = tuple(
            item
            for rank, item in enumerate(ranking.standings)
            if rank < MOST_LATEX_ROWS or not item.candidate.slot
        )
        caption = _caption(results, verdict, ranking)
        if len(shown) < len(ranking.standings):
            caption += f" These are the best {MOST_LATEX_ROWS} of {len(ranking.standings)}."
        rows = [
            [_latex_cell(cell, is_figure=index > 0) for index, cell in enumerate(row)]
            for row in _rows(results, verdict, ranking, shown)
        ]
        lines += [
            r"\begin{table}",
            r"\centering",
            f"\\caption{{{_latex(caption)}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            f"\\begin{{tabular}}{{l{'r' * (len(headings) - 1)}}}",
            r"\hline",
            " & ".join(headings) + r" \\ \hline",
            *(" & ".join(row) + r" \\" for row in rows),
            r"\hline",
            r"\end{tabular}}",
            r"\par\smallskip\raggedright\footnotesize",
            *doubts,
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _tables(results: Findings) -> list[tuple[Verdict, Verdict]]:
    """Each noise level's verdict, with its ranking against each reference."""
    return [(each, ranking) for each in results.verdicts for ranking in each.rankings or [each]]


def _caption(results: Findings, verdict: Verdict, ranking: Verdict) -> str:
    settings = results.settings
    tuned = ", with strengths tuned on each" if settings.tune else ""
    caption = (
        f"Noise {verdict.noise}, on {words.count(ranking.images, settings.unit)}{tuned}, against "
        f"{settings.reference_text}. Ranked by {verdict.scale.label}; the gain is over "
        f"{words.baseline(settings)}, and the best of each score is bold. {verdict.headline}."
    )
    return " ".join([caption, *verdict.disagreements])


def _doubts(results: Findings) -> list[str]:
    """All that must go with a table, since its reader will not see the terminal or the report."""
    doubts = [f"Warning: {text}." for text in words.warnings(results)]
    if failed := [row for row in results.failures if row.denoiser]:
        first = f"{results.settings.describe(failed[0].candidate)}: {failed[0].error}"
        doubts.append(f"{words.count(len(failed), 'result')} failed, such as {first}.")
    return [*doubts, *words.cautions(results)]


def _headings(
    results: Findings, verdict: Verdict, up: str, down: str, escape: Callable[[str], str]
) -> list[str]:
    first, *others = (
        escape(scale.heading) + (up if scale.higher_is_better else down)
        for scale in results.settings.scales
    )
    interval = [escape("95 % interval")] if verdict.has_intervals else []
    share = ["From demosaicing"] if any(item.demosaicing for item in verdict.standings) else []
    return ["Placement", "Strength", first, "Gain", *interval, *share, *others, "Time", "Memory"]


def _rows(
    results: Findings, verdict: Verdict, ranking: Verdict, shown: tuple[Standing, ...]
) -> list[list[_Cell]]:
    scales, decider = results.settings.scales, verdict.scale
    best = {s: max(s.sign * item.mean(s.name) for item in ranking.contenders) for s in scales}
    splits_gains = any(item.demosaicing for item in ranking.standings)
    rows = []
    for item in shown:
        first, *others = (
            _Cell(words.score(item, s), s.sign * item.mean(s.name) == best[s]) for s in scales
        )
        ends = [decider.signed(end) for end in (item.gain.low, item.gain.high) if end is not None]
        gain, interval, time = (
            _Cell(text if item.candidate.slot else "")
            for text in (
                decider.signed(item.gain.mean),
                " to ".join(ends),
                words.duration(item.seconds),
            )
        )
        name = _Cell(words.marked_name(verdict, item))
        gains = [gain, interval] if ranking.has_intervals else [gain]
        if splits_gains:
            gains.append(_Cell(words.demosaicing(item)))
        costs = [time, _Cell(words.memory(item))]
        rows.append([name, _Cell(words.strength(item)), first, *gains, *others, *costs])
    return rows


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", text)


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_letter, text)))


def _latex_letter(letter: str) -> str:
    """One character for pdfLaTeX. One that it cannot set is written as its code point."""
    if letter.isascii():
        return _LATEX.get(letter, letter)
    if letter == "\N{PLUS-MINUS SIGN}":
        return r"$\pm$"
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if letter in "\u00df\u00e6\u00c6\u00f8\u00d8\u0142\u0141\u00d7\u00b5\u00b0\u2013\u2014":
        return letter
    if base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"${_GREEK[letter]}$" if letter in _GREEK else f"{{[}}U+{ord(letter):04X}]"


def _latex_cell(cell: _Cell, is_figure: bool) -> str:
    text = _latex(cell.text)
    if is_figure:
        text = re.sub(r"(?<!\w)-(?=\d)", "$-$", text)
    return f"\\textbf{{{text}}}" if cell.best else text
