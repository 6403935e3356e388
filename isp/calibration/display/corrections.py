"""The panels for dark frames and flat fields."""

import numpy as np
from matplotlib.axes import Axes

from isp.calibration.cells import cells_of
from isp.calibration.chart.patches import planes_of
from isp.calibration.corrections import PLANE_NAMES, BlackLevel, FlatField, gains_at

INKS = ("#d1402f", "#1f8a4c", "#2866c9")
_PLANE_INKS = {1: ("black",), 3: INKS, 4: (INKS[0], INKS[1], "#7ab648", INKS[2])}
_MOST_BINS = 80


def dark_histogram(axes: Axes, black: BlackLevel) -> None:
    camera, planes = black.frame.camera, planes_of(black.frame)
    places = {1: [1], 3: [0, 1, 3], 4: range(4)}[len(planes)]
    white, stated = camera.white_level or 1.0, camera.black_level or (0.0,) * 4
    half_width = max(5 * max(black.sigma or [0]), 4 if white > 1 else 1e-4)
    low, high = max(min(black.levels) - half_width, 0), max(black.levels) + half_width
    edges = np.linspace(low, high, _MOST_BINS)
    if white > 1:  # Each bin holds as many whole counts.
        edges = np.arange(int(low), high + 2, np.ceil((high - low) / _MOST_BINS)) - 0.5
    styles = zip(PLANE_NAMES[len(planes)], _PLANE_INKS[len(planes)])
    for plane, place, (name, ink) in zip(planes, places, styles):
        counts = stated[place] + plane.values[::4] * (white - stated[place])
        share = 100 * np.histogram(counts, edges)[0] / counts.size
        axes.stairs(share, edges, color=ink, label=f"{name}: {black.levels[place]:.5g}")
        axes.axvline(black.levels[place], color=ink, linewidth=0.8, linestyle="--")
    axes.set(title="Dark frame (dashed: black)", ylabel="% of pixels")
    axes.set_xlabel("counts" if white > 1 else "share of white")
    axes.legend(frameon=False)


def gain_map(axes: Axes, shading: FlatField) -> None:
    gains, place = np.array(shading.gains), shading.frame.place
    green = gains[len(gains) // 3]
    x = np.linspace(0, place.sensor_width, green.shape[1])
    y = np.linspace(0, place.sensor_height, green.shape[0])
    levels = np.linspace(1, max(green.max(), 1.01), 11)
    filled = axes.contourf(x, y, green, levels, cmap="cividis")
    axes.figure.colorbar(filled, ax=axes, format="%.2f", shrink=0.8)
    axes.set(title="Shading gain of green" if len(gains) > 1 else "Shading gain", aspect="equal")
    axes.invert_yaxis()


def fall_off(axes: Axes, shading: FlatField) -> None:
    """The first shot along a diagonal of the sensor, and what the gains take it to be."""
    gains, place = np.array(shading.gains), shading.frame.place
    along = np.linspace(0, 1, 49)
    styles = zip(PLANE_NAMES[len(gains)], _PLANE_INKS[len(gains)], shading.corner_gains)
    for grid, cells, (name, ink, corner) in zip(gains, cells_of(shading.frame), styles):
        rows, columns = (
            abs(positions[:, None] - along).argmin(0) for positions in (cells.y, cells.x)
        )
        down, across = (
            (start + positions * (stop - start)) / max(start, stop)
            for (start, stop), positions in zip(
                (place.rows, place.columns), (cells.y[rows], cells.x[columns])
            )
        )
        light = 1 / gains_at(grid, *((across, down) if place.transposed else (down, across)))
        seen = cells.means[rows, columns]
        axes.plot(
            cells.x[columns], light, color=ink, lw=1, label=f"{name}: corner gain {corner:.3g}"
        )
        axes.plot(cells.x[columns], seen / np.median(seen / light), ".", color=ink, ms=3)
    axes.set(title="Light along the diagonal (dots: measured)", xlabel="from corner to corner")
    axes.set_ylim(0, 1.08)
    axes.legend(frameon=False, loc="lower center")
