"""The last stage of a pipeline."""

from dataclasses import dataclass

from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.pointwise import map_values
from stages.core.stage import Stage


@dataclass(frozen=True)
class Quantize(Stage):
    """Clips to 0..1 and rounds to `bits` bits. The values stay floats, on that grid.

    Parameters
    ----------
    bits
        From 1 to 24.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, Quantize
    >>> pixel = Frame(np.full((1, 1, 3), 0.18))
    >>> print(f"{Quantize(2)(pixel).data[0, 0, 0]:.3f}")
    0.333
    """

    bits: int = 8

    states_gain = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("bits", self.bits, 1, 24, whole=True)

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        from stages.kernels.still import quantize

        return frame.with_data(map_values(quantize, frame.data, float(2**self.bits - 1)))

    def __str__(self) -> str:
        return f"Quantize({self.bits} bit)" if type(self) is Quantize else super().__str__()
