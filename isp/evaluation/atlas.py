"""Tiles from all over a frame, packed into one picture that goes through stages as a frame does.

A denoiser has a fixed cost for each call, which would be most of the work on single tiles.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from isp.evaluation.grid import Grid, oriented, square
from isp.metrics.losses import Area
from stages.core.borders import reflected
from stages.core.frame import Frame
from stages.core.planes import pack
from stages.core.region import Region
from stages.core.stage import Stage
from stages.denoisers.parameters import SAMPLES_PER_SIDE
from stages.noise.replay import Replay

#: The pixels around each tile that are processed with it, and are not scored. A mosaic gets twice
#: as many, because each of its colours has only every other row.
MARGIN = 16
_ROW_PAIRS = 1024


@dataclass(frozen=True)
class Glimpse:
    """What stages take from a whole frame: its noise, and samples for a denoiser's settings."""

    #: Pixels from all over the frame, with its noise.
    thinned: Frame
    rows: np.ndarray | None

    @classmethod
    def of(cls, frame: Frame) -> "Glimpse":
        down, across = (side // SAMPLES_PER_SIDE | 1 for side in (frame.height, frame.width))
        return cls(frame.thinned(down, across), Replay.of(Stage(), frame).real_rows)


#: By the stages that lead to a slot.
Glimpses = dict[tuple[Stage, ...], Glimpse]


def as_in_whole(part: Frame, rows: np.ndarray | None, **methods: Callable[..., object]) -> Frame:
    """A part of a frame, on which a denoiser takes its strength from these `rows` of the whole."""
    if (noise := part.noise) is None:
        return part

    def through(stage: Stage) -> object:
        return noise.through(replace(stage, real_rows=rows) if isinstance(stage, Replay) else stage)

    _ = noise.even_probe, noise.black_lift  # They are measured once, and shared by the copies.
    own = copy.copy(noise)
    vars(own).update(methods, probe=noise.probe.with_real_rows(rows), through=through)
    return part.with_noise(own)


@dataclass(frozen=True)
class Atlas:
    """Where each tile comes from, and where it lies in the packed frame. Margins are included.

    The packed frame claims the place of the whole one, so its cells turn as the picture does.
    """

    tiles: list[Region]
    cells: list[Region]
    margin: int
    #: The number of the whole frame's pixels.
    pixels: int
    #: The share of the whole frame that each tile stands for.
    weights: np.ndarray
    glimpses: Glimpses = field(default_factory=dict)

    @classmethod
    def cut(
        cls, frame: Frame, regions: Sequence[Region], margin: int | None = None
    ) -> tuple["Atlas", Frame]:
        """Pack equal squares, whose number is a power of two. The frame's edges are mirrored."""
        grid, count = Grid.of(frame), len(regions)
        areas = list(map(grid.area, regions))
        if margin is None:
            margin = 2 * MARGIN if frame.cfa else MARGIN
        side = (areas[0][0].stop - areas[0][0].start) // 2 * 2 + 2 * margin
        corners = np.array([[y.start, x.start] for y, x in areas]) - margin
        if frame.cfa:
            corners -= corners % 2  # This keeps the Bayer order.
        across = 2 ** math.ceil(math.log2(count) / 2)
        packed = Grid(frame.place, count // across * side, across * side)
        y, x = (
            reflected(starts[:, None] + np.arange(side), length).reshape(-1, across, side)
            for starts, length in zip(corners.T, frame.data.shape)
        )
        arrays = {
            name: values[y.swapaxes(1, 2)[..., None], x[:, None]].reshape(
                packed.height, packed.width, *values.shape[2:]
            )
            for name, values in _arrays(frame).items()
        }
        atlas = cls(
            [grid.region(square(top, left, side)) for top, left in corners.tolist()],
            [
                packed.region(square(row * side, column * side, side))
                for row, column in np.ndindex(count // across, across)
            ],
            margin,
            frame.height * frame.width,
            np.full(count, 1 / count),
        )
        return atlas, frame.with_data(**arrays, region=frame.place)

    def narrowed(self, packed: Frame) -> tuple["Atlas", Frame]:
        """Without the wider margins of a mosaic."""
        if self.margin == MARGIN:
            return self, packed
        rim = (self.margin - MARGIN) / self._side(packed)
        cells, tiles = (
            [region.part((rim, 1 - rim), (rim, 1 - rim)) for region in regions]
            for regions in (self.cells, self.tiles)
        )
        atlas, packed = Atlas.cut(packed, cells, margin=0)
        return replace(self, tiles=tiles, cells=atlas.cells, margin=MARGIN), packed

    def areas(self, packed: Frame) -> list[Area]:
        return list(map(Grid.of(packed).area, self.cells))

    def ready(self, packed: Frame, stages: tuple[Stage, ...], stage: Stage) -> Frame:
        """What `stages` have made, with all that the next `stage` would learn from the whole."""
        glimpse = self.glimpses.get(stages)
        packed = packed.with_noise(glimpse.thinned.noise) if glimpse else packed
        if not (stage.uses_noise and stage.uniform and packed.noise):
            return packed
        rows = glimpse.rows if glimpse else self._typical_rows(packed)
        if packed.noise.field is None:
            return as_in_whole(packed, rows)
        return as_in_whole(packed, rows, gain_at=self._gains(packed))

    def apply(self, stage: Stage, packed: Frame) -> Frame:
        """A stage that depends on the place, such as lens shading, gets one tile at a time."""
        if stage.uniform:
            return stage(packed)
        results, side = [], self._side(packed)
        for tile, (rows, columns) in zip(self.tiles, self.areas(packed)):
            part = packed.window(columns.start, rows.start, side, side)
            place = oriented(tile, packed.place)
            results.append(stage(part.with_data(part.data, noise=packed.noise, region=place)))
        grid = Grid.of(packed).turned_like(results[0].place)
        arrays = {
            name: np.empty((grid.height, grid.width, *values.shape[2:]), np.float32)
            for name, values in _arrays(results[0]).items()
        }
        for cell, result in zip(self.cells, results):
            for name, values in arrays.items():
                values[grid.area(cell)] = getattr(result, name)
        return results[0].with_data(**arrays, region=grid.place)

    def _side(self, packed: Frame) -> int:
        return math.isqrt(packed.height * packed.width // len(self.cells))

    def _gains(self, packed: Frame) -> Callable[[Frame, tuple[int, ...]], np.ndarray]:
        """`Noise.gain_at` for the packed frame: each tile keeps the gain of its own place."""
        assert packed.noise is not None
        gains, field = np.empty(packed.data.shape[:2], np.float32), packed.noise.field
        assert field is not None
        for tile, area in zip(self.tiles, self.areas(packed)):
            fractions = packed.place.fractions(oriented(tile, packed.place))
            gains[area] = field.at(gains[area].shape, *fractions)

        @cache
        def on_grid(place: Region, shape: tuple[int, ...]) -> np.ndarray:
            part = gains[Grid.of(packed).area(place)]
            y, x = (np.arange(new) * old // new for new, old in zip(shape, part.shape))
            return part[np.ix_(y, x)]

        return lambda frame, shape: on_grid(frame.place, shape[-2:])

    def _typical_rows(self, packed: Frame) -> np.ndarray:
        """Pairs of rows that stand for the whole frame, in a slot that it never reached."""
        planes, step = pack(packed.data, packed.cfa), 2 if packed.cfa else 1
        corners = np.array([[y.start, x.start] for y, x in self.areas(packed)]) // step
        side = self._side(packed) // step
        shares = np.cumsum(self.weights) / self.weights.sum()
        top, left = corners[np.searchsorted(shares, np.arange(_ROW_PAIRS) / _ROW_PAIRS)].T
        rim = self.margin // 2 // step
        top = top + rim + np.arange(_ROW_PAIRS) % (side - 2 * rim)
        rows = (top[:, None] + [0, 1]).reshape(-1, 1)
        return planes[:, rows, left.repeat(2)[:, None] + np.arange(rim, side - rim)]


def _arrays(frame: Frame) -> dict[str, np.ndarray]:
    return {name: value for name, value in vars(frame).items() if isinstance(value, np.ndarray)}
