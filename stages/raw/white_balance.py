"""Channel gains that make grey things grey."""

from dataclasses import dataclass

import numpy as np

from noise_models.bayer import sites
from noise_models.errors import IspError, unknown
from stages.core.frame import Frame
from stages.core.metadata import Camera, Gains, as_gains
from stages.core.planes import mirrored_strip, spread_color
from stages.core.pointwise import map_values
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.temporal_smoothing import steadied
from stages.core.threads import over_rows

METHODS = ("as_shot", "daylight", "grey_world")
_BLOWN = 0.95
#: In a clip, measured gains stay as they are while they are right to within this share.
_STEADY_GAINS = 0.015


@dataclass(frozen=True)
class WhiteBalance(Stage):
    """Multiplies by `gains`: (R, G, B), "as_shot", "daylight" or "grey_world".

    A file with no balance of its own gets daylight, and failing that grey world.

    The channel with the least gain clips first, and the others, rising on past it, would turn
    blown highlights pink. So where that channel is at sensor white, all stop at its level.
    Elsewhere values above 1 survive. `neutral_highlights=False` leaves a plain multiplication.

    Parameters
    ----------
    gains
        Three multipliers, or the name of a way to find them.
    neutral_highlights
        Whether to keep blown highlights grey. They are found also after a gain.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, WhiteBalance
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> WhiteBalance((2, 1, 1.5))(flat).data[:2, :2].tolist()
    [[0.5, 0.25], [0.25, 0.375]]
    """

    gains: Gains | str = "as_shot"
    neutral_highlights: bool = True

    role = "white_balance"
    accepts = Signal(space="camera", encoding="linear")
    states_gain = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.gains, str):
            object.__setattr__(self, "gains", as_gains(self.gains))
            return
        method = self.gains.lower().replace("-", "_").replace(" ", "_").replace("gray", "grey")
        if method not in METHODS:
            raise unknown("white balance", self.gains, METHODS)
        object.__setattr__(self, "gains", method)

    def settled(self, frame: Frame) -> "WhiteBalance":
        return WhiteBalance(self.gains_for(frame), self.neutral_highlights, name=self.name)

    def following(self, frame: Frame, last: "WhiteBalance") -> "WhiteBalance":
        if self.reach(frame.camera) is not None:
            return self.settled(frame)
        before, now = (np.array(stage.gains_for(frame)) for stage in (last, self))
        change = steadied(np.zeros(3), np.log(now / before), _STEADY_GAINS)
        return last.changed(gains=as_gains(before * np.exp(change)))

    def gains_for(self, frame: Frame) -> Gains:
        """The multipliers that this stage applies to `frame`."""
        camera = frame.camera
        if not isinstance(self.gains, str):
            return self.gains
        if self.gains == "as_shot":
            return camera.white_balance or camera.daylight_balance or _grey_world(frame)
        if self.gains == "grey_world":
            return _grey_world(frame)
        if camera.daylight_balance is None:
            raise IspError(
                f"{camera.source or 'the frame'}: has no daylight balance; "
                "use grey_world or give the gains"
            )
        return camera.daylight_balance

    def reach(self, camera: Camera) -> int | None:
        measured = self.gains == "grey_world" or (
            self.gains == "as_shot" and not (camera.white_balance or camera.daylight_balance)
        )
        return None if measured else 1

    def apply(self, frame: Frame) -> Frame:
        gains = np.array(self.gains_for(frame), np.float32)
        white = frame.sensor_white
        if isinstance(white, np.ndarray):  # That of the channel which clips first counts for all.
            first = int(gains.argmin())
            white = spread_color(white, frame.cfa, first) if frame.cfa else white[..., first, None]
        elif white == 1:
            return frame.with_data(self._balanced(frame.data, frame.cfa, gains), balanced=True)
        result = self._balanced(frame.data / white, frame.cfa, gains)
        result *= white
        return frame.with_data(result, balanced=True)

    def _balanced(self, data: np.ndarray, cfa: str | None, gains: np.ndarray) -> np.ndarray:
        """For values that the sensor clipped at 1."""
        from stages.kernels.white_balance import balance_mosaic, balance_rgb

        ceiling = gains.min()
        clips_first = gains <= 1.05 * ceiling
        witness = (clips_first & self.neutral_highlights).astype(np.float32)
        if cfa is None:
            return map_values(balance_rgb, data, gains, witness, ceiling)

        tile = np.array(["RGB".index(color) for color in cfa]).reshape(2, 2)
        result = np.empty(data.shape, np.float32)

        def fill(top: int, bottom: int) -> None:
            strip = mirrored_strip(data, top, bottom, 1)
            balance_mosaic(strip, result[top:bottom], gains[tile], witness[tile], ceiling)

        over_rows(fill, result.shape)
        return result


def _grey_world(frame: Frame) -> Gains:
    """Gains that equalise the channels' means over the pixels that are not blown."""

    def colors(data: np.ndarray) -> list[np.ndarray]:
        if frame.cfa is None:
            return list(np.moveaxis(data, -1, 0))
        even = data[: frame.height // 2 * 2, : frame.width // 2 * 2]
        red, green, _, blue = (even[site] for _, site in sites(frame.cfa))
        return [red, green, blue]

    usable = np.logical_and.reduce(
        [plane < _BLOWN for plane in colors(frame.data / frame.sensor_white)]
    )
    red, green, blue = colors(frame.data)
    totals = [float(plane.sum(where=usable, dtype=float)) for plane in (red, green, blue)]
    if min(totals) <= 0:
        return 1.0, 1.0, 1.0
    return totals[1] / totals[0], 1.0, totals[1] / totals[2]
