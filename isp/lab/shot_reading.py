"""The figures of a camera's own shot beside those of its simulation, and their table."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from isp.metrics.spectra import Curve

#: The ColorChecker's last row, by the patches' numbers.
GREY_NAMES = {19: "white", 20: "grey 8", 21: "grey 6.5", 22: "grey 5", 23: "grey 3.5", 24: "black"}
HEADINGS = (
    "level",
    "luma noise",
    "luma predicted",
    "luma miss %",
    "chroma noise",
    "chroma predicted",
)
#: Below this many codes, a patch is clipped or smooth, and a ratio of noise would say nothing.
_LEAST_NOISE = 0.05


class PatchReading(NamedTuple):
    """Level and noise are in 8-bit sRGB codes, and colour error is CIEDE2000 from the chart."""

    patch: int  #: from 1 for dark skin to 24 for black
    level: float
    luma_noise: float
    chroma_noise: float
    color_error: float
    predicted_luma_noise: float
    predicted_chroma_noise: float
    predicted_color_error: float | None

    def cells(self) -> tuple[str, ...]:
        """As text, under `HEADINGS`."""
        real, predicted = self.luma_noise, self.predicted_luma_noise
        miss = f"{round(100 * (predicted / real - 1)):+d}" if real > _LEAST_NOISE else "-"
        chroma = f"{self.chroma_noise:.2f}", f"{self.predicted_chroma_noise:.2f}"
        return f"{self.level:.0f}", f"{real:.2f}", f"{predicted:.2f}", miss, *chroma


@dataclass(frozen=True)
class ShotReading:
    """A camera's own shot after the pipeline, beside what its profile predicts.

    Attributes
    ----------
    denoised : bool
        Whether the pipeline's denoisers ran.
    patches : tuple
        One for each of the ColorChecker's patches that is in view. Each has its number `patch`,
        from 1 to 24, and its `level`, `luma_noise` and `chroma_noise` in 8-bit sRGB codes. Its
        `color_error` is CIEDE2000 from the chart's true colour. `predicted_luma_noise`,
        `predicted_chroma_noise` and `predicted_color_error` are those of the simulation.
    edge_mtf50 : float or None
        Of the edge that was named, in cycles per pixel.
    edge_mtf : (frequencies, mtf) or None
        Its curve.

    Examples
    --------
    >>> from isp.lab import ShotReading
    >>> ShotReading(denoised=False, patches=(), edge_mtf50=0.25).remarks()
    ['edge MTF50: 0.250 cycles per pixel']
    """

    denoised: bool
    patches: tuple[PatchReading, ...]
    edge_mtf50: float | None = None
    edge_mtf: Curve | None = field(default=None, repr=False, compare=False)

    def greys(self) -> dict[str, PatchReading]:
        """The patches from white to black, by name."""
        return {GREY_NAMES[each.patch]: each for each in self.patches if each.patch in GREY_NAMES}

    def remarks(self) -> list[str]:
        """The colour error and the edge, in words."""
        lines = []
        if self.patches:
            real = [patch.color_error for patch in self.patches]
            lines.append(f"colour error: mean {np.mean(real):.1f}, worst {max(real):.1f}")
            predicted = [patch.predicted_color_error or 0 for patch in self.patches]
            if any(predicted):
                lines[-1] += f"; predicted {np.mean(predicted):.1f} and {max(predicted):.1f}"
        if self.edge_mtf50:
            lines.append(f"edge MTF50: {self.edge_mtf50:.3f} cycles per pixel")
        elif self.edge_mtf:
            lines.append("edge MTF50: none, as the MTF stays above a half")
        return lines
