"""The lab's figures for recipes, from the store if they are there and else from the chart."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from functools import partial
from statistics import fmean
from typing import NoReturn

from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.scheduling.executors import Threads
from isp.evaluation.scheduling.tree import Task, run_trees
from isp.evaluation.store import Store
from isp.lab.columns import COLUMNS, HIGHER_IS_BETTER, Column
from isp.lab.levels import chart_sensor
from isp.lab.meter import Meter
from isp.metrics import Metric
from isp.metrics.spectra import NYQUIST
from isp.pipeline import Pipeline
from isp.search.images import Images
from isp.search.recipe import Recipe
from noise_models import IspError
from stages.denoisers.specs import plain_word

#: By column of measurements.csv. None could not be measured.
Figures = dict[str, float | None]

#: When a lab figure is the aim, draws of the chart's noise take the place of the images. The
#: first is searched on, and the others are held out.
DRAWS = {f"chart {number + 1}": number for number in range(4)}


def lab_column(name: object) -> Column | None:
    return next((each for each in COLUMNS if plain_word(each.name) == plain_word(name)), None)


def known(figures: Figures, column: str) -> float | None:
    """Texture whose MTF is still above a half at the Nyquist frequency counts as reaching that."""
    return NYQUIST if column == "texture_mtf50" and figures[column] is None else figures[column]


def lab_metric(column: Column) -> Metric:
    """A description of the figure for tables. A percentage is stored as a share of 1."""
    is_share = column.unit == "%"
    return Metric(
        column.name,
        _needs_chart,
        higher_is_better=HIGHER_IS_BETTER[column.name],
        label=column.title,
        negligible=10.0 ** -(column.decimals + 2 * is_share),
        decimals=column.decimals + (3 if is_share else 1),
    )


class Chart:
    """Shoots the lab's chart as `isp.measure` does, on this machine's threads."""

    def __init__(self, images: Images, columns: Iterable[str], store: Store) -> None:
        self.images, self.columns, self.store = images, tuple(sorted(set(columns))), store
        design, frame = images.design, images.first
        picture, self._size = chart_sensor(design.reader, design.noise_levels.values())
        self._camera = picture.camera
        self._seed = design.noise_seeds[0] or 0
        as_shot = frame.noise.model if frame.noise and not design.adds_noise else None
        self._noisy: dict[str, Pipeline] = {}
        for noise, level in design.noise_levels.items():
            level = level.at(frame.camera.iso) if level.follows_image else level
            noisy = images.pipeline.with_noise(level.model(picture) or as_shot, self._seed)
            self._noisy[noise] = noisy.at_iso(level.iso_for(frame))
        self.computed = self.reused = 0
        self._meters: dict[str, Meter] = {}
        #: For each recipe and draw, the figures at each noise level, or why there are none.
        self._known: dict[tuple[Recipe, int, str], Figures | BaseException] = {}

    def measure(self, recipes: Sequence[Recipe], draws: Iterable[int] = (0,)) -> None:
        """Have the figures of all these ready. They are measured side by side."""
        wanted = ((r, draw, noise) for draw in draws for r in recipes for noise in self._noisy)
        missing = [case for case in dict.fromkeys(wanted) if case not in self._known]
        if not missing:
            return
        tasks = (self._task(*case) for case in missing)
        with closing(Threads()) as threads:
            for (case, key), outcome in run_trees(filter(None, tasks), threads):
                self._known[case] = outcome
                if not isinstance(outcome, BaseException):
                    self.store.put(key, outcome)
                    self.computed += 1

    def values(self, recipe: Recipe, column: str, draw: int = 0) -> list[float]:
        """One figure at each noise level. It raises if that cannot be measured."""
        self.measure([recipe], [draw])
        values = []
        for noise in self._noisy:
            figures = self._known[recipe, draw, noise]
            if isinstance(figures, BaseException):
                raise figures
            if (value := known(figures, column)) is None:
                raise IspError(f"its {column} cannot be measured at {noise}")
            values.append(value)
        return values

    def score(self, recipe: Recipe, column: str, name: str) -> float:
        """The mean of a figure over the noise levels, on the draw of this name."""
        return fmean(self.values(recipe, column, DRAWS[name]))

    def by_noise(self, recipe: Recipe) -> dict[str, Figures]:
        """The means over the held-out draws, which had no say in the search."""
        _, *draws = DRAWS.values()
        self.measure([recipe], draws)
        found = {}
        for noise in self._noisy:
            each = [self._known[recipe, draw, noise] for draw in draws]
            if all(isinstance(figures, dict) for figures in each):
                found[noise] = {name: _mean(each, name) for name in self.columns}
        return found

    def _task(self, recipe: Recipe, draw: int, noise: str) -> Task | None:
        """None if the store has the figures, or if the chart cannot be shot."""
        noisy, case = self._noisy[noise], (recipe, draw, noise)
        whole = recipe.applied(noisy, self.images.first)
        chart = (self._camera, self._size, self.columns)
        key = fingerprint(product_stamp(), "chart", whole.stages, noisy.stages, chart, draw)
        if isinstance(stored := self.store.get(key), dict):
            self._known[case] = stored
            self.reused += 1
            return None
        if noise not in self._meters:
            try:
                self._meters[noise] = Meter(noisy, *chart)
            except IspError as error:  # The pipeline may take only finished pictures.
                self._known[case] = error
                return None
        work = partial(self._meters[noise].figures, whole, self._seed + draw)
        return Task(work, label=(case, key))


def _mean(draws: list, column: str) -> float | None:
    values = [figures[column] for figures in draws]
    return None if None in values else fmean(values)


def _needs_chart(reference: object, picture: object) -> NoReturn:
    raise IspError("a lab figure is measured on the chart, not on a picture; use isp.measure")
