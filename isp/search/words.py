"""A search's result in sentences."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from isp.lab.columns import COLUMNS
from isp.report.words import count, duration

if TYPE_CHECKING:
    from isp.search.result import Finalist, SearchResult


def findings(found: SearchResult) -> Iterator[str]:
    best, single = found.best, found.single
    noun = "image" if found.metric.name not in (each.name for each in COLUMNS) else "chart"
    where = count(len(best.held_out), f"held-out {noun}")
    where = where if best.held_out else count(len(best.searched), f"searched {noun}")
    if not found.by_iso:
        yield f"{'Nearest' if found.unmet else 'Best'} recipe: {best.recipe}"
    for iso, row in found.by_iso.items():
        yield f"At ISO {iso:g}: {row.recipe}"
    yield f"Best single: {single.recipe}"
    if best.recipe == single.recipe:
        yield "No recipe beat the best single placement."
    else:
        yield f"Gain over the best single placement on {where}: {_gain(found, best, single)}."
    if found.common:
        yield f"Gain over one setting for all ISOs: {_gain(found, best, found.common)}."
    if found.best_denoising.recipe != best.recipe:
        sharpening = found.gain(best, found.best_denoising)[0]
        yield f"The new sharpening gives {found.metric.format(sharpening, signed=True)}."
    if not best.held_out:
        yield "No image was held out, so the gain may flatter; give six or more, or --hold-out."
    elif found.gain(best, single)[0] < 0 and not found.limits:
        yield "The recipe suits only the images searched; search on more, or use the single one."
    yield from (f"{sentence[0].upper()}{sentence[1:]}." for sentence in found.unmet)
    if found.limits and not found.unmet:
        yield f"It meets {' and '.join(found.limits)}, on draws of noise that were not searched."
    if found.sampled:
        yield (
            f"Trials and times are from samples of {count(found.sampled, 'large image')}; "
            "the scores above are of whole frames."
        )
    yield _effort(found, noun)


def lab_rows(found: SearchResult, noise: str) -> Iterator[tuple[str, list[str]]]:
    """Each lab figure's title, and its value as given, with the best single and the winner."""
    figures = [each.figures.get(noise, {}) for each in (found.plain, found.single, found.best)]
    for column in COLUMNS:
        title = f"{column.title}, %" if column.unit == "%" else column.title
        yield title, [column.figure(each.get(column.name)) for each in figures]


def _effort(found: SearchResult, noun: str) -> str:
    limits = [] if found.time_budget is None else [f"{duration(found.time_budget)} an image"]
    limits += [] if found.line_budget is None else [f"{found.line_budget} line buffers"]
    limits += [] if found.memory_budget is None else [f"{found.memory_budget:g} kB"]
    text = f"{count(len(found.trials), 'trial')} on {count(len(found.best.searched), noun)}"
    if limits:
        text += f", within {' and '.join(limits)}"
    if found.reused:
        text += f"; {found.reused} of {found.reused + found.computed} scores came from the store"
    return f"{text}."


def _gain(found: SearchResult, of: Finalist, over: Finalist) -> str:
    mean, low, high = (
        each if each is None else found.metric.format(each, signed=True)
        for each in found.gain(of, over)
    )
    return f"{mean}" if low is None else f"{mean} (95 % interval {low} to {high})"
