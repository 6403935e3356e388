"""Transforms of 8x8 blocks and of groups of them.

Blocks travel in twins: eight vectors, each a row of one block beside the same row of the other.
A group's first half is twinned with its second.
"""

import math
from typing import Any

import numpy as np
from numba.extending import intrinsic

from stages.kernels.bm3d.settings import AREA, SIDE
from stages.kernels.jit import inline
from stages.kernels.simd import LANES, halves, join, load, loader, shuffle, store

#: The values in a twin.
TWIN = 2 * AREA

load_row = loader(SIDE)
load_rows = loader(2 * SIDE)

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))
_ROOT_HALF = math.sqrt(0.5)
# The lifting step that turns Haar's wavelet into bior1.5, and the lengths of the lifted rows.
_LIFT = 22 / 128
_COARSE = math.sqrt(8 + 32 * _LIFT**2)
_MIDDLE = math.sqrt(4 + 8 * _LIFT**2)


@inline
def dct(rows: Any) -> Any:
    """The orthonormal DCT-II down the columns."""
    x0, x1, x2, x3, x4, x5, x6, x7 = rows
    s0, s1, s2, s3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
    d0, d1, d2, d3 = x0 - x7, x1 - x6, x2 - x5, x3 - x4
    outer, inner, outer_step, inner_step = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    return (
        (outer + inner) * _C4,
        d0 * _C1 + d1 * _C3 + d2 * _C5 + d3 * _C7,
        outer_step * _C2 + inner_step * _C6,
        d0 * _C3 - d1 * _C7 - d2 * _C1 - d3 * _C5,
        (outer - inner) * _C4,
        d0 * _C5 - d1 * _C1 + d2 * _C7 + d3 * _C3,
        outer_step * _C6 - inner_step * _C2,
        d0 * _C7 - d1 * _C5 + d2 * _C3 - d3 * _C1,
    )


@inline
def inverse_dct(rows: Any) -> Any:
    y0, y1, y2, y3, y4, y5, y6, y7 = rows
    outer, inner = (y0 + y4) * _C4, (y0 - y4) * _C4
    outer_step, inner_step = y2 * _C2 + y6 * _C6, y2 * _C6 - y6 * _C2
    s0, s1, s2, s3 = outer + outer_step, inner + inner_step, inner - inner_step, outer - outer_step
    d0 = y1 * _C1 + y3 * _C3 + y5 * _C5 + y7 * _C7
    d1 = y1 * _C3 - y3 * _C7 - y5 * _C1 - y7 * _C5
    d2 = y1 * _C5 - y3 * _C1 + y5 * _C7 + y7 * _C3
    d3 = y1 * _C7 - y3 * _C5 + y5 * _C3 - y7 * _C1
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


@inline
def wavelet(rows: Any) -> Any:
    """The periodic bior1.5 wavelet transform down the columns, its rows of unit length."""
    x0, x1, x2, x3, x4, x5, x6, x7 = rows
    s0, s1, s2, s3 = x0 + x1, x2 + x3, x4 + x5, x6 + x7
    d0, d1, d2, d3 = x0 - x1, x2 - x3, x4 - x5, x6 - x7
    even, odd = d0 - d2, d1 - d3
    first, second = s0 + s1, s2 + s3
    return (
        (first + second) * _C4,
        (first - second + (odd - even) * (2 * _LIFT)) * (1 / _COARSE),
        (s0 - s1 + (odd + even) * _LIFT) * (1 / _MIDDLE),
        (s2 - s3 - (odd + even) * _LIFT) * (1 / _MIDDLE),
        d0 * _ROOT_HALF,
        d1 * _ROOT_HALF,
        d2 * _ROOT_HALF,
        d3 * _ROOT_HALF,
    )


@inline
def inverse_wavelet(rows: Any) -> Any:
    y0, y1, y2, y3, y4, y5, y6, y7 = rows
    d0, d1, d2, d3 = y4 * _ROOT_HALF, y5 * _ROOT_HALF, y6 * _ROOT_HALF, y7 * _ROOT_HALF
    even, odd = d0 - d2, d1 - d3
    mean, step = y0 * _C4, y1 * (_COARSE / 8) - (odd - even) * (_LIFT / 2)
    first, second = mean + step, mean - step
    first_step = y2 * (_MIDDLE / 4) - (odd + even) * (_LIFT / 2)
    second_step = y3 * (_MIDDLE / 4) + (odd + even) * (_LIFT / 2)
    s0, s1 = first + first_step, first - first_step
    s2, s3 = second + second_step, second - second_step
    return s0 + d0, s0 - d0, s1 + d1, s1 - d1, s2 + d2, s2 - d2, s3 + d3, s3 - d3


