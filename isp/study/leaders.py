"""The leading placements, taken further: the winner's file, and texture against noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from isp.evaluation.design import Design
from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.names import one_line
from isp.evaluation.real_shots import for_real_shots
from isp.evaluation.scheduling.tree import Task
from isp.evaluation.store import Record
from isp.pipeline import Pipeline
from isp.pipeline_file import to_text
from isp.placements import Placement, capped
from isp.study.data.decision import Standing, Verdict
from isp.study.data.rows import Candidate, parameter_prefix
from isp.study.data.winners import WINNER_SIGNATURE, Curve, Winner
from isp.study.plan import Plan
from isp.unprocess import is_sensor_data
from noise_models import IspError
from stages import Denoiser, Frame, FunctionDenoiser
from stages.core.metadata import Camera
from stages.core.text import printable
from stages.denoisers.program import block_files

if TYPE_CHECKING:
    from isp.lab.tradeoff import Tradeoff

USUAL_CURVES = 4
CHART_PIXELS = 384 * 256
#: Of the strength at which a placement was ranked.
_FACTORS = (0.0, 0.35, 0.7, 1.0, 1.4, 2.0)
#: In negligible differences; chosen.
_ALIKE = 2


@dataclass(frozen=True)
class CurveLeaf:
    key: str
    curve: Curve  #: as yet without points


@dataclass(frozen=True)
class _Setup:
    """One pipeline, as the first image that took it met it."""

    #: By noise level. No stage is settled, so each picture gets its own exposure and balance.
    noisy: dict[str, Pipeline]
    corner: Frame  #: a few pixels, which tell the kind of input
    size: tuple[int, int]


class Leaders:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.setups: dict[str, _Setup] = {}
        self.placements: dict[Candidate, Placement] = {}

    def expect(self, plan: Plan) -> None:
        frame, seed = plan.prepared.frame, self.design.noise_seeds[0]
        as_shot = frame.noise.model if frame.noise and not self.design.adds_noise else None
        self.placements |= plan.placements
        for name, settled in plan.variants.items():
            if name not in self.setups:
                variant = replace(settled, pipeline=settled.unsettled)
                noisy = {
                    noise: variant.noisy(model or as_shot, seed).at_iso(plan.isos[noise])
                    for noise, model in plan.models.items()
                }
                window = frame.with_noise(None).window(0, 0, 2, 2)
                corner = window.with_data(window.data.copy(), shading=None)
                size = frame.width, frame.height
                self.setups[name] = _Setup(noisy, corner, size)

    def winner(self, verdict: Verdict) -> Winner:
        best, setup = verdict.best, self.setups[verdict.best.candidate.pipeline]
        try:
            mosaic, clip = setup.corner.cfa is not None, bool(self.design.clips)
            whole = self._as_ranked(best).apply(
                setup.noisy[verdict.noise], mosaic=mosaic, clip=clip
            )
            if any(map(_holds_function, whole)):
                raise IspError(
                    "it holds a function, and a pipeline file names no code; give that to "
                    "isp develop as --denoise FILE.py:FUNCTION@SLOT"
                )
            text = to_text(for_real_shots(whole))
        except IspError as error:
            return Winner(verdict.noise, obstacle=one_line(error))
        lines = [
            f"{WINNER_SIGNATURE}, by {verdict.scale.label}, at the noise {verdict.noise}.",
            f"# {verdict.headline}.",
        ]
        if verdict.rankings or verdict.depends_on_reference:
            lines.append("# This file holds the first of them.")
        if self.design.tune:
            lines.append("# Strengths are the mean of those tuned on each image.")
        if best.errors:
            lines.append("# Its score was estimated from a sample of tiles.")
        options = (" --sequence" if clip else "") + _plugin_hint(whole)
        lines.append(f"# Run it with: isp develop FILE --pipeline THIS_FILE -o OUT{options}")
        return Winner(verdict.noise, "".join(f"{printable(line)}\n" for line in lines) + text)

    def curve_trees(self, verdicts: Sequence[Verdict], count: int) -> Iterator[Task]:
        """A chart for each noise level and pipeline, with a leaf for each leading placement."""
        for verdict in verdicts:
            leading = _leading(verdict, count)
            for name, setup in self.setups.items():
                own = [item for item in leading if item.candidate.pipeline == name]
                if own and is_sensor_data(setup.corner):
                    yield self._curve_tree(verdict.noise, setup, own)

    def _curve_tree(self, noise: str, setup: _Setup, standings: list[Standing]) -> Task:
        noisy, camera = setup.noisy[noise], setup.corner.camera
        colour = Camera(
            white_balance=camera.white_balance,
            color_matrix=camera.color_matrix,
            lens_shading=camera.lens_shading,
        )
        chart = (noisy, colour, setup.size)
        children = []
        for item in standings:
            placement = self._as_ranked(item)
            key = fingerprint(product_stamp(), "curve", noisy.stages, colour, setup.size, placement)
            leaf = CurveLeaf(key, Curve(noise, item.candidate, capped(item.strength), ()))
            children.append(Task(_trace, (noisy, placement, setup.corner), label=leaf))
        return Task(_set_up_chart, chart, children, pixels=CHART_PIXELS)

    def _as_ranked(self, standing: Standing) -> Placement:
        """Its placement, with the settings that the ranking shows."""
        listed = dict(pair.split("=") for pair in standing.parameters.split(", ") if pair)
        settings = {"strength": standing.strength} | {k: float(v) for k, v in listed.items()}
        if standing.second_strength is not None:
            settings["second_strength"] = standing.second_strength
        parts = []
        # The first part's names have no prefix, so it takes those that the others have left.
        for index, part in reversed(list(enumerate(self.placements[standing.candidate].parts))):
            prefix = parameter_prefix(index)
            own = [name for name in settings if name.startswith(prefix)]
            values = {name.removeprefix(prefix): settings.pop(name) for name in own}
            strength = capped(values.pop("strength"))
            if values and isinstance(part.method, Denoiser):
                part = replace(part, method=part.method.with_parameters(values))
            parts.append(part.at_strength(strength))
        return Placement(tuple(reversed(parts)))


def _leading(verdict: Verdict, count: int) -> list[Standing]:
    """Each denoiser's best slot, leaving room for the next best placement that differs."""
    ranked = [item for item in verdict.contenders if item.candidate.slot]
    firsts: dict[str, Standing] = {}
    for item in ranked:
        firsts.setdefault(item.candidate.denoiser, item)
    chosen = [*firsts.values()][: max(count - 1, min(count, 1))]
    for item in ranked:
        if len(chosen) < count and not any(_alike(item, other) for other in chosen):
            chosen.append(item)
    return [item for item in ranked if item in chosen]


