"""Adding a candidate's parts to a shot, at their own strengths or at tuned ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from isp.evaluation import tuning
from isp.evaluation.runs import run_one
from isp.evaluation.shot import Shot
from isp.evaluation.targets import middle
from isp.evaluation.timing import warm_up
from isp.metrics.catalog import metric
from isp.pipeline import Pipeline
from isp.placements import Part
from stages.core.frame import Frame
from stages.denoisers.base import Denoiser

#: If a metric does not say what is negligible, tuning takes this share of the undenoised score.
_NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True)
class Effort:
    """Whether strengths are tuned, and whether scores are estimated from the shot's sample."""

    tune: bool = False
    quick: bool = False


def placed(shot: Shot, parts: Sequence[Part], effort: Effort) -> Shot:
    """With the parts added, and tuned in turn if that is asked."""
    for part in parts:
        tunable = effort.tune and part.strength is not None
        shot = _tuned(shot, part) if tunable else shot.then(part, {})
    return shot.with_sample_for(shot.pipeline()) if effort.quick else shot


def _tuned(shot: Shot, part: Part) -> Shot:
    """A spatial denoiser is tuned on the middle frame, and any other method on whole runs.

    A large frame's sample takes its place.
    """
    whole, slots = shot.pipeline(part), shot.pipeline().slots
    scale = _tuning_scale(shot)
    if part.is_temporal or not isinstance(part.method, Denoiser):

        def merit_at(strength: float) -> float:
            own = shot.with_sample_for(pipeline := shot.pipeline(part.at_strength(strength)))
            return scale * own.deciding_score(own.run(pipeline, own.fits_sample(pipeline))[-1])

        return shot.then(part.at_strength(tuning.bracket_search(merit_at, part.strength or 1)), {})

    shot = shot.with_sample_for(whole)
    sampled = shot.fits_sample(whole)
    index = next(index for index, slot in enumerate(whole.slots) if slot not in slots)
    start = shot.run(Pipeline(whole.stages[:index]), sampled)[-1]
    frame = middle(start.input_to(part.method))
    still = replace(shot, target=shot.target.of_middle_frame()) if start.frames[1:] else shot

    def merit(denoised: Frame) -> float:
        run = replace(start, frames=[denoised], stages=whole.stages[: index + 1])
        return scale * still.deciding_score(run_one([run], whole)[-1])

    warm_up([part.method], [frame])
    best = tuning.tune(part.method, frame, merit)
    part, known = replace(part, method=best.denoiser), [start]
    if best.run and len(start.frames) == 1 and not sampled:  # That run need not be repeated.
        denoised, seconds = best.run
        known.append(start.then(shot.pipeline(part)[index], [denoised], seconds))
    return shot.then(part, best.parameters).knowing(*known)


def _tuning_scale(shot: Shot) -> float:
    """The factor that puts the deciding score on a scale like that of PSNR."""
    decider = shot.target.metrics.decider
    least = decider.negligible or _NEGLIGIBLE_SHARE * abs(
        shot.deciding_score(shot.run(shot.base, shot.fits_sample(shot.base))[-1])
    )
    return decider.sign * (metric("psnr").negligible / least if least else 1.0)
