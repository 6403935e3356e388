"""From linear light to display values."""

from dataclasses import dataclass, field
from typing import Literal

from noise_models.errors import IspError, check_number
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.pointwise import map_values
from stages.core.signal import Signal
from stages.core.stage import Stage


@dataclass(frozen=True)
class Gamma(Stage):
    """Raises values to the power 1 / `gamma`, or applies the curve of IEC 61966-2-1 for "srgb".

    Like a camera's look-up table, it gives values from 0 to 1.

    Parameters
    ----------
    gamma
        An exponent, or "srgb". Pictures are tagged with the curve when they are written.
    clip
        If false, the curve goes on above 1 and is mirrored below 0. It is so steep there that
        shadow noise splits into two humps, which denoisers take for detail.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, Gamma
    >>> pixel = Frame(np.full((1, 1, 3), 0.18))
    >>> print(f"{Gamma('srgb')(pixel).data[0, 0, 0]:.3f}")
    0.461
    """

    gamma: float | Literal["srgb"] = 2.2
    clip: bool = field(default=True, kw_only=True)

    accepts = Signal(encoding="linear")
    produces = Signal(encoding="gamma")
    role = "gamma"
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.gamma, str):
            check_number("gamma", self.gamma, 0.1, 10)
        elif self.gamma.lower() == "srgb":
            object.__setattr__(self, "gamma", "srgb")
        else:
            raise IspError(f'gamma must be a number or "srgb", not {self.gamma!r}')

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        from stages.kernels.power import signed_power, srgb_curve

        if isinstance(self.gamma, str):
            data = map_values(srgb_curve, frame.data)
        else:
            data = map_values(signed_power, frame.data, 1 / self.gamma)
        return frame.with_data(data.clip(0, 1, out=data) if self.clip else data, curve=self.gamma)

    def __str__(self) -> str:
        return f"Gamma({self.gamma!r})" if type(self) is Gamma and self.clip else super().__str__()
