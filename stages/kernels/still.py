"""The per-pixel loops of the still pipeline. They take flat arrays; RGB is interleaved."""

import numpy as np

from stages.kernels.jit import kernel


@kernel
def transform_colors(rgb: np.ndarray, out: np.ndarray, matrix: np.ndarray) -> None:
    rr, rg, rb = matrix[0]
    gr, gg, gb = matrix[1]
    br, bg, bb = matrix[2]
    for pixel in range(len(rgb) // 3):
        red, green, blue = rgb[3 * pixel], rgb[3 * pixel + 1], rgb[3 * pixel + 2]
        out[3 * pixel] = rr * red + rg * green + rb * blue
        out[3 * pixel + 1] = gr * red + gg * green + gb * blue
        out[3 * pixel + 2] = br * red + bg * green + bb * blue


@kernel
def quantize(values: np.ndarray, out: np.ndarray, steps: float) -> None:
    # In double precision, so that each code is the float32 nearest to code / steps.
    step = 1.0 / steps
    for index in range(len(values)):
        out[index] = np.rint(min(max(np.float64(values[index]), 0.0), 1.0) * steps) * step
