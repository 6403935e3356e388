"""The heat map of gains, by denoiser and slot."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from isp.report import plots
from isp.study.data.decision import Standing, Verdict
from isp.study.data.findings import Findings
from isp.study.data.rows import AS_DEMOSAIC, AS_RECIPE


@dataclass(frozen=True)
class SlotMap:
    """One pipeline's gains, by denoiser and slot."""

    pipeline: str
    stages: dict[str, str]
    cells: dict[str, dict[str, Standing]]
    best: dict[str, Standing]  #: in each slot
    failed: set[tuple[str, str]]
    rewrites: list[Standing]  #: those that replace a stage, or choose their own slots
    least_span: float

    @cached_property
    def gains(self) -> list[float]:
        placed = [item for row in self.cells.values() for item in row.values()]
        return [item.gain.mean for item in (*placed, *self.rewrites)]

    def columns(self, rewrite: Standing) -> tuple[int, int]:
        """The first column of a candidate that changes the pipeline, and how many it spans."""
        if rewrite.candidate.slot == AS_DEMOSAIC and "demosaic" in self.stages:
            return list(self.stages).index("demosaic"), 1
        return 0, len(self.stages)

    def height(self, standing: Standing) -> float:
        """The height of a gain's bar, from 0 to 1."""
        return max(standing.gain.mean, 0) / max(*self.gains, self.least_span)

    def depth(self, standing: Standing) -> float:
        """The depth of a cell's colour, from 0 for the smallest gain to 1 for the largest."""
        gain, most = standing.gain.mean, max(*self.gains, self.least_span)
        if gain < 0:
            return gain / min(*self.gains, -self.least_span)
        least = min(max(min(self.gains), 0), most - self.least_span)
        return (gain - least) / (most - least)


def slot_maps(results: Findings, verdict: Verdict) -> list[SlotMap]:
    maps, span = [], plots.least_span(verdict.scale)
    for name, stages in results.settings.pipelines.items():
        own = [item for item in verdict.standings if item.candidate.pipeline == name]
        singles = [item for item in own if item.candidate.slot in stages]
        failed = {
            (row.denoiser, row.slot)
            for row in results.failures
            if (row.noise, row.pipeline) == (verdict.noise, name) and row.slot in stages
        }
        cells: dict[str, dict[str, Standing]] = defaultdict(dict)
        best: dict[str, Standing] = {}
        for item in singles:
            cells[item.candidate.denoiser][item.candidate.slot] = item
            best.setdefault(item.candidate.slot, item)
        for denoiser, _ in sorted(failed):
            cells.setdefault(denoiser, {})
        rewrites = [item for item in own if item.candidate.slot in (AS_DEMOSAIC, AS_RECIPE)]
        if singles or rewrites:
            maps.append(SlotMap(name, stages, dict(cells), best, failed, rewrites, span))
    return maps
