"""One noisy exposure, and the three ways to score a pipeline on it."""

import copy
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from statistics import fmean

from isp.evaluation.atlas import Glimpse
from isp.evaluation.costs import is_added
from isp.evaluation.estimates import Draw
from isp.evaluation.runs import Run, run_one
from isp.evaluation.sample import Sample, crops_from_tiles
from isp.evaluation.store import Record
from isp.evaluation.streaming import is_huge, streamed
from isp.evaluation.survey import Survey
from isp.evaluation.targets import Target, shown, stored_crops
from isp.metrics.losses import adds_up, score_of
from isp.pipeline import Pipeline
from isp.placements import Part, Placement
from stages.core.frame import Frame


@dataclass(frozen=True)
class Shot:
    """One noisy exposure, of a still or a clip, on its way through `base` with a `placement`."""

    base: Pipeline
    target: Target
    #: What candidates can go on from. The first holds the input.
    runs: list[Run]
    placement: Placement = field(default_factory=Placement)
    #: For each part, what was tuned beside its strength.
    parameters: tuple[dict[str, float], ...] = ()
    #: Those that its parts gave while they ran, such as a user's function that returns the noise.
    warnings: tuple[str, ...] = ()
    #: A large frame has a survey, and keeps few runs. It has tiles too, if any are asked for.
    survey: Survey | None = None
    draw: Draw | None = None
    sample: Sample | None = None
    #: With a sample, the whole frame's loss in `base` alone, by the metric that decides.
    base_loss: float = 0.0

    @property
    def input(self) -> Frame:
        return self.runs[0].frames[0]

    def pipeline(self, *more: Part) -> Pipeline:
        """The whole pipeline, with its placement and any `more` parts."""
        placement, clip = Placement((*self.placement.parts, *more)), len(self.runs[0].frames) > 1
        return placement.apply(self.base, mosaic=self.input.cfa is not None, clip=clip)

    def then(self, part: Part, parameters: dict[str, float]) -> "Shot":
        """With one more part, which has not run yet."""
        placement, tuned = self.placement.then(part), (*self.parameters, parameters)
        return replace(self, placement=placement, parameters=tuned)

    def knowing(self, *runs: Run) -> "Shot":
        """With more runs to go on from, all of the whole frame or all of the sample."""
        if self.sample and runs and runs[0].atlas:
            return replace(self, sample=replace(self.sample, runs=[*self.sample.runs, *runs]))
        return replace(self, runs=[*self.runs, *runs])

    def with_tiles(self, chosen: slice, keep: Collection[str] = ()) -> "Shot":
        """With those tiles of its draw as the sample, which has frames in the slots `keep`."""
        assert self.survey is not None
        assert self.draw is not None
        sample = Sample.cut(self.before_tiles, self.survey, self.target, self.draw, chosen)
        return replace(self, sample=sample.through(self.base, keep) if keep else sample)

    @property
    def before_tiles(self) -> Run:
        """The run after the last stage of `base` that needs the whole frame."""
        assert self.survey is not None
        count = self.survey.needing_whole(self.base)
        return next(run for run in self.runs if len(run.stages) == count)

    def with_sample_for(self, pipeline: Pipeline) -> "Shot":
        """With its tiles cut later, if a denoiser is added after a stage that needs the whole."""
        later = pipeline.stages[self.survey.needing_whole(pipeline) :] if self.survey else ()
        is_worth_it = any(is_added(stage, self.base) and stage.denoises() for stage in later)
        return self.cut_for(pipeline) if is_worth_it else self

    def cut_for(self, pipeline: Pipeline) -> "Shot":
        """With its tiles cut after the last of the pipeline's stages that needs the whole frame."""
        if not (self.sample and self.survey and self.draw) or self.fits_sample(pipeline):
            return self
        count = self.survey.needing_whole(pipeline)
        head = self.run(Pipeline(pipeline.stages[:count]), sampled=False)[-1]
        glimpses = self.survey.glimpses | {head.stages: Glimpse.of(head.frames[0])}
        survey = replace(self.survey, glimpses=glimpses)
        sample = Sample.cut(head, survey, self.target, self.draw, self.sample.chosen)
        return replace(self, runs=[*self.runs, head], survey=survey, sample=sample)

    def fits_sample(self, pipeline: Pipeline) -> bool:
        """Whether all that the pipeline changes can be done on the tiles."""
        if self.sample is None or self.survey is None:
            return False
        cut = self.sample.runs[0]
        return cut.leads_to(pipeline) and self.survey.needing_whole(pipeline) <= len(cut.stages)

    def obstacle(self, pipeline: Pipeline) -> str:
        """Why a pipeline is not scored on tiles."""
        if self.sample is None or self.survey is None:
            return "it fails on tiles"
        count = max(map(self.survey.needing_whole, (pipeline, self.base)))
        stages = pipeline if count == self.survey.needing_whole(pipeline) else self.base
        return f"the stage {stages[count - 1].name} cannot work on tiles"

    def only_sample(self) -> "Shot":
        """Without the whole frames. A few pixels of the input tell its kind."""
        corner = copy.deepcopy(self.input.window(0, 0, 2, 2))
        target = replace(self.target, references=[], scenes=None, others=None)
        return replace(self, target=target, runs=[Run([corner])], draw=None)

    def starts(self, sampled: bool) -> list[Run]:
        return self.sample.runs if sampled and self.sample else self.runs

    def run(self, pipeline: Pipeline, sampled: bool, keep: Collection[str] = ()) -> list[Run]:
        return run_one(self.starts(sampled), pipeline, keep, self.base)

    def deciding_score(self, run: Run) -> float:
        decider = self.target.metrics.decider
        if run.atlas and self.sample:
            return score_of(decider, fmean(self.sample.losses(run, [decider.name])[decider.name]))
        return self.target.score(list(map(shown, run.frames)), decider.name)

    def on_sample(self, pipeline: Pipeline, columns: Collection[str], show: bool) -> Record:
        """The seconds, the idle stages, each tile's estimate of the loss by column, and crops."""
        assert self.sample is not None
        assert self.survey is not None
        record: Record = {}
        if show:
            windows = self.target.windows
            start = next(run for run in self.runs if run.stages == self.sample.runs[0].stages)
            crops = crops_from_tiles(start, self.survey, [*windows.values()], pipeline)
            record["crops"] = stored_crops(dict(zip(windows, crops)))
        run = self.run(pipeline, sampled=True)[-1]
        losses = self.sample.losses(run, columns)
        return record | {"seconds": run.seconds, "idle": run.idle, "losses": losses}

    def on_whole(self, pipeline: Pipeline, columns: Collection[str], show: bool) -> Record:
        """The seconds, the idle stages, the scores by column, and any crops."""
        target = self.target
        in_parts = all(adds_up(target.columns[column][0]) for column in columns)
        if self.survey and in_parts and is_huge(self.input):
            windows = target.windows if show else {}
            return streamed(self.runs, self.survey, pipeline, self.base, target, columns, windows)
        run = self.run(pipeline, sampled=False)[-1]
        pictures = list(map(shown, run.frames))
        return {
            "seconds": run.seconds,
            "idle": run.idle,
            "scores": {column: target.score(pictures, column) for column in columns},
            "flicker": target.tracks and target.tracks.flicker(target.references, pictures),
            **(target.excerpts(pictures) if show else {}),
        }
