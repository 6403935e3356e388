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
_LEAST_DETAIL = 0.04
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
    #: The scene's typical gradient, over that of the noise.
    detail: float
    #: Coarseness to the power log(detail): blotches show less the more detail there is.
    masking: float

    def sigma(self, planes: np.ndarray, probe: Probe) -> float:
        gain, *powers = astuple(self)
        return probe.sigma * gain * float(np.prod(ratios(planes, probe) ** powers))


def ratios(planes: np.ndarray, probe: Probe) -> np.ndarray:
    """The ratios of `Response`, each kept within the range that it was fitted on."""
    noise = probe.deviations[0]
    brightness = noise.sum(axis=0).std() / len(noise) ** 0.5
    sizes = np.array([_visible_sigma(probe), brightness, 3 * box_mean(noise, 1).std()])
    shape = np.clip(sizes / (probe.sigma + TINY), [0.1, 0.3, 0.5], [3, 2, 2.5])
    energy = np.exp(np.mean([_log_gradient(a) - _log_gradient(b) for a, b in zip(planes, noise)]))
    detail = np.sqrt(np.clip(energy - 1, 0, 60) + _LEAST_DETAIL)
    return np.array([*shape, detail, shape[2] ** np.log(detail)])


def _visible_sigma(probe: Probe) -> float:
    """The geometric mean of local sigma, weighted by the error that it makes on a display."""
    variance = box_mean(probe.variance[:, ::2, ::2].mean(axis=0), 1).astype(float) + TINY
    weight = variance
    if probe.linear:
        level = probe.scene[:, ::2, ::2].mean(axis=0).clip(0) + np.sqrt(variance)
        weight = variance * level ** (2 / _DISPLAY_GAMMA - 2)
    return float(np.exp(np.average(np.log(variance), weights=weight) / 2))


def _log_gradient(plane: np.ndarray) -> float:
    """The mean, over short runs of pixels, of the log of their squared gradient."""
    if min(plane.shape) < 2:
        return float(np.log(TINY))
    step = max(1, len(plane) // _SAMPLED_ROWS)
    here, below = plane[:-1:step], plane[1::step]
    energy = (np.diff(here) ** 2 + (below - here)[:, 1:] ** 2).ravel()
    run = min(_RUN, len(energy))
    runs = energy[: len(energy) // run * run].reshape(-1, run).mean(axis=1, dtype=float)
    # Blown areas have no gradient at all, and must not swamp the mean.
    return float(np.log(np.maximum(runs, 0.01 * np.median(runs) + TINY)).mean())
