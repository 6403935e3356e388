"""Every plot of the report, as files."""

from collections.abc import Iterator

from isp.report import plots
from isp.report.export import heat_map_formats, plot_formats
from isp.report.page import noise_budgets
from isp.report.slot_map import slot_maps
from isp.study.data.findings import Findings
from isp.study.data.folder import PLOT_NAMES, PLOTS, numbered_file

_HEAT, _BY_NOISE, _BY_TIME, _BY_MEMORY, _TEXTURE, _BUDGET = PLOT_NAMES


def plot_files(results: Findings) -> dict[str, bytes]:
    """The content of each file, by its path in the study's folder."""
    return {
        f"{PLOTS}/{name}.{suffix}": content
        for name, formats in _drawings(results)
        for suffix, content in formats.items()
    }


def _drawings(results: Findings) -> Iterator[tuple[str, dict[str, bytes]]]:
    pipelines = list(results.settings.pipelines)

    def name(stem: str, level: int, pipeline: str = pipelines[0]) -> str:
        return numbered_file(stem, level, pipelines.index(pipeline))

    found = {_BY_NOISE: plots.quality_against_noise(results)}
    for level, verdict in enumerate(results.verdicts):
        found[name(_BY_TIME, level)] = plots.quality_against_time(results, verdict)
        found[name(_BY_MEMORY, level)] = plots.quality_against_memory(results, verdict)
        found[name(_TEXTURE, level)] = plots.texture_against_noise(results, verdict)
        for budget in noise_budgets(results, verdict):
            found[name(_BUDGET, level, budget["pipeline"])] = budget["plot"]
        for gains in slot_maps(results, verdict):
            yield name(_HEAT, level, gains.pipeline), heat_map_formats(gains, verdict.scale)
    yield from ((stem, plot_formats(plot)) for stem, plot in found.items() if plot)