def basis(use_wavelet: bool) -> np.ndarray:
    """The (8, 8) matrix of a block transform along one axis."""
    transform: Any = wavelet if use_wavelet else dct
    return np.array(transform.py_func(np.eye(SIDE)))


@intrinsic
def transpose(_: Any, rows: Any) -> Any:
    """Transpose both blocks of a twin."""
    # Three rounds of the two-input shuffles that every instruction set has.
    rounds = [
        (1, [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
        (2, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
        (4, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
    ]

    def for_both(order: list[int]) -> list[int]:
        return [lane + lane // SIDE * SIDE + block for block in (0, SIDE) for lane in order]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[0], row) for row in range(SIDE)]
        for gap, low, high in rounds:
            for row in (row for row in range(SIDE) if not row & gap):
                pair = values[row], values[row + gap]
                values[row], values[row + gap] = (
                    shuffle(builder, *pair, for_both(o)) for o in (low, high)
                )
        return context.make_tuple(builder, rows, [values[row] for row in (0, 2, 1, 3, 4, 6, 5, 7)])

    return rows(rows), emit


@inline
def load_twin(array: np.ndarray, first: int, second: int, pitch: int) -> Any:
    """The blocks with corners at `first` and `second`."""
    return (
        join(load_row(array, first), load_row(array, second)),
        join(load_row(array, first + pitch), load_row(array, second + pitch)),
        join(load_row(array, first + 2 * pitch), load_row(array, second + 2 * pitch)),
        join(load_row(array, first + 3 * pitch), load_row(array, second + 3 * pitch)),
        join(load_row(array, first + 4 * pitch), load_row(array, second + 4 * pitch)),
        join(load_row(array, first + 5 * pitch), load_row(array, second + 5 * pitch)),
        join(load_row(array, first + 6 * pitch), load_row(array, second + 6 * pitch)),
        join(load_row(array, first + 7 * pitch), load_row(array, second + 7 * pitch)),
    )


@inline
def load_spectra(spectra: np.ndarray, twin: int) -> Any:
    at, width = twin * TWIN, 2 * SIDE
    return (
        load_rows(spectra, at),
        load_rows(spectra, at + width),
        load_rows(spectra, at + 2 * width),
        load_rows(spectra, at + 3 * width),
        load_rows(spectra, at + 4 * width),
        load_rows(spectra, at + 5 * width),
        load_rows(spectra, at + 6 * width),
        load_rows(spectra, at + 7 * width),
    )


@inline
def butterflies(spectra: np.ndarray, twins: int, gap: int) -> None:
    """One level of the Haar transform across a group, in place. It is its own inverse."""
    first = 0
    while first < twins * TWIN:
        second = first + gap * TWIN
        for lane in range(0, TWIN, LANES):
            a, b = _butterfly(load(spectra, first + lane), load(spectra, second + lane))
            store(spectra, first + lane, a)
            store(spectra, second + lane, b)
        first = second + gap * TWIN


@inline
def haar(rows: Any) -> Any:
    """The Haar transform across the eight blocks of four twins, on one row of each."""
    a, b, c, d = rows
    a, b = _butterfly(a, b)
    c, d = _butterfly(c, d)
    a, c = _butterfly(a, c)
    return _butterfly_within(a), b, c, d


@inline
def inverse_haar(rows: Any) -> Any:
    a, b, c, d = rows
    a, c = _butterfly(_butterfly_within(a), c)
    return _butterfly(a, b) + _butterfly(c, d)


@inline
def _butterfly(a: Any, b: Any) -> Any:
    a *= _ROOT_HALF
    return a + b * _ROOT_HALF, a - b * _ROOT_HALF


@inline
def _butterfly_within(twin: Any) -> Any:
    low, high = halves(twin * _ROOT_HALF)
    return join(low + high, low - high)
