"""The digital gain that a camera chooses for a picture."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import IspError, check_number
from stages.color.exposure import exposed
from stages.color.metering import coarse_luminance
from stages.core.frame import Frame
from stages.core.metadata import Camera, companded_stops
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.temporal_smoothing import steadied

_CELLS = 48
#: No cell counts as darker than this share of the mean, or a black border would decide.
_DARKEST = 1 / 8
#: The gain may lift this share of the cells, and no more, past `_BRIGHTEST`.
_HIGHLIGHTS, _BRIGHTEST = 0.05, 1.2
#: In a clip, the gain stays as it is while the meter is within this many stops of it.
_STEADY_STOPS = 0.05


@dataclass(frozen=True)
class AutoExposure(Stage):
    """Scales linear light so that its log-average luminance comes to `target`.

    It holds back where that would burn out more than a twentieth of the picture. The file's own
    scale, such as a DNG's BaselineExposure, is applied first.

    Parameters
    ----------
    target
        The log-average to reach. Raise it for brighter pictures.
    least_stops, most_stops
        Limits of the gain. Below 0 stops, highlights that the sensor clipped turn grey. The stops
        that an HDR sensor gains by companding are added to the upper limit.
    stops
        The gain, once it has been measured; see `Pipeline.settled`.

    References
    ----------
    Reinhard, Stark, Shirley and Ferwerda, "Photographic tone reproduction for digital images",
    ACM Transactions on Graphics 21(3), 2002, equations 1 and 2.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import AutoExposure, Frame
    >>> dark = Frame(np.full((8, 8, 3), 0.045))
    >>> print(f"{AutoExposure().settled(dark).stops:.1f}")
    2.0
    """

    target: float = 0.18
    least_stops: float = 0.0
    most_stops: float = 6.0
    stops: float | None = None

    role = "exposure"
    accepts = Signal(encoding="linear")
    states_gain = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("target", self.target, 0.001, 1)
        for what in ("least_stops", "most_stops"):
            check_number(what, getattr(self, what), -20, 20)
        if self.least_stops > self.most_stops:
            raise IspError("least_stops lies above most_stops; swap them")
        check_number("stops", self.stops, -20, 20, optional=True)

    def reach(self, camera: Camera) -> int | None:
        return None if self.stops is None else 0

    def settled(self, frame: Frame) -> "AutoExposure":
        return self if self.stops is not None else self.changed(stops=self._measure(frame))

    def following(self, frame: Frame, last: "AutoExposure") -> "AutoExposure":
        if self.stops is not None or last.stops is None or frame.camera.metered_stops is not None:
            return self.settled(frame)
        return self.changed(stops=float(steadied(last.stops, self._measure(frame), _STEADY_STOPS)))

    def apply(self, frame: Frame) -> Frame:
        stops = self._measure(frame) if self.stops is None else self.stops
        return exposed(frame, 2.0 ** (stops + frame.camera.baseline_exposure))

    def _measure(self, frame: Frame) -> float:
        if frame.camera.metered_stops is not None:
            return frame.camera.metered_stops
        cells = coarse_luminance(frame, _CELLS) * 2.0**frame.camera.baseline_exposure
        mean = float(cells.mean())
        if not mean > 0:
            return self.least_stops
        # An HDR sensor's added range lies above the usual white, and the tone curve takes it in.
        added = companded_stops(frame.camera)
        cells = np.maximum(cells, _DARKEST * mean / 2**added)
        wanted = np.log2(self.target) - np.log2(cells).mean()
        bearable = np.log2(_BRIGHTEST / np.quantile(cells, 1 - _HIGHLIGHTS)) + added
        stops = np.clip(min(wanted, bearable), self.least_stops, self.most_stops + added)
        return round(float(stops), 4)
