"""One page of evidence for a calibration."""

import io
import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from isp.calibration.chart.preview import Preview
from isp.calibration.corrections import BlackLevel, FlatField, shots_label
from isp.calibration.display.corrections import INKS, dark_histogram, fall_off, gain_map
from isp.calibration.display.crops import real_and_synthetic
from isp.calibration.display.summary import title
from isp.calibration.display.twin import dark_twin
from isp.calibration.measurements import CHANNELS, Measurements
from isp.files import PathLike
from isp.formats.exif import SOFTWARE
from noise_models import GainPattern, IspError, Saturating
from noise_models.estimation.single_image import noise_points
from stages.core.text import printable

SUFFIXES = (".png", ".svg", ".pdf")
_MARKERS = "os^"
_PICTURE_SIDE = 800


def plot_file(result: Measurements | BlackLevel | FlatField, path: PathLike) -> bytes:
    """The content of a file of this name, marked as the program's own."""
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise IspError(f"{printable(path)}: a plot's name must end in {', '.join(SUFFIXES)}")
    content, mark = io.BytesIO(), {"Software" if suffix == ".png" else "Creator": SOFTWARE}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A file name in a script that the font lacks.
        draw(result).savefig(content, format=suffix[1:], dpi=100, metadata=mark)
    return content.getvalue()


def draw(result: Measurements | BlackLevel | FlatField) -> Figure:
    # Each row of the page has a height, a function that draws it, and what it shows.
    rows: list[tuple[float, Any, Any]] = []
    if isinstance(result, Measurements):
        rows.append((8.5, _noise, result))
        corrections = [each for each in (result.black, result.shading) if each]
    else:
        corrections = [result]
    twins = [fit for each in corrections if isinstance(each, BlackLevel) for fit in each.fits]
    if corrections:
        rows.append((4 if rows or twins else 5, _corrections, corrections))
    rows += [(4.5, dark_twin, fit) for fit in twins]
    heights = [height for height, _, _ in rows]
    is_narrow = isinstance(result, BlackLevel) and not twins
    figure = Figure(figsize=(6.5 if is_narrow else 13, sum(heights)))
    if not isinstance(result, Measurements):
        figure.suptitle(shots_label(result.sources), parse_math=False, fontsize=13)
    grid = figure.add_gridspec(len(rows), 1, height_ratios=heights)
    for place, (_, panels, shown) in enumerate(rows):
        panels(figure.add_subfigure(grid[place]) if rows[1:] else figure, shown)
    return figure


def _corrections(figure: FigureBase, results: list[BlackLevel | FlatField]) -> None:
    panels: list[tuple[Any, BlackLevel | FlatField]] = [
        (panel, result)
        for result in results
        for panel in ([dark_histogram] if isinstance(result, BlackLevel) else [gain_map, fall_off])
    ]
    left = 0.1 if len(panels) == 1 else 0.05
    grid = figure.add_gridspec(1, len(panels), left=left, right=0.98, top=0.85, bottom=0.14)
    for place, (panel, result) in enumerate(panels):
        panel(figure.add_subplot(grid[place]), result)


def _noise(figure: FigureBase, result: Measurements) -> None:
    """The shot, variance against mean, the residuals, and real noise beside the model's."""
    grid = figure.add_gridspec(2, 4, height_ratios=(3, 2), left=0.03, right=0.98, top=0.87)
    grid.update(bottom=0.07, wspace=0.3, hspace=0.25)
    figure.suptitle(title(result), parse_math=False, fontsize=13)
    warnings = textwrap.fill("; ".join(result.warnings), 160, max_lines=3)
    figure.text(0.5, 0.95, warnings, ha="center", va="top", color=INKS[0], parse_math=False)

    _photograph(figure.add_subplot(grid[0, :2]), result)
    curve = figure.add_subplot(grid[0, 2:])
    _fit(curve, figure.add_subplot(grid[1, 2:], sharex=curve), result)
    for column, (name, crop) in enumerate(zip(("Real", "Synthetic"), real_and_synthetic(result))):
        axes = figure.add_subplot(grid[1, column])
        axes.imshow(crop, interpolation="nearest")
        axes.set_title(f"{name} noise")
        axes.set_axis_off()


