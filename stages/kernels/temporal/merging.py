"""Comparing two aligned frames, and blending them."""

import numpy as np

from stages.kernels.jit import kernel
from stages.kernels.registers import stack_zeros
from stages.kernels.simd import store, total
from stages.kernels.temporal.layout import ALTERNATE, MARGIN, TILE, TWO_TILES, Array, f32, load

_RAMP = (np.arange(TILE, dtype=f32) + 0.5) / TILE


@kernel
def tile_means(planes: Array, colors: Array, first: int, last: int, means: Array) -> None:
    """Add each tile's mean of R, G and B to `means`. `colors` is that of each plane's sites."""
    width, even, odd = planes.shape[2], load(ALTERNATE, 0), load(ALTERNATE, 1)
    shares = stack_zeros(3)
    for color in colors.flat:
        shares[color] += TILE * TILE // 4
    for index in range(len(planes)):
        plane = planes[index]
        for row in range(first, last):
            for column in range(means.shape[2]):
                for y in range(2):
                    at = (MARGIN + row * TILE + y) * width + MARGIN + column * TILE
                    sums = load(plane, at)
                    for line in range(2, TILE, 2):
                        sums += load(plane, at + line * width)
                    left, right = colors[index, y, 0], colors[index, y, 1]
                    means[left, row, column] += total(sums * even) / shares[left]
                    means[right, row, column] += total(sums * odd) / shares[right]


@kernel
def difference_energies(
    planes: Array,
    others: Array,
    colors: Array,
    scales: Array,
    first: int,
    last: int,
    energies: Array,
) -> None:
    """Each tile's sum of squared differences, times `scales` by colour: of single values, and of
    sums over all planes in squares of 2 and of 4 pixels."""
    width, even, odd = planes.shape[2], load(ALTERNATE, 0), load(ALTERNATE, 1)
    luma, size = stack_zeros(TWO_TILES), planes[0].size
    zero = even * f32(0)
    for row in range(first, last):
        for column in range(energies.shape[2]):
            single = zero
            for line in range(TILE // 2):
                pair = zero
                for index in range(len(planes)):
                    for y in range(2):
                        at = index * size + (MARGIN + row * TILE + 2 * line + y) * width
                        at += MARGIN + column * TILE
                        scale = even * scales[colors[index, y, 0], row, column]
                        scale += odd * scales[colors[index, y, 1], row, column]
                        difference = (load(others, at) - load(planes, at)) * scale
                        single += difference * difference
                        pair += difference
                store(luma, line * TILE, pair)
            twos, fours = f32(0), f32(0)
            for y in range(0, TILE // 2, 2):
                for x in range(0, TILE, 4):
                    four = f32(0)
                    for at in (
                        y * TILE + x,
                        y * TILE + x + 2,
                        y * TILE + TILE + x,
                        y * TILE + TILE + x + 2,
                    ):
                        two = luma[at] + luma[at + 1]
                        twos += two * two
                        four += two
                    fours += four * four
            energies[0, row, column] = total(single)
            energies[1, row, column], energies[2, row, column] = twos, fours


@kernel
def blend(plane: Array, weights: Array, first: int, last: int, other: Array) -> None:
    """Replace `other` by `plane` taken towards it, by `weights` given at the tiles' corners."""
    width, ramp = plane.shape[1], load(_RAMP, 0)
    for row in range(first, last):
        for column in range(weights.shape[1] - 1):
            above, below = weights[row, column], weights[row + 1, column]
            top = ramp * (weights[row, column + 1] - above) + above
            rise = ramp * (weights[row + 1, column + 1] - below) + below - top
            for line in range(TILE):
                at = (MARGIN + row * TILE + line) * width + MARGIN + column * TILE
                own = load(plane, at)
                store(other, at, own + (top + rise * _RAMP[line]) * (load(other, at) - own))
