"""Fills the report's templates."""

from collections import defaultdict
from functools import cache, partial
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from isp.report import plots, words
from isp.report.axes import DASHES, HUES, PAGE_WIDTHS
from isp.report.slot_map import slot_maps
from isp.report.viewer import viewer_cases
from isp.study.data.decision import Standing, Verdict, least_budget
from isp.study.data.findings import Findings
from isp.study.data.folder import BEST, numbered_file
from isp.study.data.settings import BudgetLine

#: Longer tables are cut here, which bounds the file; results.csv has every row.
MOST_ROWS = 150


def render_report(results: Findings) -> str:
    """The whole report, which needs no other file and no network.

    Parameters
    ----------
    results : Results
        From `isp.compare` or `isp.load_results`.

    Returns
    -------
    str
        An HTML page, of about 20 MB at most.

    Examples
    --------
    >>> import isp
    >>> from isp.report import render_report
    >>> from isp.scenes import demo_shot
    >>> results = isp.compare(demo_shot(64, 48), denoisers="tv@color", add_noise="iso:6400")
    >>> "Where it pays" in render_report(results)
    True
    """
    levels = [
        {
            "verdict": verdict,
            "maps": slot_maps(results, verdict),
            "front": plots.quality_against_time(results, verdict),
            "memory": plots.quality_against_memory(results, verdict),
            "texture": plots.texture_against_noise(results, verdict),
            "budgets": noise_budgets(results, verdict),
            "images": _per_image(verdict),
        }
        for verdict in results.verdicts
    ]
    viewer = viewer_cases(results)
    leaders = [results.settings.describe(verdict.best.candidate) for verdict in results.verdicts]
    fronts = [
        [[least_budget(item.seconds), words.choice(verdict, item)] for item in verdict.front]
        for verdict in results.verdicts
    ]
    return _render(
        "report.html",
        results,
        levels=levels,
        winner_file=partial(numbered_file, BEST),
        by_noise=plots.quality_against_noise(results),
        time_budget=_time_budget(results),
        seeds=list(dict.fromkeys(row.seed for row in results.rows if row.seed is not None)),
        shown_images=len(viewer),
        shown_results=sum(len(level) for case in viewer for level in case["levels"]),
        data={"fronts": fronts, "leaders": leaders, "cases": viewer},
    )


def render_summary(results: Findings) -> str:
    """The decision and the ranking as a fragment with no script, for notebooks.

    Parameters
    ----------
    results : Results
        From `isp.compare` or `isp.load_results`.

    Returns
    -------
    str
        One HTML element.

    Examples
    --------
    >>> import isp
    >>> from isp.report import render_summary
    >>> from isp.scenes import demo_shot
    >>> results = isp.compare(demo_shot(64, 48), denoisers="tv@color", add_noise="iso:6400")
    >>> "tv after color" in render_summary(results)
    True
    """
    return _render("summary.html", results)


def _render(template: str, results: Findings, **values: Any) -> str:
    return (
        environment()
        .get_template(template)
        .render(
            results=results,
            settings=results.settings,
            scale=results.settings.scale,
            hue=partial(plots.hue, results),
            most_rows=MOST_ROWS,
            **values,
        )
    )


@cache
def environment(package: str = "isp.report") -> Environment:
    """The Jinja environment for the templates of `package`, which may use the report's own."""
    shared = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("isp.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shared.globals.update(hues=HUES, dashes=DASHES, page_widths=PAGE_WIDTHS, words=words)
    return shared


def _time_budget(results: Findings) -> float:
    """The user's budget, or else half the winner's time, but enough for the fastest denoiser."""
    if results.settings.time_budget is not None:
        return results.settings.time_budget
    seconds = 1e-4
    for verdict in results.verdicts:
        least = next((item.seconds for item in verdict.front if item.candidate.slot), 0)
        # The margin keeps the rounded budget above the fastest denoiser's time.
        seconds = max(seconds, verdict.best.seconds / 2, 1.05 * least)
    return float(f"{seconds:.2g}")


def noise_budgets(results: Findings, verdict: Verdict) -> list[dict[str, Any]]:
    by_pipeline: dict[str, list[BudgetLine]] = defaultdict(list)
    for line in results.noise_budget:
        if line.noise == verdict.noise:
            by_pipeline[line.pipeline].append(line)
    return [
        {
            "pipeline": name,
            "image": lines[0].image,
            "plot": plots.noise_budget(lines),
            "slots": list(dict.fromkeys(line.slot for line in lines)),
            "tones": list(dict.fromkeys(line.tone for line in lines)),
            "lines": {(line.slot, line.tone): line for line in lines},
        }
        for name, lines in by_pipeline.items()
    ]


def _per_image(verdict: Verdict) -> list[tuple[str, Standing]]:
    """Each image, with the candidate that is best on it."""
    ranking, *_ = verdict.rankings or [verdict]
    images = list(verdict.best.by_image)[:MOST_ROWS]

    def best_on(image: str) -> Standing:
        scored = (item for item in ranking.standings if image in item.by_image)
        return max(scored, key=lambda item: verdict.scale.sign * item.by_image[image])

    return [(image, best_on(image)) for image in images]
