"""The four filters of Malvar, He and Cutler, figure 2."""

import numpy as np

from stages.kernels.jit import kernel

f32 = np.float32


@kernel
def interpolate(padded: np.ndarray, red_row: int, red_column: int, rgb: np.ndarray) -> None:
    """Fill rows of interleaved `rgb` from a mosaic that has a margin of two pixels.

    Every pixel gets all four filters and keeps two: that is branch-free, so it vectorises.
    """
    for y in range(rgb.shape[0]):
        top, above, row = padded[y], padded[y + 1], padded[y + 2]
        below, bottom = padded[y + 3], padded[y + 4]
        out = rgb[y]
        in_red_row = (y & 1) == red_row
        green_column = 1 - red_column if in_red_row else red_column
        for x in range(len(out) // 3):
            centre = row[x + 2]
            near_x, far_x = row[x + 1] + row[x + 3], row[x] + row[x + 4]
            near_y, far_y = above[x + 2] + below[x + 2], top[x + 2] + bottom[x + 2]
            corners = above[x + 1] + above[x + 3] + below[x + 1] + below[x + 3]

            cross = f32(4) * centre + f32(2) * (near_x + near_y) - (far_x + far_y)
            beside = f32(5) * centre + f32(4) * near_x - corners - far_x + f32(0.5) * far_y
            over = f32(5) * centre + f32(4) * near_y - corners - far_y + f32(0.5) * far_x
            diagonal = f32(6) * centre + f32(2) * corners - f32(1.5) * (far_x + far_y)

            on_green = (x & 1) == green_column
            row_color = beside / f32(8) if on_green else centre
            other_color = (over if on_green else diagonal) / f32(8)
            out[3 * x] = row_color if in_red_row else other_color
            out[3 * x + 1] = centre if on_green else cross / f32(8)
            out[3 * x + 2] = other_color if in_red_row else row_color
