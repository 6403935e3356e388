"""`isp.optimize`."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from isp import metrics
from isp.calibration.reader import Reader
from isp.calibration.sources import Spec
from isp.crops import parse_crop
from isp.evaluation.design import Design
from isp.evaluation.inputs import Reference, list_sources
from isp.evaluation.metrics import Judges
from isp.evaluation.scheduling.choice import check_scheduler, open_executor
from isp.evaluation.store import Store
from isp.evaluation.timing import on_compile
from isp.evaluation.variants import parse_variants, preset_variants
from isp.files import PathLike
from isp.metrics.catalog import Metric, Score
from isp.names import several
from isp.noise_levels import parse_levels
from isp.pipeline import Pipeline
from isp.plugins import plugin_files
from isp.search.constraints import Budget, parse_time_budget, yardstick
from isp.search.evaluator import Evaluator
from isp.search.images import Images
from isp.search.recipe import Recipe
from isp.search.result import SearchResult
from isp.search.search import Search
from isp.search.space import DEFAULT_DENOISERS, Space
from isp.study.candidates import Placements
from isp.study.experiment import Progress
from noise_models.errors import IspError, check_number, unknown
from stages import Denoiser, Frame
from stages.core.threads import MOST_THREADS, get_threads, thread_limit

if TYPE_CHECKING:
    from distributed import Client

_SAMPLERS = ("tpe", "random")
_MOST_TRIALS = 10_000
#: From this many images on, a third of them is held out.
_ENOUGH_IMAGES = 6


def optimize(
    images: Frame | PathLike | Iterable[Frame | PathLike] | Mapping[str, Frame | PathLike],
    pipeline: Pipeline | PathLike | None = None,
    *,
    add_noise: Spec | Iterable[Spec] | None = None,
    metric: str | Score | Metric = "psnr",
    trials: int = 100,
    time_budget: float | str | None = None,
    line_budget: int | None = None,
    denoisers: str | Denoiser | Iterable[str | Denoiser] | None = None,
    slots: str | Iterable[str] | None = None,
    most_denoisers: int = 3,
    sharpening: bool = True,
    hold_out: int | None = None,
    sampler: str = "tpe",
    seed: int = 0,
    crop: str | Sequence[int] | None = None,
    downscale: int = 1,
    reference: Frame | PathLike | Iterable[Frame | PathLike] = "pipeline",
    profile: Spec | None = None,
    scheduler: "str | Client" = "threads",
    store: PathLike | None = None,
    reuse: bool = True,
    read_options: Mapping[str, object] | None = None,
    progress: Callable[[Progress], None] | None = None,
    threads: int | None = None,
) -> SearchResult:
    """Search denoisers, their slots, sizes and strengths, and sharpening, all together.

    It first finds the best single placement, and goes on from there. A trial is scored on two
    images, and on more only while it is among the best.

    Parameters
    ----------
    images : frames, files and folders, or a mapping of names to them
        Clean shots or finished pictures, as for `isp.compare`. Put typical ones first.
    pipeline : pipeline, preset name or file, optional
        By default, the preset that suits the first image. Denoisers that it has stay as they are.
    add_noise : noise models, or whatever `isp.noise_model` takes, optional
        With several, one recipe is sought for the mean score over them.
    metric : name, function or `isp.metrics.Metric`
        Whatever `isp.metrics.metric` takes.
    trials : int
        How many recipes to try after the single placements. With a `store`, a larger number
        later builds on those that are done.
    time_budget : float or str, optional
        Seconds that the denoisers may take together, for the first image on one thread. "abm3d"
        is the time of that denoiser in the first slot searched, "abm3d@demosaic" in another.
    line_budget : int, optional
        Line buffers that they may need together: twice the sum of their support radii.
    denoisers : names or `Denoiser` objects, optional
        Those to choose from. "NAME@SLOT" is offered in that slot alone, and a parameter that is
        given is not searched. By default fourteen, from "wavelet" to "bm3d-tracked".
    slots : str or several, optional
        Each may get two denoisers. By default the last on the mosaic, the first in linear RGB and
        the first after each encoding.
    most_denoisers : int
        In one recipe. Each more makes a trial slower.
    sharpening : bool
        Whether to search the settings of the pipeline's `Sharpen`, or add one if it has none.
        The reference always keeps the pipeline's own.
    hold_out : int, optional
        So many of the last images only score the result. By default a third of six or more.
    sampler : "tpe" or "random"
        Optuna's tree-structured Parzen estimator with variations of the best recipes, or
        independent draws, which show what the guidance is worth.
    seed : int
        Of the noise and of the search.
    crop, downscale, reference, profile, read_options
        As for `isp.compare`. A crop or a smaller size makes large frames affordable.
    scheduler, threads
        As for `isp.compare`. They do not change the result, but for the timings that a
        `time_budget` goes by.
    store : path, optional
        A folder in which every score and timing is kept, so that a search that was stopped goes
        on where it was.
    reuse : bool
        False computes everything again, and replaces what the store holds.
    progress : callable, optional
        Is called with an `isp.study.Progress`, which counts trials, whenever there is news.

    Returns
    -------
    isp.search.SearchResult
        Its `pipeline` develops real shots, and `save` writes that as a file.

    Warns
    -----
    IspWarning
        If an image is left out or is noisy itself, or if some recipes fail.

    References
    ----------
    T. Akiba, S. Sano, T. Yanase, T. Ohta and M. Koyama, "Optuna: a next-generation hyperparameter
    optimization framework", KDD 2019. https://doi.org/10.1145/3292500.3330701

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> found = isp.optimize(demo_shot(64, 48), add_noise="iso:6400", denoisers="tv", trials=2)
    >>> found.best.score >= found.single.score > found.plain.score
    True
    """
    check_scheduler(scheduler)
    _check_counts(trials, line_budget, most_denoisers, hold_out, seed, downscale, threads)
    if str(sampler).lower() not in _SAMPLERS:
        raise unknown("sampler", sampler, _SAMPLERS)
    measure = metrics.metric(metric)
    sources = list_sources(images)
    _held_out(hold_out, len(sources))
    truth = Reference.parse(reference, sources)
    specs: list[Spec] = [] if add_noise is None else several(add_noise)
    paths = [s for s in (*sources.values(), *truth.sources.values()) if isinstance(s, Path)]
    variants = preset_variants() if pipeline is None else parse_variants([pipeline])
    pipelines = [variant.pipeline for variant in variants.values()]
    design = Design(
        images=sources,
        reader=Reader(paths, read_options, [*specs, profile]),
        variants=variants,
        by_preset=pipeline is None,
        levels=None if add_noise is None else parse_levels(specs),
        seeds=(int(seed),),
        placements=_placements(denoisers, slots, pipelines),
        reference=truth,
        profile=profile,
        crop=parse_crop(crop),
        downscale=int(downscale),
        tune=False,
        noise_budget=False,
    )
    limit = parse_time_budget(time_budget, pipelines)
    _ = design.burst_mean  # A bad reference would fail every image, so it fails here.
    news = _News(int(trials), progress or (lambda _: None))
    scripts = [*plugin_files, *design.placements.scripts, *Judges((measure,)).scripts]
    with (
        thread_limit(int(threads or get_threads())),
        open_executor(scheduler, scripts) as executor,
        on_compile(lambda: news.tell(compiling=True)),
    ):
        opened = Images(design, news.begin)
        space = Space.of(opened.pipeline, opened.signals, design.placements, bool(sharpening))
        time = yardstick(limit, opened, space.options) if isinstance(limit, Placements) else limit
        timed_in = [step.slot for step in time.steps] if isinstance(time, Recipe) else []
        used = [*space.options, *timed_in]
        evaluator = Evaluator(opened, used, measure, Store(store, reuse), executor)
        news.begin("Single placements")
        budget = Budget(evaluator, time, line_budget)
        search = Search(evaluator, space, budget, _held_out(hold_out, len(opened.digests)))
        news.begin("Trials")
        search.run(
            int(trials),
            int(most_denoisers),
            int(seed),
            guided=sampler.lower() == "tpe",
            tell=lambda done: news.advance(done, all_reused=not evaluator.computed),
        )
        news.begin("Final scores")
        given = [Path(pipeline)] if isinstance(pipeline, str | os.PathLike) else []
        return search.result((*design.files(), *(path.absolute() for path in given)))


class _News:
    def __init__(self, trials: int, progress: Callable[[Progress], None]) -> None:
        self.trials, self.progress = trials, progress
        self.doing, self.done, self.reused = "", 0, 0

    def begin(self, doing: str) -> None:
        self.doing = doing
        self.tell()

    def advance(self, done: int, all_reused: bool) -> None:
        self.done, self.reused = done, done if all_reused else self.reused
        self.tell()

    def tell(self, compiling: bool = False) -> None:
        self.progress(Progress(self.done, self.trials, self.reused, self.doing, compiling))


def _check_counts(
    trials: int,
    line_budget: int | None,
    most_denoisers: int,
    hold_out: int | None,
    seed: int,
    downscale: int,
    threads: int | None,
) -> None:
    check_number("trials", trials, 0, _MOST_TRIALS, whole=True)
    check_number("the most denoisers", most_denoisers, 1, whole=True)
    check_number("the seed", seed, 0, 2**32 - 1, whole=True)
    check_number("downscale", downscale, 1, 64, whole=True)
    for what, count in (("the line budget", line_budget), ("the images held out", hold_out)):
        if count is not None:
            check_number(what, count, 0, whole=True)
    if threads is not None:
        check_number("threads", threads, 1, MOST_THREADS, whole=True)


def _held_out(wanted: int | None, images: int) -> int:
    if wanted is None:
        return images // 3 if images >= _ENOUGH_IMAGES else 0
    if wanted >= images:
        raise IspError(
            f"holding out {wanted} of {images} images leaves none to search on; hold out fewer"
        )
    return int(wanted)


def _placements(denoisers: object, slots: object, pipelines: list[Pipeline]) -> Placements:
    given = DEFAULT_DENOISERS if denoisers is None else denoisers
    placements = Placements.parse(given, slots, False, pipelines)
    for name in placements.rewrites:
        raise IspError(
            f"{name} changes the pipeline, and a search only adds denoisers to it; "
            "put it into the pipeline that is searched"
        )
    if not placements.denoisers:
        raise IspError("no denoiser was named; give at least one, such as wavelet")
    return placements
