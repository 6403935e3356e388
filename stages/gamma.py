"""From linear light to display values."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from noise_models.errors import IspError, check_number
from stages.frame import Frame
from stages.pointwise import map_values, signed_power
from stages.signal import Signal
from stages.stage import Stage


@dataclass(frozen=True)
class Gamma(Stage):
    """Raises values to the power 1 / `gamma`, or applies the curve of IEC 61966-2-1 for "srgb".

    The curve is mirrored below zero, so that no noise is cut off.
    """

    gamma: float | Literal["srgb"] = 2.2

    accepts = Signal(encoding="linear")
    produces = Signal(encoding="gamma")
    role = "gamma"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.gamma, str):
            check_number("gamma", self.gamma, 0.1, 10)
        elif self.gamma.lower() == "srgb":
            object.__setattr__(self, "gamma", "srgb")
        else:
            raise IspError(f'gamma must be a number or "srgb", not {self.gamma!r}')

    @property
    def uniform(self) -> bool:
        return True

    def apply(self, frame: Frame) -> Frame:
        if isinstance(self.gamma, str):
            return frame.with_data(map_values(_srgb, frame.data))
        return frame.with_data(map_values(signed_power, frame.data, 1 / self.gamma))

    def __str__(self) -> str:
        return f"Gamma({self.gamma!r})"


def _srgb(values: np.ndarray, out: np.ndarray) -> None:
    size = np.abs(values)
    np.copysign(
        np.where(size <= 0.0031308, 12.92 * size, 1.055 * size ** (1 / 2.4) - 0.055),
        values,
        out=out,
    )
