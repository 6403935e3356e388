"""Denoisers that are an evolution in time, stopped sooner or later by their strength."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from noise_models import IspError

MOST_ITERATIONS = 100_000


def step_count(iterations: float) -> int:
    """A fraction of an iteration is a step too. Each step looks one pixel further."""
    return math.ceil(round(iterations, 6))


def along_one_run(
    advance: Callable[[np.ndarray, Sequence[float]], np.ndarray],
    start: np.ndarray,
    dt: float,
    iterations: Sequence[float],
) -> Iterator[np.ndarray]:
    """The state after each number of `iterations`; `advance(state, steps)` takes time steps.

    A fraction of an iteration is a shorter last step. The run goes on from before that step,
    so each result is exactly what a run of its own would give.
    """
    state, done = start, 0
    for index, count in enumerate(iterations):
        if count > MOST_ITERATIONS:
            raise IspError(
                f"that would take {count:.0f} iterations, and the limit is {MOST_ITERATIONS}; "
                "raise dt, or lower the iterations or the strength"
            )
        whole = int(count)
        if whole < done:
            state, done = start, 0
        steps = [dt] * (whole - done)
        last = [dt * (count - whole)] if count > whole else []
        if index + 1 == len(iterations):
            yield advance(state, steps + last)
        else:
            state, done = advance(state, steps), whole
            yield advance(state, last)


def in_cycles(
    advance: Callable[[np.ndarray, Sequence[float]], np.ndarray],
    start: np.ndarray,
    dt: float,
    iterations: float,
    cycle: int,
) -> np.ndarray:
    """As many steps, with momentum. A cycle of n goes (n + 1) / 3 times as far as n plain steps.

    This is the fast semi-iterative scheme. It is stable wherever a plain step is.
    """
    state, count = start, step_count(iterations)
    for steps in np.array_split(range(count), max(math.ceil(count / cycle), 1)):
        previous = state
        for index in range(len(steps)):
            stepped = advance(state, [dt * iterations / count])
            state, previous = (
                previous + (4 * index + 2) / (2 * index + 3) * (stepped - previous),
                state,
            )
    return state
