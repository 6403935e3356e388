"""What was measured and how, and the figures as the terminal and the report write them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from isp.lab.reading import Reading
from isp.lab.shot_reading import ShotReading

#: The noise level of the clean chart.
NO_NOISE = "none"


class Column(NamedTuple):
    name: str
    title: str
    brief: str  #: its heading in the terminal, or nothing if it is left out there
    unit: str
    decimals: int

    def text(self, reading: Reading) -> str:
        return self.figure(getattr(reading, self.name))

    def figure(self, value: float | None) -> str:
        if value is None:
            return "-"
        shown = round(value * (100 if self.unit == "%" else 1), self.decimals) + 0.0
        return f"{shown:.{self.decimals}f}"


COLUMNS = (
    Column("edge_mtf50", "Edge MTF50", "edge\nMTF50", "cycles/pixel", 3),
    Column("faint_edge_mtf50", "Low-contrast edge MTF50", "faint\nedge\nMTF50", "cycles/pixel", 3),
    Column("overshoot", "Overshoot", "over-\nshoot\n%", "%", 1),
    Column("undershoot", "Undershoot", "", "%", 1),
    Column("edge_acutance", "Edge acutance", "", "", 2),
    Column("texture_mtf50", "Texture MTF50", "texture\nMTF50", "cycles/pixel", 3),
    Column("texture_acutance", "Texture acutance", "texture\nacut.", "", 2),
    Column("visual_noise", "Visual noise", "visual\nnoise", "", 2),
    Column("luma_noise", "Luma noise", "luma\nnoise", "8-bit codes", 2),
    Column("chroma_noise", "Chroma noise", "chroma\nnoise", "8-bit codes", 2),
    Column("snr", "SNR of mid grey", "SNR\ndB", "dB", 1),
    Column("color_error", "Colour error", "dE", "mean ΔE 2000", 2),
    Column("worst_color_error", "Worst colour", "", "ΔE 2000", 2),
    Column("color_shift", "Colour shift", "", "ΔE from clean, unrounded", 2),
    Column("saturation_loss", "Saturation lost in fine detail", "fine\nsat.\nloss\n%", "%", 0),
)
#: Whether more is better, for each column.
HIGHER_IS_BETTER = {
    column.name: column.name.endswith(("mtf50", "acutance", "snr")) for column in COLUMNS
}


@dataclass(frozen=True)
class Sheet:
    """The data of a `Measurement`, which describes the fields."""

    name: str
    stages: dict[str, str]
    readings: tuple[Reading, ...]
    models: dict[str, str]
    pixels_per_degree: float
    shots: int
    seed: int
    field_position: float
    scale: float
    notes: tuple[str, ...]
    picture: np.ndarray = field(repr=False, compare=False)
    denoisers: tuple[str, ...] = ()
    shot: str | None = None
    shot_readings: tuple[ShotReading, ...] = ()
    digests: dict[str, dict[str, str]] | None = field(default=None, repr=False, compare=False)

    @property
    def viewing(self) -> str:
        """The viewing condition, in words."""
        centimetres = 2.54 / 100 * self.pixels_per_degree / np.radians(1)
        return (
            f"{self.pixels_per_degree:g} pixels to a degree, as at 100 % on a monitor of "
            f"100 pixels to the inch from {centimetres:.0f} cm"
        )

    @property
    def denoises(self) -> bool:
        """Whether the pipeline has denoisers, so that each level was read without them too."""
        return any(reading.denoised for reading in self.readings)
