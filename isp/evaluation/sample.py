"""Scoring pipelines on a sample of a large frame's tiles."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isp.crops import Box
from isp.evaluation.atlas import Atlas
from isp.evaluation.estimates import TILE, Draw
from isp.evaluation.grid import inside, square
from isp.evaluation.runs import Run, run_one
from isp.evaluation.survey import Survey
from isp.evaluation.targets import Patch, Target, shown
from isp.metrics.losses import Area
from isp.pipeline import Pipeline
from stages.core.frame import Frame
from stages.core.region import Region
from stages.denoisers.methods.wavelet import Wavelet

#: The side of the crops of an estimate. Larger ones would cost as much as the sample itself.
CROP_SIDE = 128


def tile_losses(target: Target, output: Frame) -> np.ndarray:
    """The loss of every tile, by the metric that decides."""
    whole = np.s_[0 : output.height, 0 : output.width]
    return target.patch(whole, whole).cell_losses(shown(output), target.metrics.decider.name, TILE)


def with_cheap_denoiser(start: Run, base: Pipeline) -> Frame:
    """The output that tells where denoisers leave their errors."""
    stages = [*start.stages, Wavelet(), *base.stages[len(start.stages) :]]
    known = start.frames[0].noise is not None
    return run_one([start], Pipeline(stages) if known else base)[-1].frames[0]


@dataclass(frozen=True)
class Sample:
    """Some of a draw's tiles on their way through a pipeline, and the references there."""

    #: The first holds the tiles as they were cut.
    runs: list[Run]
    patches: list[Patch]
    chosen: slice
    chances: np.ndarray

    @classmethod
    def cut(cls, start: Run, survey: Survey, target: Target, draw: Draw, chosen: slice) -> "Sample":
        grid, chances = survey.output, draw.chances[chosen]
        squares = [square(top, left, TILE) for top, left in draw.corners[chosen].tolist()]
        run = _packed(start, survey, squares, 1 / chances)
        seen = (grid.area(tile) for tile, _ in _tiles(run))
        patches = [target.patch(*each).copied() for each in zip(seen, squares)]
        return cls([run], patches, chosen, chances)

    def through(self, pipeline: Pipeline, keep: Collection[str]) -> "Sample":
        """With its frames in the slots `keep`, from which candidates can go on."""
        return replace(self, runs=[*self.runs, *run_one(self.runs, pipeline, keep)])

    def losses(self, run: Run, columns: Collection[str]) -> dict[str, list[float]]:
        """By column, the whole frame's loss, as each tile alone estimates it."""
        tiles = list(zip(self.patches, _tiles(run), self.chances.tolist()))
        return {
            column: [patch.loss(tile, column) / chance for patch, (_, tile), chance in tiles]
            for column in columns
        }


def crops_from_tiles(
    start: Run, survey: Survey, windows: Sequence[Box], pipeline: Pipeline
) -> list[np.ndarray]:
    """The pipeline's output in each square window, without the rest of the picture."""
    grid, squares = survey.output, [square(y, x, side) for x, y, side, _ in windows]
    run = run_one([_packed(start, survey, squares, np.ones(len(squares)))], pipeline)[-1]
    pairs = zip(_tiles(run), squares)
    return [picture[inside(own, grid.area(tile))] for (tile, picture), own in pairs]


def _packed(start: Run, survey: Survey, squares: list[Area], weights: np.ndarray) -> Run:
    atlas, packed = Atlas.cut(start.frames[0], list(map(survey.output.region, squares)))
    atlas = replace(atlas, glimpses=survey.glimpses, weights=weights)
    return replace(start, frames=[packed], atlas=atlas)


def _tiles(run: Run) -> list[tuple[Region, np.ndarray]]:
    """The place of each tile, and its pixels as a screen shows them."""
    assert run.atlas is not None
    atlas, packed = run.atlas.narrowed(run.frames[0])
    picture = shown(packed)
    return [(tile, picture[area]) for tile, area in zip(atlas.tiles, atlas.areas(packed))]
