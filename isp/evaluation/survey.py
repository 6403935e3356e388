"""One pass of a large frame through its pipeline, which finds what can be done on parts of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isp.evaluation.atlas import MARGIN, Atlas, Glimpse, Glimpses
from isp.evaluation.grid import Grid, common, inside, square
from isp.evaluation.runs import Run, run_one
from isp.pipeline import Pipeline
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.stage import Stage

_CHECKED_SIDE, _CHECKED_ACROSS = 32, 4
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Survey:
    glimpses: Glimpses
    #: For each stage of the pipeline, whether it gives on tiles what it gives on the whole frame.
    is_local: dict[Stage, bool]
    camera: Camera
    output: Grid

    def needing_whole(self, pipeline: Pipeline, *, exactly: bool = False) -> int:
        """How many of the first stages must see the whole frame. The rest can run on tiles.

        For `exactly` the same result, a stage must also state its reach. JPEG is uniform, but has
        none, and its blocks would lie elsewhere in a tile.
        """

        def is_local(stage: Stage) -> bool:
            stated = _states_local(stage, self.camera)
            has_reach = stage.reach(self.camera) is not None or stage.role == "demosaic"
            is_exact = stated and (has_reach or stage.denoises())
            return self.is_local.get(stage, stated) and (is_exact or not exactly)

        return max((n + 1 for n, stage in enumerate(pipeline) if not is_local(stage)), default=0)


def survey(known: Sequence[Run], pipeline: Pipeline) -> tuple[Survey, list[Run], Frame]:
    """Also the runs that are worth their memory, and the output. `known` begins with the input."""
    run, kept, glimpses, is_local = known[0], [known[0]], {}, {}
    source = run.frames[0]
    # Tiles start on even pixels of the mosaic. Once an odd side is mirrored, those are odd ones.
    shift = int(source.camera.orientation != 1 and bool(source.height % 2 or source.width % 2))
    for count, stage in enumerate(pipeline, 1):
        glimpses[run.stages] = Glimpse.of(before := run.frames[0])
        run = run_one([run, *known], Pipeline(pipeline.stages[:count]))[-1]
        is_local[stage] = _works_on_tiles(stage, before, run.frames[0], shift)
        del before
        if stage.denoises() or not is_local[stage]:
            kept.append(run)
    glimpses[run.stages] = Glimpse.of(output := run.frames[0])
    return Survey(glimpses, is_local, source.camera, Grid.of(output)), kept, output


def _states_local(stage: Stage, camera: Camera) -> bool:
    if stage.adds_noise() or stage.is_random() or stage.measures(camera):
        return False
    reach = stage.reach(camera)
    return stage.uniform if reach is None or stage.denoises() else reach <= MARGIN


def _works_on_tiles(stage: Stage, before: Frame, after: Frame, shift: int) -> bool:
    """The pixels decide, so that a user's stage need not state anything, and cannot be wrong."""
    grid = Grid.of(after)
    if stage.adds_noise() or Grid.of(before).turned_like(after.place) != grid:
        return False
    if after is before or stage.denoises():
        return after is before or _states_local(stage, before.camera)
    tops, lefts = (
        np.linspace(0, (side - _CHECKED_SIDE) // MARGIN, _CHECKED_ACROSS, dtype=int) * MARGIN
        for side in (after.height, after.width)
    )
    squares = [square(top + shift, left + shift, _CHECKED_SIDE) for top in tops for left in lefts]
    try:
        atlas, packed = Atlas.cut(before, list(map(grid.region, squares)))
        packed = atlas.apply(stage, atlas.ready(packed, (), stage))
        for own, tile, cell in zip(squares, atlas.tiles, atlas.areas(packed)):
            # At the frame's edge a stage has its own rule, and a tile has a mirror.
            own = common(own, np.s_[MARGIN : after.height - MARGIN, MARGIN : after.width - MARGIN])
            result = packed.data[cell][inside(own, grid.area(tile))]
            if not np.allclose(result, after.data[own], _TOLERANCE, _TOLERANCE):
                return False
    except Exception:  # A user's stage may take only frames of its sensor's size.
        return False
    return True
