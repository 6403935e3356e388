"""The strength, and any further parameters, that score best, in few evaluations."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product

from isp.evaluation.timing import timed
from noise_models import IspError
from stages.core.frame import Frame
from stages.denoisers.base import MOST_STRENGTH, Denoiser

#: The search keeps within this many doublings of the strength that it starts from.
_RANGE = 5.0
_FIRST_STEP = 0.4
_MOST_EVALUATIONS = 9
#: In dB, or their worth by another metric. The search ends when it expects to gain less.
_TOLERANCE = 0.01

_RUNGS_PER_DOUBLING = 4
_PATIENCE = 2

#: Other parameters matter less than strength, and move this many doublings for each of its own.
_PARAMETER_STRIDE = 4

#: A parameter with bounds is searched in steps that halve from a quarter of its range to this.
_FINEST_SHARE = 1 / 256

#: The score of a denoised frame. Higher is better.
Quality = Callable[[Frame], float]


@dataclass(frozen=True)
class Tuned:
    """A denoiser with the best settings that were found."""

    denoiser: Denoiser
    score: float
    #: The denoised frame and the seconds that it took, if it had a run of its own.
    run: tuple[Frame, float] | None = None
    #: Those that were searched beside the strength.
    parameters: dict[str, float] = field(default_factory=dict)


def tune(denoiser: Denoiser, frame: Frame, quality: Quality) -> Tuned:
    """Search the strength, and then in turn each parameter that the denoiser calls tunable.

    Parameters with bounds, such as a block's registers, are searched together after the others.
    """
    ranges, starts = denoiser.parameter_ranges(), denoiser.tunable(frame)
    parameters = {
        name: start if name in ranges else _rounded(start) for name, start in starts.items()
    }
    first = denoiser.with_parameters(parameters) if parameters else denoiser
    best = replace(_tune_strength(first, frame, quality), parameters=parameters)
    for name in parameters:
        if name not in ranges:
            best = _tune_parameter(name, best, frame, quality)
    return _tune_within(ranges, best, frame, quality)


def _tune_within(
    ranges: dict[str, tuple[float, float]], best: Tuned, frame: Frame, quality: Quality
) -> Tuned:
    """A pattern search: step each parameter while that gains, and then halve the steps."""
    tried, share = [best.parameters], 1 / 4
    while share >= _FINEST_SHARE:
        before = best.score
        for name, direction in product(ranges, (share, -share)):
            value = _stepped(best.parameters[name], direction, *ranges[name])
            if (values := best.parameters | {name: value}) not in tried:
                tried.append(values)
                with suppress(IspError):  # A block may fail at some values.
                    changed = best.denoiser.with_parameters({name: value})
                    run = timed(changed, frame)
                    if (score := quality(run[0])) > best.score:
                        best = Tuned(changed, score, run, values)
        if best.score - before < _TOLERANCE:
            share /= 2
    return best


def _stepped(value: float, share: float, low: float, high: float) -> float:
    step = share * (high - low)
    if isinstance(low, int) and isinstance(high, int):
        value += round(step) or (1 if step > 0 else -1)
    else:
        value = _rounded(value + step)
    return min(max(value, low), high)


def _tune_parameter(name: str, start: Tuned, frame: Frame, quality: Quality) -> Tuned:
    """The best strength moves with the parameter, so each value gets a search of its own."""
    best = start

    def attempt(factor: float) -> float:
        nonlocal best
        if factor == 1:
            return start.score
        value = _rounded(start.parameters[name] * factor**_PARAMETER_STRIDE)
        try:
            changed = best.denoiser.with_parameters({name: value})
        except IspError:  # Out of the parameter's range.
            return start.score - 1
        found = _tune_strength(changed, frame, quality, doublings_below=1)
        if found.score > best.score:
            best = replace(found, parameters=start.parameters | {name: value})
        return found.score

    bracket_search(attempt, 1.0)
    return best


def _tune_strength(
    denoiser: Denoiser, frame: Frame, quality: Quality, doublings_below: int = 3
) -> Tuned:
    leader: list[Tuned] = []

    def judge(strength: float, denoised: Frame, seconds: float | None = None) -> float:
        score = quality(denoised)
        if not leader or score > leader[0].score:
            run = None if seconds is None else (denoised, seconds)
            leader[:] = [Tuned(denoiser.at_strength(strength), score, run)]
        return score

    start = denoiser.strength or 1.0
    if not denoiser.follows_noise:
        judge(denoiser.strength, *timed(denoiser, frame))
    elif denoiser.iterative:
        best_along(
            lambda each: map(judge, each, denoiser.sweep(frame, each)), start, doublings_below
        )
    else:
        bracket_search(lambda each: judge(each, *timed(denoiser.at_strength(each), frame)), start)
    return leader[0]


def bracket_search(score: Callable[[float], float], start: float) -> float:
    """Climb from `start` until the peak is bracketed, then close in along parabolas.

    The answer is the best strength that was tried, so it is never worse than `start`.
    """
    highest = min(_RANGE, math.log2(MOST_STRENGTH / start))
    tried: dict[float, float] = {}
    position: float | None = 0.0
    while position is not None and position not in tried and len(tried) < _MOST_EVALUATIONS:
        tried[position] = score(_strength(start, position))
        position = _next_position(tried)
        if position is not None:
            position = min(max(position, -_RANGE), highest)
    return _strength(start, max(tried, key=tried.__getitem__))


def best_along(
    scores: Callable[[Sequence[float]], Iterable[float]], start: float, doublings_below: int = 3
) -> float:
    """Follow one run through rising strengths, and leave it once it is past `start` and falling."""
    rungs = range(-doublings_below * _RUNGS_PER_DOUBLING, int(_RANGE) * _RUNGS_PER_DOUBLING + 1)
    strengths = sorted({_strength(start, rung / _RUNGS_PER_DOUBLING) for rung in rungs})
    best, best_score, falling = start, -math.inf, 0
    for strength, score in zip(strengths, scores(strengths)):
        if score > best_score:
            best, best_score, falling = strength, score, 0
        elif score < best_score or strength > 2 * start:
            # Below that, equal scores only mean that both round to the same iteration.
            falling += 1
        if strength >= start and falling >= _PATIENCE:
            break
    return best


def _strength(start: float, doublings: float) -> float:
    return min(_rounded(start * 2**doublings), MOST_STRENGTH) if doublings else start


def _rounded(value: float) -> float:
    """So that the figure in the table is the one that was scored."""
    return float(f"{value:.4g}")


def _next_position(tried: dict[float, float]) -> float | None:
    """Where to look next, in doublings, or None if it is not worth another look."""
    positions = sorted(tried)
    if len(positions) == 1:
        return -_FIRST_STEP
    best = max(tried, key=tried.__getitem__)
    index = positions.index(best)
    if index in (0, len(positions) - 1):
        neighbour = positions[1] if index == 0 else positions[-2]
        return best + (best - neighbour) * (1 if len(positions) == 2 else 2)
    left, right = positions[index - 1], positions[index + 1]
    rise = (tried[best] - tried[left]) / (best - left)
    fall = (tried[right] - tried[best]) / (right - best)
    bend = (fall - rise) / (right - left)
    if bend >= 0:
        return None
    vertex = (left + best) / 2 - rise / (2 * bend)
    if -bend * (vertex - best) ** 2 >= _TOLERANCE:
        return vertex
    # A parabola through distant points can look flat at the top and still miss the peak.
    far = max(left, right, key=lambda side: abs(side - best))
    return best + (far - best) / 3 if abs(far - best) > 1.6 * _FIRST_STEP else None
