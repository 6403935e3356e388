"""Settings for each ISO of one recipe, which change smoothly unless that costs quality."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from isp.evaluation.design import Design
from isp.noise_levels import Level
from isp.pipeline import Pipeline
from isp.search.climbing import climb
from isp.search.recipe import Recipe
from isp.search.space import Axis, Space
from isp.search.successive_halving import Race
from noise_models import IspError
from stages.by_iso import ByIso

#: Smoothing may cost this share of the metric's negligible difference: 0.01 dB of PSNR.
_TOLERANCE = 0.2
_ADVICE = "give --add-noise once for each row, as in camera.json@400 or iso:1600"


def levels_by_iso(design: Design) -> dict[float, dict[str, Level]]:
    """Each noise level under its ISO, in rising order."""
    found: dict[float, dict[str, Level]] = {}
    for label, level in design.noise_levels.items():
        if level.iso is None or level.iso in found:
            raise IspError(f"{label} has no ISO of its own; {_ADVICE}")
        found[level.iso] = {label: level}
    if len(found) < 2:
        raise IspError(f"a table needs two ISOs or more; {_ADVICE}")
    return dict(sorted(found.items()))


def rows_by_iso(common: Recipe, space: Space, races: dict[float, Race]) -> dict[float, Recipe]:
    """Tune the recipe that is best for all ISOs together at each ISO, and smooth the table."""
    if not common.sharpening and space.sharpens:
        common = replace(common, sharpening=space.own_sharpening)
    axes = [axis.numeric() for axis in space.axes(common) if axis.value(common) is not None]
    rows, start = [], common
    for race in races.values():
        # From the row before, a setting that makes no difference stays as it is.
        race.finish([common, start])
        start = start if race.beats(start, common) else common
        start = _best_from(start, axes, race)
        rows.append(start)
    return dict(zip(races, _smoothed(rows, axes, races)))


def joined(pipelines: dict[float, Pipeline]) -> Pipeline:
    """One pipeline, in which each stage that differs between the ISOs follows the frame's."""
    isos = tuple(pipelines)
    by_slot = zip(*pipelines.values(), strict=True)
    return Pipeline(rows[0] if len(set(rows)) == 1 else ByIso(isos, rows) for rows in by_slot)


def _best_from(start: Recipe, axes: Sequence[Axis], race: Race) -> Recipe:
    """Confirming a leader may move the limits' margins, so the climb is repeated until it holds."""
    tried = set()
    while start not in tried:
        tried.add(start)
        climb(start, axes, race)
        start = race.leader() or start
    return start


def _smoothed(best: list[Recipe], axes: Sequence[Axis], races: dict[float, Race]) -> list[Recipe]:
    """Each setting takes the simplest course over the ISOs that is as good as the best rows."""
    rows = best
    for axis in axes:
        for values in _courses(np.log([*races]), np.array([axis.value(row) for row in rows])):
            changed = [axis.set(row, axis.nearest(value)) for row, value in zip(rows, values)]
            if all(map(_is_as_good, changed, best, races.values())):
                rows = changed
                break
    return rows


def _courses(log_isos: np.ndarray, values: np.ndarray) -> Iterator[np.ndarray]:
    """A constant, a power of the ISO, and the nearest monotonic sequence."""
    from scipy.optimize import isotonic_regression

    forward, back = (np.log, np.exp) if values.min() > 0 else (np.positive, np.positive)
    yield np.full(len(values), np.median(values))
    slope, offset = np.polyfit(log_isos, forward(values), 1)
    yield back(offset + slope * log_isos)
    yield back(isotonic_regression(forward(values), increasing=bool(slope >= 0)).x)


def _is_as_good(recipe: Recipe, best: Recipe, race: Race) -> bool:
    if not race.budget.confirms(recipe):
        return False
    race.finish([recipe])
    race.specification.confirm(recipe)
    return race.beats(recipe, best) or race.are_alike(recipe, best, _TOLERANCE)
