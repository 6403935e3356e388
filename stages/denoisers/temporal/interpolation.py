"""What interpolating a frame between its pixels does to its noise."""

import numpy as np

#: Shifts (x, y) that together smooth noise as much as all shifts do on average.
PHASE_SHIFTS = ((0.25, 0.25), (0.75, -0.25), (-0.25, -0.75), (-0.75, 0.75))


def smoothing_of(flow: np.ndarray, cfa: str | None) -> np.ndarray:
    """How much a shift smooths noise: 0 for whole pixels or Bayer cells, and 1 on average."""
    waves = np.sin(flow * np.float32(np.pi / (2 if cfa else 1))) ** 2
    if not cfa:
        return waves[..., 0] + waves[..., 1]
    return np.minimum(1.6 * (waves[..., 0] + waves[..., 1]), 1.15)
