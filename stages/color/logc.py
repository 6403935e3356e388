"""ARRI's logarithmic encodings, LogC3 and LogC4."""

import math
from dataclasses import dataclass

import numpy as np

from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.pointwise import map_values
from stages.core.signal import Signal
from stages.core.stage import Stage

#: ARRI publishes LogC3 for this range of exposure indices. Outside it the nearest end is used.
LEAST_EI, MOST_EI = 160, 1600
_USUAL_EI = 800
_BLACK, _GREY = 95 / 1023, 400 / 1023


@dataclass(frozen=True)
class _Curve:
    """y = c ln(a x + b) + d above `cut`, and the tangent below it, so that noise survives."""

    a: float
    b: float
    c: float
    d: float
    cut: float

    @property
    def slope(self) -> float:
        return self.c * self.a / (self.a * self.cut + self.b)

    def encode(self, x: np.ndarray, y: np.ndarray) -> None:
        np.maximum(x, self.cut, out=y)
        toe = (x - y) * self.slope
        y *= self.a
        y += self.b
        np.log(y, out=y)
        y *= self.c
        y += toe + self.d

    def decode(self, y: np.ndarray, x: np.ndarray) -> None:
        np.maximum(y, self.c * math.log(self.a * self.cut + self.b) + self.d, out=x)
        toe = (y - x) / self.slope
        x -= self.d
        x /= self.c
        np.exp(np.minimum(x, 80, out=x), out=x)  # Any more would overflow.
        x /= self.a
        x += toe - self.b / self.a


def _logc3(ei: float) -> _Curve:
    """The scene-exposure form of SMPTE RDD 31, for any index between those of its table."""
    stops = math.log2(min(max(ei, LEAST_EI), MOST_EI) / 400)
    c = 0.256598 * (1 - 0.11 * stops / 3) / math.log(10)
    # b and d put black and grey on their codes. The table holds the third round of solving that.
    knee, d = 1 / 9, _GREY
    for _ in range(3):
        b = knee * ((_BLACK - d) / c - math.log(knee) + 1)
        d = _GREY - c * math.log(1 + b)
    return _Curve(1 / 0.18, b, c, d, (knee - b) * 0.18)


def _logc4() -> _Curve:
    a, c = (2**18 - 16) / 117.45, (1 - _BLACK) / (14 * math.log(2))
    d = _BLACK - c * math.log(64)
    return _Curve(a, 64, c, d, (math.exp(-d / c) - 64) / a)


@dataclass(frozen=True)
class _LogStage(Stage):
    version: int = 3
    ei: float | None = None

    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("the LogC version", self.version, 3, 4, whole=True)
        check_number("ei", self.ei, 1, optional=True)

    def _curve(self, frame: Frame) -> _Curve:
        own = frame.camera.iso if frame.camera.format == "ARRIRAW" else None
        return _logc4() if self.version == 4 else _logc3(self.ei or own or _USUAL_EI)


@dataclass(frozen=True)
class LogC(_LogStage):
    """Encodes scene-linear values, in which mid grey is 0.18, as LogC `version` 3 or 4.

    LogC3 depends on the exposure index: `ei`, or an ARRIRAW frame's own, or 800. Above EI 1600
    it is the curve of EI 1600, which reaches 1 at 8.6 stops over grey. Nothing is clipped.

    Parameters
    ----------
    version
        3 or 4.
    ei
        The exposure index, for LogC3.

    References
    ----------
    SMPTE RDD 31:2014, Deferred Demosaicing of an ARRIRAW Image File to a Wide-Gamut Logarithmic
    Encoding.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, LogC
    >>> pixel = Frame(np.full((1, 1, 3), 0.18))
    >>> print(f"{LogC()(pixel).data[0, 0, 0]:.3f}")
    0.391
    """

    role = "logc"
    accepts = Signal(encoding="linear")
    produces = Signal(encoding="log")

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        return frame.with_data(map_values(self._curve(frame).encode, frame.data))


@dataclass(frozen=True)
class InverseLogC(_LogStage):
    """Decodes LogC to linear light. Give it the same `version` and `ei` as the LogC stage.

    Parameters
    ----------
    version
        3 or 4.
    ei
        The exposure index, for LogC3.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, InverseLogC, LogC
    >>> pixel = Frame(np.full((1, 1, 3), 0.18))
    >>> print(f"{InverseLogC()(LogC()(pixel)).data[0, 0, 0]:.3f}")
    0.180
    """

    role = "logc_inverse"
    accepts = Signal(encoding="log")
    produces = Signal(encoding="linear")

    def reach(self, camera: Camera) -> int | None:
        return 0

    def apply(self, frame: Frame) -> Frame:
        return frame.with_data(map_values(self._curve(frame).decode, frame.data))
