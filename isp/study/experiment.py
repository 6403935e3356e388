"""`isp.compare`."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from isp.calibration.sources import Spec
from isp.evaluation.candidates import Candidates
from isp.evaluation.clips import USUAL_FRAMES
from isp.evaluation.design import Design
from isp.evaluation.engine import open_engine
from isp.evaluation.metrics import Metrics
from isp.evaluation.names import one_line
from isp.evaluation.prepared_image import prepare
from isp.evaluation.scheduling.choice import check_scheduler
from isp.evaluation.scheduling.executors import Executor, Threads
from isp.evaluation.scheduling.tree import Task, run_trees
from isp.evaluation.store import Record, Store
from isp.files import PathLike
from isp.metrics.catalog import Metric, Score
from isp.notes import no_effect
from isp.pipeline import Pipeline
from isp.spellings import also_spelled
from isp.study.collector import Collector
from isp.study.data.rows import COLUMNS
from isp.study.data.winners import Curve, CurvePoint
from isp.study.forecast import expected_seconds
from isp.study.leaders import CHART_PIXELS, USUAL_CURVES, CurveLeaf, Leaders
from isp.study.plan import Leaf, Plan
from isp.study.results import Results
from noise_models.errors import IspWarning, check_number, collecting_warnings
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.core.text import printable

if TYPE_CHECKING:
    from distributed import Client

#: A pipeline, a preset's name or a pipeline file.
PipelineSpec = Pipeline | PathLike

#: From this many results on, a study says how large it is before it starts.
_LARGE = 10_000


@dataclass(frozen=True)
class Progress:
    """How far a study has come.

    Attributes
    ----------
    done, total : int
        Results so far, and in all. Until every image has been opened, `total` is an estimate.
    reused : int
        Of those done, how many came from the store.
    image : str
        The one opened last.
    compiling : bool
        Whether this news is of a kernel being compiled, which happens once.
    expected_seconds : float
        Roughly how long the study will take. It is 0 until that is known, and in a short study.
    could_be_quick : bool
        Whether `quick=True` would shorten it.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> news = []
    >>> shot = demo_shot(64, 48)
    >>> _ = isp.compare(shot, denoisers="tv@color", add_noise="iso:6400", progress=news.append)
    >>> news[-1].done, news[-1].total
    (2, 2)
    """

    done: int
    total: int
    reused: int
    image: str
    compiling: bool = False
    expected_seconds: float = 0.0
    could_be_quick: bool = False


@also_spelled(inputs="images", read_options="reading")
def compare(
    images: Frame | PathLike | Iterable[Frame | PathLike] | Mapping[str, Frame | PathLike],
    pipeline: PipelineSpec | Iterable[PipelineSpec] | Mapping[str, PipelineSpec] | None = None,
    *,
    denoisers: str | Stage | Iterable[str | Stage] | Mapping[str, str | Stage] | None = None,
    add_noise: Spec | Iterable[Spec] | None = None,
    slots: str | Iterable[str] | None = None,
    pairs: bool = False,
    crop: str | Sequence[int] | None = None,
    tune: bool = False,
    seed: int | str | Iterable[int | str] | None = None,
    reference: Frame | PathLike | Iterable[Frame | PathLike] = "pipeline",
    profile: Spec | None = None,
    time_budget: float | None = None,
    noise_budget: bool = True,
    scheduler: "str | Client" = "threads",
    store: PathLike | None = None,
    reuse: bool = True,
    reading: Mapping[str, object] | None = None,
    progress: Callable[[Progress], None] | None = None,
    threads: int | None = None,
    downscale: int = 1,
    metric: str | Score | Metric | Iterable[str | Score | Metric] = "psnr",
    curves: int | None = None,
    sequence: bool = False,
    frames: int = USUAL_FRAMES,
    light: float = 0.0,
    quick: bool = False,
) -> Results:
    """Try each denoiser in each slot, and score the results (thesis 6.5 and 6.6).

    Wherever several things make sense, one will do. The cost is one run of a denoiser for each
    image, noise level, seed, pipeline and placement.

    Parameters
    ----------
    images : frames, files and folders, or a mapping of names to them
        A finished picture is taken back to a mosaic before noise is added. Two images
        give an interval, and a dozen give a narrow one.
    pipeline : pipelines, preset names or files, or a mapping of names to them, optional
        By default, the preset that suits each image.
    denoisers : names, `Denoiser` objects or demosaic stages, optional
        A name, such as "nlm" or "nlm(patch=5)", is tried in every slot; "NAME@SLOT" in one, and
        parts joined by "+" run together, as in `isp.develop`. "auto" chooses its own stages.
        "joint", or any demosaic stage, replaces the pipeline's. With one of these, the study is
        scored against the scene, or warns that the scene is not known. A mapping, or
        "nlm(name=Ours)", gives the names under which they are shown.
    add_noise : noise models, or whatever `isp.noise_model` takes, optional
        Each is a noise level. A profile also supplies the levels and colour that a file lacks.
    slots : str or several, optional
        The slots to try. By default, all those whose stage the image goes through.
    pairs : bool
        Also try every two denoisers in every two slots. Their number grows with its square.
    crop : (x, y, width, height), optional
        A part of each frame, in its pixels as they were read.
    tune : bool
        Find the strength with the best `metric` for each image. It costs up to nine runs, which
        on a large frame are of a sample of tiles.
    seed : int, several, or text such as "0-4", optional
        Seeds of the noise. By default, that of the pipeline's Capture stage.
    reference : "pipeline", "scene", or clean frames or files
        The clean input through the same pipeline; the picture that was never sampled; or the
        mean of the frames, which are aligned first if they have moved. Files whose names match
        the inputs', as a_clean does a_noisy, are paired with them.
    profile : noise model, profile or file, optional
        The noise already in the input, when none is added. By default the frame's own, the
        file's tag or an estimate.
    time_budget : float, optional
        Seconds an image; the summary also names the best that keeps within it.
    noise_budget : bool
        False saves the seconds that the first image's noise budget takes.
    scheduler : "threads", "local", "tcp://HOST:PORT" or a Dask client
        "local" starts a Dask cluster on this machine.
    store : path, optional
        A folder in which each result is kept as it comes, and from which it is reused.
    reuse : bool
        False computes everything again, and replaces what the store holds.
    reading : mapping, optional
        Keywords for `isp.read`.
    progress : callable, optional
        Is called with a `Progress` whenever there is news, possibly from another thread.
    threads : int, optional
        Tasks at once, or workers of the local cluster. By default, one for each core.
    downscale : int
        Demosaic each input, shrink it this many times and sample it again. That averages its own
        noise away, and gives a RAW file a known scene.
    metric : names, functions or `isp.metrics.Metric` objects
        "psnr", "ssim", "delta_e", "flip", "ssimulacra2", or whatever else `isp.metrics.metric`
        takes. The first decides and tunes. The first three are always computed.
    curves : int, optional
        For how many leading placements texture is plotted against noise, on a chart of 384x256
        pixels. Each costs five runs on it at each noise level. By default four, or none if the
        images together are smaller than the chart, or the scores are estimates.
    sequence : bool
        Take `images` for clean clips: folders, files of many frames or lists of frames. The
        denoisers are then by default "merge", "temporal" and "bm3d-tracked", and each temporal one
        is also followed by each spatial one. Scores are means over a clip's frames.
    frames : int
        How many of each clip's first frames to use. Time and memory grow in proportion.
    light : float
        Stops of light on the sensor, which digital gain undoes: -2 is a quarter of the light.
    quick : bool
        Estimate the scores of large frames from a sample of tiles. Each row then states its
        sampling error. What cannot be estimated is scored whole, and a note says so.

    Returns
    -------
    Results
        A file or a denoiser that fails costs only its own rows, which then hold the `error`. If
        nothing at all could be scored, the first error is raised.

    Warns
    -----
    IspWarning
        If an input's own noise is comparable to what is added, an input is left out, or the
        study is very large.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> shot = demo_shot(64, 48)
    >>> results = isp.compare(shot, denoisers="tv", slots="capture,color", add_noise="iso:6400")
    >>> [row.candidate.describe() for row in results]
    ['no denoising', 'tv after capture', 'tv after color']
    """
    check_scheduler(scheduler)
    check_number("the time budget", time_budget, 0, optional=True)
    check_number("curves", curves, 0, whole=True, optional=True)
    with collecting_warnings() as given:
        design = Design.of(
            images,
            pipeline,
            Candidates.parse(denoisers, slots, pairs, clips=bool(sequence)),
            Metrics.parse(metric, COLUMNS),
            add_noise=add_noise,
            seed=seed,
            reference=reference,
            profile=profile,
            crop=crop,
            downscale=downscale,
            reading=reading,
            tune=tune,
            sequence=sequence,
            frames=frames,
            light=light,
            quick=quick,
        )
        _warn_if_large(design)
        if sequence and curves:
            reason = no_effect("--curves", "the chart is a still, and these are clips")
            warnings.warn(reason, IspWarning, stacklevel=2)
        study = _Study(design, Store(store, reuse), noise_budget, progress or (lambda _: None))
        with open_engine(scheduler, threads, lambda: study.tell(compiling=True)) as executor:
            results = study.run(executor, time_budget, 0 if sequence else curves)
    doubts = dict.fromkeys(map(printable, (*results.settings.warnings, *given)))
    return replace(results, settings=replace(results.settings, warnings=tuple(doubts)))


def _warn_if_large(design: Design) -> None:
    size = design.size()
    if (results := math.prod(size.values())) >= _LARGE:
        factors = " x ".join(f"{count:,} {what}s" for what, count in size.items() if count > 1)
        warnings.warn(
            f"this study has up to {results:,} results ({factors}), which at a second each is "
            f"{results / 3600:,.0f} hours on one core; if that is not meant, stop it and ask for "
            "fewer",
            IspWarning,
            stacklevel=3,
        )


class _Study:
    """Opens images as they are needed, and passes results to the store and the collector."""

    def __init__(
        self, design: Design, store: Store, noise_budget: bool, progress: Callable[[Progress], None]
    ) -> None:
        self.design, self.store, self.progress = design, store, progress
        self.noise_budget = noise_budget
        self.collector, self.leaders = Collector(design), Leaders(design)
        self.image, self.unopened = "", len(design.images)
        self.usable = self.planned = self.done = self.reused = 0
        self.forecast: tuple[float, bool] | None = None

    def run(self, executor: Executor, time_budget: float | None, curves: int | None) -> Results:
        started = time.perf_counter()
        for leaf, outcome in run_trees(self._trees(executor), executor):
            if isinstance(outcome, BaseException):
                self.collector.fail(leaf, outcome)
            else:
                self.store.put(leaf.key, outcome)
                self.collector.add(leaf, outcome)
            self.done += leaf.kind == "score"
            self.tell()
        results = self.collector.results(time_budget, self.reused, 0.0)
        traced, notes = self._curves(results, curves, executor)
        notes = (*results.settings.notes, *notes)
        settings = replace(results.settings, notes=notes, seconds=time.perf_counter() - started)
        winners = tuple(map(self.leaders.winner, results.verdicts))
        return replace(results, settings=settings, winners=winners, curves=traced)

    def _curves(
        self, results: Results, count: int | None, executor: Executor
    ) -> tuple[tuple[Curve, ...], tuple[str, ...]]:
        """Those of the leading placements, and why any is missing."""
        if count is None:
            pixels = sum(each.width * each.height for each in results.settings.images.values())
            count = USUAL_CURVES if pixels >= CHART_PIXELS and not results.settings.quick else 0
        trees = list(self.leaders.curve_trees(results.verdicts, count))
        leaves: list[CurveLeaf] = [leaf for tree in trees for leaf in tree.labels()]
        records: dict[str, Record | None] = {leaf.key: self.store.get(leaf.key) for leaf in leaves}
        missing = [tree for tree in trees if tree.prune(lambda leaf: not records[leaf.key])]
        if missing:
            self.image = "texture chart"
            self.tell()
        notes = []
        for leaf, outcome in run_trees(missing, executor):
            if isinstance(outcome, BaseException):
                notes.append(f"A curve of texture against noise is missing: {one_line(outcome)}.")
            else:
                self.store.put(leaf.key, outcome)
                records[leaf.key] = outcome
        traced = tuple(
            replace(leaf.curve, points=tuple(CurvePoint(*point) for point in record["points"]))
            for leaf in leaves
            if (record := records[leaf.key])
        )
        return traced, tuple(dict.fromkeys(notes))

    def _trees(self, executor: Executor) -> Iterator[Task]:
        for name in self.design.images:
            self.image = name
            self.tell()
            self.unopened -= 1
            if (tree := self._tree(name, executor)) is not None:
                yield tree
            del tree  # Or its frames would live on while the next image is read.
        self.tell()

    def _tree(self, name: str, executor: Executor) -> Task | None:
        try:
            plan = Plan(name, *prepare(name, self.design), self.design, self.usable)
        except Exception as error:
            self.collector.fail_image(name, error)
            return None
        tree = plan.tree(self.noise_budget, self.collector.outcomes, self._threads(plan, executor))
        leaves = list(tree.labels())
        self.collector.expect(plan, leaves)
        self.leaders.expect(plan)
        self.usable += 1
        self.planned += sum(leaf.kind == "score" for leaf in leaves)
        if not tree.prune(lambda leaf: not self._reuse(leaf)):
            return None
        if self.forecast is None:
            rows = [leaf.row for leaf in tree.labels() if leaf.kind == "score"]
            images, warned = 1 + self.unopened, self.collector.from_tasks
            seconds = expected_seconds(plan, rows, images, executor, warned)
            self.forecast = seconds, not (self.design.quick or plan.obstacle)
            self.tell()
        return tree

    def _threads(self, plan: Plan, executor: Executor) -> int:
        """If there is only one shot, the other cores have nothing to do until it is ready."""
        shots = len(self.design.images) * len(plan.models) * len(self.design.noise_seeds)
        return executor.cores(plan.pixels) if shots == 1 and isinstance(executor, Threads) else 1

    def _reuse(self, leaf: Leaf) -> bool:
        record = self.store.get(leaf.key)
        if record is None or (leaf.show and not record.get("crops")):
            return False
        self.collector.add(leaf, record)
        self.done += leaf.kind == "score"
        self.reused += leaf.kind == "score"
        return True

    def tell(self, compiling: bool = False) -> None:
        total = self.planned + self.unopened * self.planned // max(self.usable, 1)
        forecast = self.forecast or (0.0, False)
        self.progress(Progress(self.done, total, self.reused, self.image, compiling, *forecast))
