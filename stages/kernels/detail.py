"""Equations 6.4 to 6.6 of the thesis."""

import numpy as np

from stages.kernels.jit import kernel

f32 = np.float32


@kernel
def recover_detail(
    noisy: np.ndarray, denoised: np.ndarray, contrast: float, top: int, bottom: int, out: np.ndarray
) -> None:
    """Fill rows `top` to `bottom`. Luminance is the planes' mean; differences are central."""
    channels, height, width = noisy.shape
    luminance = np.empty(width + 2, np.float32)
    rise = np.empty(width, np.float32)
    weight = np.empty(width, np.float32)
    scale = f32(1) / (f32(4 * channels * channels) * contrast)
    for y in range(top, bottom):
        luminance.fill(0)
        rise.fill(0)
        for channel in range(channels):
            row = denoised[channel, y]
            above, below = (
                denoised[channel, max(y - 1, 0)],
                denoised[channel, min(y + 1, height - 1)],
            )
            for x in range(width):
                luminance[x + 1] += row[x]
                rise[x] += below[x] - above[x]
        luminance[0], luminance[width + 1] = luminance[1], luminance[width]
        for x in range(width):
            run = luminance[x + 2] - luminance[x]
            charbonnier = f32(1) / np.sqrt(f32(1) + (run * run + rise[x] * rise[x]) * scale)
            weight[x] = (f32(1) + charbonnier) / f32(2)
        for channel in range(channels):
            before, after, result = noisy[channel, y], denoised[channel, y], out[channel, y]
            for x in range(width):
                result[x] = before[x] + weight[x] * (after[x] - before[x])
