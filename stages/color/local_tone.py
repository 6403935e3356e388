"""Lifting dark areas and holding back bright ones, while detail keeps its contrast."""

from dataclasses import dataclass, field

import numpy as np

from noise_models.errors import IspError, check_number
from stages.color.metering import coarse_luminance, luminance_of
from stages.color.tone import MID_GREY
from stages.core.frame import Frame
from stages.core.grids import sample_grid
from stages.core.metadata import Camera, Matrix
from stages.core.region import Region
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.noise.smoothing import box_mean

_CELLS = 64
#: Added to luminance before the logarithm, so that noise around black cannot steer the gain.
_FLARE = 0.004
#: In a clip, a change of the blur by this much is followed at once, and a slight one at this rate.
_MOVING_STOPS, _LEAST_RATE = 0.3, 0.1


@dataclass(frozen=True)
class LocalToneMap(Stage):
    """Compresses an edge-aware blur of log luminance towards mid grey, and keeps all else.

    The blur is a guided filter, solved on a coarse grid as camera hardware does. All three
    channels get one gain, so colours stay. Put it before the global tone curve.

    Parameters
    ----------
    compression
        The share of its distance from mid grey, in stops, that an area loses.
    radius
        Of the blur, as a share of the longer side.
    edge_stops
        Steps higher than this count as edges between areas. Lower values give fewer halos and
        flatter detail.
    layers, area
        The blur's slope and offset on its grid, and the rows and columns of the sensor that the
        grid spans, once they have been measured; see `Pipeline.settled`.

    References
    ----------
    Durand and Dorsey, "Fast bilateral filtering for the display of high-dynamic-range images",
    ACM Transactions on Graphics 21(3), 2002. He and Sun, "Fast guided filter", arXiv:1505.00996.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, LocalToneMap
    >>> shadow = Frame(np.full((8, 8, 3), 0.02))
    >>> print(f"{LocalToneMap(compression=0.5)(shadow).data.mean():.3f}")
    0.055
    """

    compression: float = 0.35
    radius: float = 0.05
    edge_stops: float = 0.7
    layers: tuple[Matrix, Matrix] | None = field(default=None, repr=False)
    area: Matrix | None = field(default=None, repr=False)

    role = "local_tone"
    accepts = Signal("rgb", encoding="linear")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("compression", self.compression, 0, 1)
        check_number("radius", self.radius, 0.01, 0.5)
        check_number("edge_stops", self.edge_stops, 0.01, 100)
        shapes = np.array(self.layers).ndim, np.array(self.area).shape
        if self.layers is not None and shapes != (3, (2, 2)):
            raise IspError("layers and area are measured from a picture; leave them out")

    @property
    def scale_free(self) -> bool:
        return True

    def reach(self, camera: Camera) -> int | None:
        return None if self.layers is None else 0

    def settled(self, frame: Frame) -> "LocalToneMap":
        if self.layers is not None:
            return self
        stops = _in_stops(coarse_luminance(frame, _CELLS)).astype(float)
        radius = max(round(self.radius * max(stops.shape)), 1)
        mean, square = box_mean(np.array([stops, stops**2]), radius)
        variance = np.maximum(square - mean**2, 0)
        slope = variance / (variance + self.edge_stops**2)
        layers = _as_layers(box_mean(np.array([slope, (1 - slope) * mean]), radius))
        return self.changed(layers=layers, area=(frame.place.rows, frame.place.columns))

    def following(self, frame: Frame, last: "LocalToneMap") -> "LocalToneMap":
        now = self.settled(frame)
        if now is self or np.shape(now.layers or ()) != np.shape(last.layers or ()):
            return now
        # Small changes are noise and are smoothed. Large ones are motion, and would trail a halo.
        before = np.array(last.layers)
        step = np.array(now.layers) - before
        rate = np.clip(np.abs(step).sum(axis=0) / _MOVING_STOPS, _LEAST_RATE, 1)
        return now.changed(layers=_as_layers(before + rate * step))

    def apply(self, frame: Frame) -> Frame:
        stage = self.settled(frame)
        layers, (rows, columns) = np.array(stage.layers, np.float32), np.array(stage.area)
        measured = Region(tuple(rows), tuple(columns), 0, 0)
        down, across = measured.fractions(frame.place)
        cells = Region.whole(*layers.shape[1:]).part(down, across)
        y, x = cells.coordinates(frame.height, frame.width)
        slope, offset = (sample_grid(layer, y, x) for layer in layers)
        base = slope * _in_stops(luminance_of(frame.data)) + offset
        return frame.with_data(frame.data * np.exp2(-self.compression * base)[..., None])

    def __str__(self) -> str:
        return Stage.__str__(self.changed(layers=None, area=None))


def _as_layers(values: np.ndarray) -> tuple[Matrix, Matrix]:
    slopes, offsets = (tuple(map(tuple, layer)) for layer in values.round(4).tolist())
    return slopes, offsets


def _in_stops(luminance: np.ndarray) -> np.ndarray:
    """From mid grey."""
    return np.log2((np.maximum(luminance, 0) + _FLARE) / (MID_GREY + _FLARE))
