"""A real dark frame beside its simulated twin."""

import numpy as np
from matplotlib.figure import FigureBase

from isp.calibration.dark_shots import DarkFit

_INKS = {"real": "black", "twin": "#e07b00"}
_CROP, _MOST_ROWS, _MOST_BINS, _BANDS = 160, 300, 70, 16


def dark_twin(figure: FigureBase, fit: DarkFit) -> None:
    """Crops, histograms, the means of rows, and the spectra of the means of rows and columns."""
    grid = figure.add_gridspec(2, 4, width_ratios=(1, 2, 2, 2), left=0.03, right=0.985)
    grid.update(top=0.86, bottom=0.14, wspace=0.3, hspace=0.2)
    histogram, spectrum = (figure.add_subplot(grid[:, column]) for column in (1, 3))
    sigma, in_counts = fit.entry.noise.b[1] ** 0.5 * fit.span, fit.span > 1
    unit = "counts" if in_counts else "share of white"
    low, high = max(fit.floor, -10 * sigma), 10 * sigma
    edges = np.linspace(low, high, _MOST_BINS)
    if in_counts:  # Each bin holds as many whole counts.
        start = np.median(fit.real) - np.ceil(np.median(fit.real) - low) - 0.5
        edges = np.arange(start, high + 1, np.ceil((high - low) / _MOST_BINS))
    means = None
    for row, ((name, ink), values) in enumerate(zip(_INKS.items(), (fit.real, fit.twin))):
        crop = figure.add_subplot(grid[row, 0])
        crop.imshow(values[:_CROP, :_CROP], "gray", vmin=-3 * sigma, vmax=3 * sigma)
        crop.set(xticks=[], yticks=[], ylabel=name)
        histogram.stairs(np.histogram(values, edges)[0] / values.size, edges, color=ink, label=name)
        kept = values.clip(low, high)
        means = figure.add_subplot(grid[row, 2], sharex=means, sharey=means)
        means.plot(kept.mean(axis=1)[:_MOST_ROWS], color=ink, lw=0.6)
        means.set(**({"xlabel": "row"} if row else {"title": f"Row means ({unit})"}))
        means.tick_params(labelbottom=bool(row))
        for axis, lines, style in ((1, "rows", "-"), (0, "columns", "--")):
            spectrum.plot(*_spectrum(kept.mean(axis)), style, color=ink, label=f"{name} {lines}")
    histogram.set(title="Histogram", yscale="log", xlabel=f"above black ({unit})")
    histogram.set_ylabel("share of pixels")
    histogram.legend(frameon=False)
    spectrum.set(title="Spectrum of the means", yscale="log", xlabel="cycles per pixel")
    spectrum.set_ylabel(f"power ({unit}, squared)")
    spectrum.tick_params(which="minor", labelleft=False)
    spectrum.margins(y=0.25)
    spectrum.legend(frameon=False, fontsize=8, ncols=2)
    iso = f" at ISO {fit.entry.iso:g}" if fit.entry.iso else ""
    figure.text(0.5, 0.95, f"The dark frame{iso} and its simulated twin", ha="center", fontsize=12)


def _spectrum(means: np.ndarray) -> np.ndarray:
    """Rows of frequency and power, averaged in bands. White noise has its variance as its power."""
    power = np.abs(np.fft.rfft(means - means.mean())) ** 2 / len(means)
    table = np.stack([np.fft.rfftfreq(len(means)), power])[:, 1:]
    bands = np.array_split(table, min(_BANDS, table.shape[1] // 4), axis=1)
    return np.transpose([band.mean(axis=1) for band in bands])
