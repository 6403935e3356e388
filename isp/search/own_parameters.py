"""Grids for the parameters that a denoiser declares itself, in `tunable` or in a block file."""

import math
from collections.abc import Container, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from isp.search.recipe import innermost
from noise_models import IspError
from stages import Denoiser, Frame

#: Factors on the start of a parameter that has no stated range: a sixteenth to sixteen times.
_FACTORS = tuple(2 ** (step / 4) for step in range(-16, 17))
_STEPS_IN_A_RANGE = 128
#: A range whose ends differ by more than this factor is divided geometrically.
_WIDE = 20


def own_grids(
    method: Denoiser, frame: Frame, fixed: Container[str]
) -> dict[str, tuple[float | None, Sequence[Any]]]:
    """By name, the starting value and the grid. Whole numbers stay whole."""
    ranges = method.parameter_ranges()
    grids: dict[str, tuple[float | None, Sequence[Any]]] = {}
    for key, start in method.tunable(frame).items():
        if key in ranges:
            low, high = ranges[key]
            grids[key] = start, _within(low, high, start)
        elif key not in fixed:
            grid: list[Any] = [each for each in _around(start) if _accepts(method, key, each)]
            # Where the method works the value out from each frame, that stays the start.
            if getattr(method, key, getattr(innermost(method), key, start)) is None:
                grids[key] = None, [None if value == start else value for value in grid]
            else:
                grids[key] = start, grid
    return {key: (start, grid) for key, (start, grid) in grids.items() if start in grid}


def widens(method: Denoiser, key: str, grid: Sequence[Any]) -> bool:
    """Whether the support radius grows with this parameter."""
    ends = (method if v is None else method.with_parameters({key: v}) for v in (grid[0], grid[-1]))
    low, high = (each.support_radius() for each in ends)
    return low is not None and low < (math.inf if high is None else high)


def _within(low: Any, high: Any, start: float) -> Sequence[float]:
    if isinstance(low, int) and isinstance(high, int):
        return range(low, high + 1)
    divide: Any = np.geomspace if 0 < _WIDE * low < high else np.linspace
    values = (float(f"{value:.4g}") for value in divide(low, high, _STEPS_IN_A_RANGE + 1))
    return sorted({start, *(min(max(value, low), high) for value in values)})


def _around(start: float) -> list[float]:
    values = [start * factor for factor in _FACTORS if factor != 1]
    if isinstance(start, Integral):
        return sorted({start, *(max(round(value), 1) for value in values)})
    return sorted({start, *(float(f"{value:.3g}") for value in values)})


def _accepts(method: Denoiser, key: str, value: float) -> bool:
    try:
        method.with_parameters({key: value})
    except (IspError, ValueError):
        return False
    return True