def _photograph(axes: Axes, result: Measurements) -> None:
    frame, patches = result.frame, result.patches
    levels = list(Preview.of(frame).pyramid())
    fitting = (level for level in levels if max(level.rgb.shape) <= _PICTURE_SIDE)
    rgb = next(fitting, levels[-1]).rgb
    picture = (255 * (rgb / 1.1).clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
    axes.imshow(picture, extent=(-0.5, frame.width - 0.5, frame.height - 0.5, -0.5))
    axes.set_autoscale_on(False)
    axes.set_axis_off()
    axes.set_title("The first shot" if patches is None else "Measured areas (dashed: clipped)")
    if patches is not None:
        for outline, mean, clipped in zip(patches.outlines, patches.mean, patches.clipped):
            if np.isfinite(mean[1]):
                style = "--" if clipped.any() else "-"
                axes.fill(*outline.T, fill=False, edgecolor="black", linewidth=2.2)
                axes.fill(*outline.T, fill=False, edgecolor="white", linestyle=style)


def _fit(curve: Axes, residuals: Axes, result: Measurements) -> None:
    scale, unit = (result.counts, "counts") if result.counts else (1.0, "share of white")
    for channel, (level, variance, error, kept) in _points(result).items():
        ink = "black" if result.frame.camera.monochrome else INKS[channel]
        top = level.max(initial=0) * 1.05
        if isinstance(result.model, Saturating):
            top = result.model.saturation[channel]
        levels = np.linspace(0, top, 200)
        name = "grey" if result.frame.camera.monochrome else CHANNELS[channel]
        a, b = result.model.a[channel] * scale, result.model.b[channel] * scale**2
        fitted = result.model.channel_variance(levels, channel) * scale**2
        label = f"{name}: {a:.4g} x {b:+.3g}"
        if isinstance(result.model, GainPattern):
            shot, prnu = result.model.shot[channel] * scale, result.model.prnu[channel]
            label = f"{name}: {shot:.4g} x {b:+.3g} + ({prnu:.3g} x)\N{SUPERSCRIPT TWO}"
        curve.plot(levels * scale, fitted, color=ink, lw=1, label=label)
        expected = result.model.channel_variance(level, channel)
        miss = 100 * (variance / np.where(expected > 0, expected, np.nan) - 1)
        x, y = level * scale, variance * scale**2
        style: dict[str, Any] = {"color": ink, "ms": 4, "marker": _MARKERS[channel], "ls": ""}
        curve.plot(x[kept], y[kept], **style)
        residuals.errorbar(x[kept], miss[kept], 100 * error[kept], lw=0.6, **style)
        # Far outliers would flatten the rest, so they do not set the axes' range.
        for axes, values in ((curve, y), (residuals, miss)):
            axes.add_artist(Line2D(x[~kept], values[~kept], mfc="none", **style))
    curve.set(
        title="Variance against mean (hollow: outliers)", ylabel=f"variance ({unit}, squared)"
    )
    curve.set_ylim(bottom=0)
    curve.legend(frameon=False)
    residuals.axhline(0, color="grey", linewidth=0.8)
    residuals.set(title="Residuals, with one standard error", ylabel="% of the model's variance")
    residuals.set_xlabel(f"mean above black ({unit})")


def _points(result: Measurements) -> dict[int, tuple[np.ndarray, ...]]:
    """(level, variance, relative error, kept) by channel."""
    if result.fits:
        return {c: (fit.level, fit.variance, fit.error, fit.kept) for c, fit in result.fits.items()}
    frame = result.frame
    grey = frame.camera.monochrome and frame.cfa is None
    points = noise_points(frame.data[..., 1] if grey else frame.data, frame.cfa)
    expected = np.choose(
        points.channel, [result.model.channel_variance(points.level, c) for c in range(3)]
    )
    is_smooth = points.variance < 2.5 * expected
    columns = points.level, points.variance, points.error, is_smooth
    channels = [1] if grey else range(3)
    return {c: tuple(column[points.channel == c] for column in columns) for c in channels}
