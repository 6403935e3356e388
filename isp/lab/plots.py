"""The lab report's plots. A noise level has one colour, and is dashed without its denoisers."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from isp.lab.chart import STEPS, lens_mtf
from isp.lab.columns import NO_NOISE, Sheet
from isp.lab.reading import Reading
from isp.report.axes import Axis, Plot, series_hue

#: A grey step is not plotted if more than this share of it is clipped, as clipping hides noise.
MOST_CLIPPED = 0.1

_WIDTH, _HEIGHT = 440, 300
_FREQUENCY = Axis("cycles per pixel", 0, 0.5, [(k / 10, f"{k / 10:g}") for k in range(6)])
#: The curves that are drawn by frequency, with the titles of their axes.
_BY_FREQUENCY = {
    "edge_mtf": "edge MTF",
    "faint_edge_mtf": "low-contrast edge MTF",
    "texture_mtf": "texture MTF",
    "chroma_mtf": "share of colour kept",
    "luma_spectrum": "luma noise, 8-bit codes",
    "chroma_spectrum": "chroma noise, 8-bit codes",
}
PLOT_NAMES = ("tradeoff", "edge_profile", "snr", *_BY_FREQUENCY)


def draw_plots(sheet: Sheet) -> dict[str, Plot]:
    plots = {"tradeoff": _tradeoff(sheet), "edge_profile": _profile(sheet), "snr": _snr(sheet)}
    for name, title in _BY_FREQUENCY.items():
        plots[name] = _lines(sheet, _FREQUENCY, title, _curves(sheet, name, _FREQUENCY.high))
    frequencies = np.linspace(0, _FREQUENCY.high, 51)
    for plot in (plots["edge_mtf"], plots["faint_edge_mtf"], plots["texture_mtf"]):
        plot.line(zip(frequencies, lens_mtf(frequencies * sheet.scale)), "front")
        plot.legend["the lens alone"] = "front"
    return plots


def hue(sheet: Sheet, reading: Reading) -> str:
    if reading.noise == NO_NOISE:
        return "plain"
    return series_hue(list(sheet.models).index(reading.noise))


def _is_bypassed(sheet: Sheet, reading: Reading) -> bool:
    return sheet.denoises and not reading.denoised and reading.noise != NO_NOISE


def _curves(sheet: Sheet, name: str, highest: float = np.inf) -> list[tuple[Reading, np.ndarray]]:
    """The points, (N, 2), of each reading that has this curve."""
    found = [(r, np.column_stack(r.curves[name])) for r in sheet.readings if name in r.curves]
    return [(reading, points[points[:, 0] <= highest + 1e-9]) for reading, points in found]


def _from_zero(title: str, values: Iterable[float]) -> Axis:
    known = [0.0, *values]
    axis = Axis.linear(title, known)
    low = min(known) if min(known) < -0.01 * max(known) else 0.0
    return replace(axis, low=low, ticks=[tick for tick in axis.ticks if tick[0] >= low])


def _lines(sheet: Sheet, across: Axis, title: str, curves: list, up: Axis | None = None) -> Plot:
    values = [value for _, points in curves for value in points[:, 1]]
    plot = Plot(across, up or _from_zero(title, [*values, 1]), _WIDTH, _HEIGHT)
    for reading, points in curves:
        if len(points):
            style = hue(sheet, reading)
            plot.line(points.tolist(), f"{style} dashed" if _is_bypassed(sheet, reading) else style)
            plot.legend["no noise" if reading.noise == NO_NOISE else reading.noise] = style
    if sheet.denoises:
        plot.legend["not denoised"] = "dashed"
    return plot


def _profile(sheet: Sheet) -> Plot:
    curves = _curves(sheet, "edge_profile")
    distances = [-1, 1, *(distance for _, points in curves for distance in points[:, 0])]
    return _lines(
        sheet, Axis.linear("pixels from the edge", distances), "share of the step", curves
    )


def _snr(sheet: Sheet) -> Plot:
    curves = []
    for reading, points in _curves(sheet, "snr"):
        if reading.noise != NO_NOISE:
            clipped = np.interp(points[:, 0], *reading.curves["clipped"])
            curves.append((reading, points[clipped <= MOST_CLIPPED]))
    across = Axis.log("grey level, % of the chart's white", STEPS, lambda level: f"{100 * level:g}")
    values = [value for _, points in curves for value in points[:, 1]]
    plot = _lines(sheet, across, "", curves, Axis.linear("SNR, dB", values or [0, 40]))
    for reading, points in curves:
        for level, snr in points.tolist() if len(points) == 1 else ():
            plot.dot((level, snr), hue(sheet, reading), f"{reading.noise}: {snr:.1f} dB")
    return plot


def _tradeoff(sheet: Sheet) -> Plot:
    points = [(reading.visual_noise, reading.texture_acutance) for reading in sheet.readings]
    across = _from_zero("visual noise", (noise for noise, _ in points))
    plot = Plot(across, Axis.linear("texture acutance", (y for _, y in points)), _WIDTH, _HEIGHT)
    for index, (reading, point) in enumerate(zip(sheet.readings, points)):
        style, bypassed = hue(sheet, reading), _is_bypassed(sheet, reading)
        name = "no noise" if reading.noise == NO_NOISE else reading.noise
        figures = f"visual noise {point[0]:.2f}, acutance {point[1]:.2f}"
        if bypassed:
            plot.line([point, points[index + 1]], f"{style} dashed")
            plot.dot(point, f"{style} minor", f"{name}, not denoised: {figures}")
        else:
            plot.dot(point, style, f"{name}: {figures}")
        plot.legend[name] = style
    if sheet.denoises:
        plot.label(points[-2], "not denoised")
    return plot
