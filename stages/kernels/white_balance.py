"""Channel gains, with blown highlights kept neutral.

`witness` is 1 for the channels that clip first, and 0 for the others.
"""

import numpy as np

from stages.kernels.jit import inline, kernel

f32 = np.float32
#: Between these sensor levels the ceiling fades in. It starts below 1 because noise and an
#: overstated white level both leave clipped pixels a little short of it.
FADE_START, FADE_END = f32(0.85), f32(0.95)


@inline
def _balanced(value: f32, gain: f32, ceiling: f32, brightest: f32) -> f32:
    """`brightest` is the sensor level, nearby, of the channel that clips first."""
    scaled = value * gain
    blown = min(max((brightest - FADE_START) / (FADE_END - FADE_START), f32(0)), f32(1))
    return scaled - blown * max(scaled - ceiling, f32(0))


@kernel
def balance_mosaic(
    padded: np.ndarray, out: np.ndarray, gains: np.ndarray, witness: np.ndarray, ceiling: float
) -> None:
    """`padded` has a margin of one pixel; `gains` and `witness` are 2x2 tiles."""
    for y in range(out.shape[0]):
        above, row, below, result = padded[y], padded[y + 1], padded[y + 2], out[y]
        even_gain, odd_gain = gains[y & 1]
        even_here, odd_here = witness[y & 1]
        even_next, odd_next = witness[1 - (y & 1)]
        for x in range(len(result)):
            odd = x & 1
            corners = max(above[x], above[x + 2], below[x], below[x + 2])
            brightest = max(
                row[x + 1] * (odd_here if odd else even_here),
                max(row[x], row[x + 2]) * (even_here if odd else odd_here),
                max(above[x + 1], below[x + 1]) * (odd_next if odd else even_next),
                corners * (even_next if odd else odd_next),
            )
            result[x] = _balanced(row[x + 1], odd_gain if odd else even_gain, ceiling, brightest)


@kernel
def balance_rgb(
    rgb: np.ndarray, out: np.ndarray, gains: np.ndarray, witness: np.ndarray, ceiling: float
) -> None:
    for start in range(0, len(rgb), 3):
        brightest = max(
            rgb[start] * witness[0], rgb[start + 1] * witness[1], rgb[start + 2] * witness[2]
        )
        for channel in range(3):
            out[start + channel] = _balanced(
                rgb[start + channel], gains[channel], ceiling, brightest
            )
