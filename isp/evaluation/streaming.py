"""Scoring a large frame part by part, so that no picture of its full size is made."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import product

import numpy as np

from isp.crops import Box
from isp.evaluation.atlas import MARGIN, Glimpse, as_in_whole
from isp.evaluation.costs import is_added
from isp.evaluation.grid import Grid, common, inside
from isp.evaluation.runs import Run, run_one
from isp.evaluation.store import Record
from isp.evaluation.survey import Survey
from isp.evaluation.targets import Target, shown, stored_crops
from isp.evaluation.timing import timed, warm_up
from isp.metrics.losses import Area, score_of
from isp.pipeline import Pipeline
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.core.threads import while_wanted
from stages.core.tiling import spans
from stages.denoisers.base import Denoiser
from stages.denoisers.large_frames import MOST_HALO, MOST_VALUES, TILE
from stages.denoisers.parameters import one_white_level

#: From this size on, a shot does not keep its frame in every slot.
_LEAST_PIXELS = 4_000_000
#: A denoiser takes a colour frame as it does in `isp develop`. A mosaic goes in tiles sooner, since
#: two whole ones of more than this size would take too much memory.
_MOST_MOSAIC_PIXELS, _MOSAIC_SIDE = 16_000_000, 2280
#: Stages without a denoiser take tiles that stay in the cache.
_PLAIN_SIDE = 640


def is_huge(frame: Frame) -> bool:
    return frame.height * frame.width >= _LEAST_PIXELS


def streamed(
    starts: list[Run],
    survey: Survey,
    pipeline: Pipeline,
    base: Pipeline,
    target: Target,
    columns: Collection[str],
    windows: dict[str, Box],
) -> Record:
    """As `Shot.on_whole`. The seconds are those of the stages that it adds to `base`."""
    count = _whole_stages(starts, survey, pipeline)
    head = run_one(starts, Pipeline(pipeline.stages[:count]), timed_beside=base)[-1]
    losses: dict[str, float] = defaultdict(float)
    seconds, grid = head.seconds, survey.output
    areas = {name: np.s_[y : y + h, x : x + w] for name, (x, y, w, h) in windows.items()}
    crops = {name: np.empty_like(target.references[0][area]) for name, area in areas.items()}
    for run, kept in _tiles(head, survey, pipeline.stages[count:], base):
        picture, seen = shown(run.frames[0]), grid.area(run.frames[0].place)
        kept = grid.area(Grid.of(head.frames[0]).region(kept))
        patch = target.patch(seen, kept)
        for column in columns:
            losses[column] += patch.loss(picture, column)
        for name, area in areas.items():
            shared = common(area, kept)
            if (crop := crops[name][inside(shared, area)]).size:
                crop[:] = picture[inside(shared, seen)]
        seconds += run.seconds
    scores = {name: score_of(target.columns[name][0], loss) for name, loss in losses.items()}
    return {"seconds": seconds, "idle": head.idle, "scores": scores, "crops": stored_crops(crops)}


def _whole_stages(starts: list[Run], survey: Survey, pipeline: Pipeline) -> int:
    """How many stages run on the whole frame. At most one denoiser is left for the tiles."""
    done = (len(run.stages) for run in starts if run.leads_to(pipeline))
    count = max(survey.needing_whole(pipeline, exactly=True), *done)
    signal, pixels = starts[0].frames[0].signal, survey.output.height * survey.output.width
    for index, stage in enumerate(pipeline):
        if stage.role in survey.camera.skips:
            continue
        if index >= count and stage.denoises():
            most = _MOST_MOSAIC_PIXELS if signal.layout == "mosaic" else MOST_VALUES // 3
            if pixels <= most or not _alignment(stage):
                count = index + 1
            elif pipeline.stages[:index] not in survey.glimpses:
                count = index  # It takes its strength from what the one before it has left.
        signal = stage.check(signal)
    return count


def _alignment(stage: Stage) -> int:
    """What the corners of a denoiser's tiles must be multiples of, or 0 if it takes none."""
    return stage._tile_grid if isinstance(stage, Denoiser) and stage.support_radius() else 0


def _tiles(
    head: Run, survey: Survey, stages: tuple[Stage, ...], base: Pipeline
) -> Iterator[tuple[Run, Area]]:
    """Each tile after the `stages`, and the pixels of the head's frame that it is to give."""
    frame, side, halo, alignment = head.frames[0], _PLAIN_SIDE, 2 * MARGIN, MARGIN
    with one_white_level():
        for index, stage in enumerate(stages):
            if isinstance(stage, Denoiser):
                glimpse = survey.glimpses.get(head.stages + stages[:index]) or Glimpse.of(frame)
                mosaic = glimpse.thinned.cfa is not None
                halo = min((stage.support_radius(mosaic) or 0) + MARGIN, MOST_HALO)
                side = _MOSAIC_SIDE if mosaic else TILE
                alignment = math.lcm(_alignment(stage) * (2 if mosaic else 1), 2)
                warm_up([stage], [glimpse.thinned])
                stage(as_in_whole(glimpse.thinned, glimpse.rows))  # This finds the white levels.
        side -= (side - 2 * halo) % alignment
        noises = {slot: known.thinned.noise for slot, known in survey.glimpses.items()}
        sides = (spans(length, side, halo, alignment) for length in (frame.height, frame.width))
        for rows, columns in while_wanted(product(*sides)):
            part = frame.window(columns.seen.start, rows.seen.start, columns.length, rows.length)
            run = Run([part.with_noise(frame.noise)], head.stages)
            for stage in stages:
                # The first tile works out the noise in each slot, which then serves them all.
                part = run.frames[0].with_noise(noises.setdefault(run.stages, run.frames[0].noise))
                part = as_in_whole(part, glimpse.rows) if stage.denoises() else part
                part, seconds = timed(stage, part) if is_added(stage, base) else (stage(part), 0)
                run = run.then(stage, [part], seconds)
            yield run, (rows.kept, columns.kept)
