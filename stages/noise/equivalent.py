"""The one sigma to tell a method that knows only white Gaussian noise.

The root mean square is a poor guide. Real noise is uneven, shared between channels and between
neighbours; and the more detail a picture has beside its noise, the less smoothing pays.
Each of these is measured as a ratio, and a method's `Response` says how much it minds each.
"""

from dataclasses import astuple, dataclass

import numpy as np

from stages.noise.curve import TINY
from stages.noise.probe import Probe
from stages.noise.smoothing import box_mean

_SAMPLED_ROWS = 128
_RUN = 16
_DISPLAY_GAMMA = 2.2


@dataclass(frozen=True)
class Response:
    """sigma = rms * `gain` * the product of each ratio to the power that is given here.

    benchmarks/fit_strengths.py fits them for PSNR.
    """

    gain: float
    #: The noise where it is most visible, over the rms.
    visibility: float
    #: The noise in brightness, over what independent channels would give.
    brightness: float
    #: The noise in 3x3 means, over what white noise would give.
    coarseness: float
    #: The picture's typical gradient, over that of the noise alone.
    detail: float

    def sigma(self, planes: np.ndarray, probe: Probe) -> float:
        gain, *powers = astuple(self)
        return probe.sigma * gain * float(np.prod(ratios(planes, probe) ** powers))


def ratios(planes: np.ndarray, probe: Probe) -> np.ndarray:
    """The four ratios of `Response`, each kept within the range that it was fitted on."""
    noise = probe.deviations[0] / np.float32(probe.sigma + TINY)
    brightness = noise.sum(axis=0) / len(noise) ** 0.5
    coarse = 3 * box_mean(noise, 1)
    detail = _typical_gradient(planes) / (_typical_gradient(probe.deviations[0]) + TINY)
    measured = [
        _visible_sigma(probe) / (probe.sigma + TINY),
        brightness.std(),
        coarse.std(),
        detail,
    ]
    return np.clip(measured, [0.1, 0.3, 0.5, 1], [3, 2, 2.5, 8])


def _visible_sigma(probe: Probe) -> float:
    """The geometric mean of local sigma, weighted by the error that it makes on a display."""
    variance = box_mean(probe.variance[:, ::2, ::2].mean(axis=0), 1).astype(float) + TINY
    weight = variance
    if probe.linear:
        level = probe.scene[:, ::2, ::2].mean(axis=0).clip(0) + np.sqrt(variance)
        weight = variance * level ** (2 / _DISPLAY_GAMMA - 2)
    return float(np.exp(np.average(np.log(variance), weights=weight) / 2))


def _typical_gradient(planes: np.ndarray) -> float:
    """The geometric mean, over short runs of pixels, of the brightness gradient's rms."""
    _, height, width = planes.shape
    if min(height, width) < 2:
        return 0.0
    rows = np.arange(0, height - 1, max(1, height // _SAMPLED_ROWS))
    here, below = planes[:, rows].mean(axis=0), planes[:, rows + 1].mean(axis=0)
    energy = (np.diff(here) ** 2 + (below - here)[:, 1:] ** 2).ravel()
    run = min(_RUN, len(energy))
    runs = energy[: len(energy) // run * run].reshape(-1, run).mean(axis=1, dtype=float)
    # Blown areas have no gradient at all, and must not swamp the mean.
    return float(np.exp(np.log(np.maximum(runs, 0.01 * np.median(runs) + TINY)).mean() / 2))
