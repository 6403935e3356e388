"""`isp.optimize`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from isp import metrics
from isp.calibration.sources import Spec
from isp.developing import develop
from isp.evaluation.candidates import Candidates
from isp.evaluation.design import Design
from isp.evaluation.engine import open_engine
from isp.evaluation.metrics import Metrics
from isp.evaluation.scheduling.choice import check_scheduler
from isp.evaluation.store import Store
from isp.files import PathLike
from isp.metrics.catalog import Metric, Score
from isp.pipeline import Pipeline
from isp.scenes import demo_shot
from isp.search.by_iso import levels_by_iso
from isp.search.chart import DRAWS, Chart, lab_column
from isp.search.constraints import Budget, parse_time_budget, yardstick
from isp.search.evaluator import ChartEvaluator, Evaluator
from isp.search.images import Images
from isp.search.limits import Specification, parse_limits
from isp.search.recipe import Recipe
from isp.search.result import SearchResult
from isp.search.search import Search
from isp.search.space import DEFAULT_DENOISERS, Space
from isp.search.successive_halving import Race
from isp.spellings import also_spelled
from isp.study.experiment import Progress
from noise_models.errors import IspError, check_number, unknown
from stages import Denoiser, Frame

if TYPE_CHECKING:
    from distributed import Client

_SAMPLERS = ("tpe", "random")
_MOST_TRIALS = 10_000
#: From this many images on, a third of them is held out.
_ENOUGH_IMAGES = 6


@also_spelled(inputs="images", read_options="reading")
def optimize(
    images: Frame
    | PathLike
    | Iterable[Frame | PathLike]
    | Mapping[str, Frame | PathLike]
    | None = None,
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
    reading: Mapping[str, object] | None = None,
    progress: Callable[[Progress], None] | None = None,
    threads: int | None = None,
    limit: str | Iterable[str] | None = None,
    lab_figures: bool = False,
    by_iso: bool = False,
    memory_budget: float | None = None,
    line_width: int | None = None,
    light: float = 0.0,
) -> SearchResult:
    """Search denoisers, their slots, sizes and strengths, and sharpening, all together.

    It first finds the best single placement, and goes on from there. A trial is scored on two
    images, and on more only while it is among the best.

    Parameters
    ----------
    images : frames, files and folders, or a mapping of names to them
        Clean shots or finished pictures, as for `isp.compare`. Put typical ones first. None are
        needed if the metric is a lab figure.
    pipeline : pipeline, preset name or file, optional
        By default, the preset that suits the first image. Denoisers that it has stay as they are.
    add_noise : noise models, or whatever `isp.noise_model` takes, optional
        With several, one recipe is sought for the mean score over them.
    metric : name, function or `isp.metrics.Metric`
        Whatever `isp.metrics.metric` takes, or a figure of `isp.measure`, such as
        "texture_acutance".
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
        given is not searched. Parts joined by "+" are offered one by one, and tried together.
        With "joint" or "auto", scores are against the scene, as in `isp.compare`. By default
        fourteen, from "wavelet" to "bm3d-tracked".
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
        "tpe" names the guided search, which varies the best recipes so far. "random" makes
        independent draws, which show what the guidance is worth.
    seed : int
        Of the noise and of the search.
    crop, downscale, reference, profile, reading, light
        As for `isp.compare`. Large frames are searched on a sample of tiles, and the result is
        scored on the whole.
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
    limit : str or several, optional
        Bounds on figures of `isp.measure`, such as "visual_noise<3", which must hold at every
        noise level. If no recipe meets them, the nearest is returned with a warning.
    lab_figures : bool
        Measure the lab's figures before and after, as is done anyway with a limit or a lab aim.
    by_iso : bool
        Give the recipe settings of its own at the ISO of each noise level. The pipeline then
        interpolates between them.
    memory_budget : float, optional
        Kilobytes of line memory that the denoisers may need together.
    line_width : int, optional
        The pixels in a line, for that memory. By default, the width of the first image's sensor.

    Returns
    -------
    isp.search.SearchResult
        Its `pipeline` develops real shots, and `save` writes that as a file.

    Warns
    -----
    IspWarning
        If an image is left out or is noisy itself, if some recipes fail, or a limit is not met.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> found = isp.optimize(demo_shot(64, 48), add_noise="iso:6400", denoisers="tv", trials=2)
    >>> found.best.score >= found.single.score > found.plain.score
    True
    """
    check_scheduler(scheduler)
    check_number("trials", trials, 0, _MOST_TRIALS, whole=True)
    check_number("the most denoisers", most_denoisers, 1, whole=True)
    check_number("the seed", seed, 0, 2**32 - 1, whole=True)
    for what, count in (("the line budget", line_budget), ("the images held out", hold_out)):
        check_number(what, count, 0, whole=True, optional=True)
    check_number("the memory budget", memory_budget, 0, optional=True)
    check_number("the line width", line_width, 1, whole=True, optional=True)
    aim, limits = lab_column(metric) if isinstance(metric, str) else None, parse_limits(limit)
    if images is None and aim is None:
        raise IspError("no image was given; name files or folders, or a lab figure as the metric")
    if str(sampler).lower() not in _SAMPLERS:
        raise unknown("sampler", sampler, _SAMPLERS)
    candidates = Candidates.parse(DEFAULT_DENOISERS if denoisers is None else denoisers, slots)
    if not candidates.methods:
        raise IspError("no denoiser was named; give at least one, such as wavelet")
    design = Design.of(
        {"generated scene": develop(demo_shot())} if images is None else images,
        None if pipeline is None else [pipeline],
        candidates,
        Metrics((metrics.metric("psnr" if aim else metric),)),
        add_noise=add_noise,
        seed=int(seed),
        reference=reference,
        profile=profile,
        crop=crop,
        downscale=downscale,
        reading=reading,
        light=light,
    )
    isos = levels_by_iso(design) if by_iso else {}
    if not aim:
        _held_out(hold_out, len(design.images))
    allowed = parse_time_budget(time_budget)
    news, kept = _News(int(trials), progress or (lambda _: None)), Store(store, reuse)
    columns = [*(each.column for each in limits), *([aim.name] if aim else [])]
    with open_engine(scheduler, threads, lambda: news.tell(compiling=True)) as executor:
        opened = Images(design, news.begin)
        space = Space.of(opened, bool(sharpening))
        time = (
            yardstick(allowed, opened, space.options)
            if isinstance(allowed, Candidates)
            else allowed
        )
        choices = [option.default for option in space.all_options]
        choices += time.steps if isinstance(time, Recipe) else ()

        def race_on(images: Images, budget: Budget | None = None) -> Race:
            chart = Chart(images, columns, kept)
            if aim:
                evaluator: Evaluator = ChartEvaluator(chart, aim, choices, executor)
            else:
                evaluator = Evaluator(images, choices, kept, executor)
            budget = budget or Budget(evaluator, time, line_budget, memory_budget, line_width)
            held_out = len(DRAWS) - 1 if aim else _held_out(hold_out, len(images.digests))
            return Race(evaluator, budget, Specification(limits, chart), held_out)

        news.begin("Single placements")
        race = race_on(opened)
        search = Search(race, space)
        news.begin("Trials")
        search.run(
            int(trials),
            int(most_denoisers),
            int(seed),
            guided=sampler.lower() == "tpe",
            tell=lambda done: news.advance(done, all_reused=not race.evaluator.computed),
        )
        news.begin("Settings by ISO" if isos else "Final scores")
        races = {
            iso: race_on(Images(replace(opened.design, levels=level), lambda _: None), race.budget)
            for iso, level in isos.items()
        }
        return search.result(races, lab_figures or bool(columns), design.files())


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


def _held_out(wanted: int | None, images: int) -> int:
    if wanted is None:
        return images // 3 if images >= _ENOUGH_IMAGES else 0
    if wanted >= images:
        raise IspError(
            f"holding out {wanted} of {images} images leaves none to search on; hold out fewer"
        )
    return int(wanted)
