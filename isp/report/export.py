"""Plots as files, drawn by matplotlib. One pixel of a page's plot is one point in the file."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from isp.formats.exif import SOFTWARE
from isp.report.axes import DASHES, HUES, Plot
from stages.core.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from isp.report.slot_map import SlotMap
    from isp.study.data.scale import Scale

_INK, _QUIET, _RULE = "#18202b", "#5d6877", "#e0e4ea"
_GAIN, _LOSS = "#0b6e6e", "#b3261e"
_POINTS_PER_INCH = 72
_CELL_WIDTH, _CELL_HEIGHT = 54, 27
_LEGEND_KEY_WIDTH, _LEGEND_LETTER_WIDTH = 45, 6
_SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}

_SETTINGS = {
    "text.parse_math": False,  # A "$" in a user's name is only a character.
    "text.color": _INK,
    "svg.fonttype": "none",  # Text can then be searched and edited.
    "svg.hashsalt": SOFTWARE,  # Without a salt, the ids of elements are random.
    "pdf.fonttype": 42,  # Publishers ask for embedded TrueType fonts.
}
#: Each file names its maker and has no date, so the same plot always gives the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    "svg": {"Creator": SOFTWARE, "Date": None},
    "pdf": {"Creator": SOFTWARE, "CreationDate": None},
    "png": {"Software": SOFTWARE},
}
#: Matplotlib's settings belong to the whole process, so only one thread at a time changes them.
_LOCK = threading.Lock()


def figure_formats(
    draw: Callable[[Figure], None], suffixes: Sequence[str] = ("svg", "pdf")
) -> dict[str, bytes]:
    """Let `draw` fill a new figure, and return the content of a file for each suffix.

    The user's own matplotlib settings have no effect on the files, and are restored afterwards.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    contents = {}
    with _LOCK, style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A user's name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure()
        draw(figure)
        for suffix in suffixes:
            file = io.BytesIO()
            figure.savefig(file, format=suffix, bbox_inches="tight", metadata=_METADATA[suffix])
            contents[suffix] = file.getvalue()
    return contents


def plot_formats(plot: Plot) -> dict[str, bytes]:
    """The plot as the page draws it, on white and with its legend."""
    return figure_formats(lambda figure: _draw_plot(figure, plot))


def heat_map_formats(gains: SlotMap, scale: Scale) -> dict[str, bytes]:
    """Gains by denoiser and slot, in the page's colours."""
    return figure_formats(lambda figure: _draw_heat_map(figure, gains, scale))


def _draw_plot(figure: Figure, plot: Plot) -> None:
    # The axes use the page's coordinates and size, so each label stays beside its dot.
    left, top, right, bottom = plot.frame
    figure.set_size_inches((right - left) / _POINTS_PER_INCH, (bottom - top) / _POINTS_PER_INCH)
    axes = figure.add_axes((0, 0, 1, 1), xlabel=plot.x.title, ylabel=printable(plot.y.title))
    ticks = plot.x_ticks(plot.width)
    slanted = _SLANTED if plot.slant else {}
    axes.set_xticks([x for x, _ in ticks], [printable(text) for _, text in ticks], **slanted)
    heights = [plot.at(plot.x.low, value)[1] for value, _ in plot.y.ticks]
    axes.set_yticks(heights, [text for _, text in plot.y.ticks])
    axes.set(xlim=(left, right), ylim=(bottom, top), axisbelow=True)
    axes.grid(axis="y", color=_RULE)
    axes.tick_params(left=False)
    axes.spines[["left", "top", "right"]].set_visible(False)

    for points, style in plot.lines:
        axes.plot(*zip(*points), **_line_style(style), clip_on=False)
    for centre, style, _ in plot.dots:
        axes.plot(*centre, **_dot_style(style), clip_on=False)
    labels = plot.placed_labels(plot.width)
    for label in labels:
        across, down = zip(*((left + x, top + y) for x, y in (label.point, label.end)))
        axes.plot(across, down, color=_color(label.style), lw=0.8, clip_on=False, zorder=1.9)
        side, gap = ("right", -2) if label.leftwards else ("left", 2)
        axes.text(across[1] + gap, down[1], printable(label.text), ha=side, va="center")

    keys = []
    for style in plot.legend.values():
        has_line = any(style.split()[0] in drawn.split() for _, drawn in plot.lines)
        keys += axes.plot([], [], **(_line_style(style) if has_line else _dot_style(style)))
    notes = [f"{label.text} {label.meaning}" for label in labels if label.meaning]
    keys += [axes.plot([], [], linestyle="none")[0] for _ in notes]
    if names := [printable(name) for name in (*plot.legend, *notes)]:
        pitch = _LEGEND_KEY_WIDTH + _LEGEND_LETTER_WIDTH * max(map(len, names))
        below = (0.5, -(36 + plot.slant) / (bottom - top))
        columns = max((right - left) // pitch, 1)
        axes.legend(
            keys, names, loc="upper center", bbox_to_anchor=below, ncols=columns, frameon=False
        )


def _draw_heat_map(figure: Figure, gains: SlotMap, scale: Scale) -> None:
    slots = list(gains.stages)
    rows = [
        (name, [(slots.index(slot), 1, item) for slot, item in cells.items()])
        for name, cells in gains.cells.items()
    ]
    rows += [(item.candidate.denoiser, [(*gains.columns(item), item)]) for item in gains.rewrites]
    width, height = _CELL_WIDTH * len(slots), _CELL_HEIGHT * len(rows)
    figure.set_size_inches(width / _POINTS_PER_INCH, height / _POINTS_PER_INCH)
    title = f"Gain in {printable(scale.heading)}, with the denoiser after each stage"
    axes = figure.add_axes((0, 0, 1, 1), title=title, frame_on=False)
    for row, (_, cells) in enumerate(rows):
        for column, span, item in cells:
            opacity = 0.1 + 0.9 * gains.depth(item)
            color = _LOSS if item.gain.mean < 0 else _GAIN
            axes.barh(row, span - 0.04, 0.92, column - 0.48, color=color, alpha=opacity)
            text = scale.signed(item.gain.mean) + ("" if item.complete else "*")
            ink = "white" if opacity > 0.65 else _INK
            axes.text(column + (span - 1) / 2, row, text, color=ink, ha="center", va="center")
    axes.set_xticks(range(len(slots)), [printable(slot) for slot in slots], **_SLANTED)
    axes.set_yticks(range(len(rows)), [printable(name) for name, _ in rows])
    axes.set(xlim=(-0.5, len(slots) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    axes.tick_params(length=0)


def _line_style(style: str) -> dict[str, Any]:
    """Matplotlib's arguments for a line that has these CSS classes."""
    classes = set(style.split())
    width = 1.2 if {"dashed", "front"} & classes else 1.8
    pattern: Any = "--" if "dashed" in classes else "-"
    for name in classes & DASHES.keys():
        pattern = (0, [length / width for length in DASHES[name]])
    return {"color": _color(style), "lw": width, "ls": pattern}


def _dot_style(style: str) -> dict[str, Any]:
    """Matplotlib's arguments for a dot that has these CSS classes."""
    classes = style.split()
    size, opacity = 6 if "small" in classes else 9, 0.6 if "minor" in classes else 1
    marker = {"marker": "o", "markersize": size, "markeredgecolor": "white"}
    return {"color": _color(style), "alpha": opacity, "linestyle": "none", **marker}


def _color(style: str) -> str:
    return next((HUES[name] for name in style.split() if name in HUES), _QUIET)
