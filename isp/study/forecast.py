"""How long a study will take, judged from a small part of its first image."""

from collections.abc import Sequence

from isp.evaluation.atlas import MARGIN
from isp.evaluation.estimates import FIRST_TILES, TILE
from isp.evaluation.runs import Run, run_one
from isp.evaluation.scheduling.executors import Executor
from isp.evaluation.scheduling.tree import Task, run_trees
from isp.evaluation.variants import open_slots
from isp.pipeline import Pipeline
from isp.placements import Placement
from isp.study.data.rows import Row
from isp.study.plan import Plan
from noise_models.errors import collecting_warnings
from stages.core.frame import Frame
from stages.core.text import printable

_SIDE = 512
#: With fewer pixels to denoise, a forecast would cost a noticeable share of the study.
_LEAST_PIXELS = 60_000_000
#: The usual number of runs in tuning.
_TUNING_RUNS = 6
#: A study's time over that of its denoisers.
_OVERHEAD = 1.25
#: What a quick study spends on a pixel of the whole frame, in runs of a usual denoiser.
_WHOLE_FRAME_RUNS = 1.0


def expected_seconds(
    plan: Plan, rows: Sequence[Row], images: int, executor: Executor, warned: set[str]
) -> float:
    """For so many `images` that each have these `rows` to compute. It is 0 for a short study.

    A denoiser gives some warnings only once. These are added to those that were `warned`.
    """
    tiles = FIRST_TILES * (TILE + 2 * MARGIN) ** 2
    pixels = 2 * tiles if plan.is_quick else plan.pixels
    if plan.design.tune:
        pixels += _TUNING_RUNS * (tiles if plan.has_sample else plan.pixels)
    if pixels * len(rows) * images < _LEAST_PIXELS:
        return 0.0
    frames = [_corner(each.frame) for each in (plan.prepared, *plan.prepared.later[:2])]
    bases = {name: plan.noisy(name, rows[0].noise, None) for name in plan.variants}
    kinds, trials = [], {}
    for row in rows:
        base, parts = bases[row.pipeline], plan.placements[row.candidate].parts
        signals = open_slots(base, frames[0])
        for part, slot in zip(parts, row.slot.split("+")):
            kinds.append(kind := (part.label, slot in signals and signals[slot].layout == "mosaic"))
            if kind not in trials:
                work = frames, base, plan.applied(Placement((part,)), base)
                trials[kind] = Task(_seconds_a_pixel, work, label=kind)
    paces: dict[tuple[str, bool], float] = {}
    for kind, outcome in run_trees(trials.values(), executor):
        if not isinstance(outcome, BaseException):  # Its own rows will say what failed.
            paces[kind], given = outcome
            warned.update(map(printable, given))
    seconds = pixels * sum(paces.get(kind, 0.0) for kind in kinds)
    if plan.has_sample and paces:
        shots = len({(row.noise, row.seed, row.pipeline) for row in rows})
        seconds += _WHOLE_FRAME_RUNS * shots * plan.pixels * sum(paces.values()) / len(paces)
    return _OVERHEAD * seconds * images / executor.cores(plan.pixels)


def _corner(frame: Frame) -> Frame:
    window = frame.window(0, 0, _SIDE, _SIDE)
    return window.with_noise(frame.noise and frame.noise.model)


def _seconds_a_pixel(
    frames: list[Frame], base: Pipeline, whole: Pipeline
) -> tuple[float, list[str]]:
    with collecting_warnings() as given:
        seconds = run_one([Run(frames)], whole, timed_beside=base)[-1].seconds
    return seconds / (frames[0].height * frames[0].width), given