def _alike(first: Standing, second: Standing) -> bool:
    """Whether one curve would hide the other, as a denoiser's do on either side of a mere gain."""
    same = replace(first.candidate, slot="") == replace(second.candidate, slot="")
    return same and abs(first.score - second.score) <= _ALIKE * first.gain.scale.negligible


def _set_up_chart(noisy: Pipeline, camera: Camera, size: tuple[int, int]) -> "Tradeoff":
    from isp.lab.tradeoff import Tradeoff

    return Tradeoff(noisy, camera, size)


def _trace(chart: "Tradeoff", noisy: Pipeline, placement: Placement, corner: Frame) -> Record:
    """The strengths of all parts rise together, and the points bear the first one's."""
    first, *later = parts = placement.parts
    fixed = all(part.strength is None for part in parts)
    start = 1.0 if first.strength is None else first.strength
    factors = {capped(start * factor): factor for factor in ([1.0] if fixed else _FACTORS)}

    def whole(strength: float) -> Pipeline:
        scaled = (p.at_strength(capped((p.strength or 0) * factors[strength])) for p in parts)
        return Placement(tuple(scaled)).apply(noisy, mosaic=corner.cfa is not None)

    if isinstance(first.method, Denoiser) and not later:
        points = chart.of_denoiser(first.method, first.slot, [*factors])
    else:
        points = chart.of_pipelines(whole, [*factors])
    return {"points": [[float(value) for value in point] for point in points]}


def _holds_function(stage: object) -> bool:
    inner = getattr(stage, "inner", None)
    return isinstance(stage, FunctionDenoiser) or (inner is not None and _holds_function(inner))


def _plugin_hint(pipeline: Pipeline) -> str:
    blocks = dict.fromkeys(f" --plugin {file.path.name}" for file in block_files(pipeline.stages))
    if all(type(stage).__module__.startswith("stages.") for stage in pipeline):
        return "".join(blocks)
    return "".join(blocks) + " --plugin FILE.py, the file that defines your own classes"
