"""Choosing the sigma for a method that knows only white Gaussian noise.

The root mean square is a poor guide. Real noise is uneven, shared between channels and between
neighbours; and the more detail a picture has beside its noise, the less smoothing pays.
Each of these is measured as a ratio, and a method's `SigmaModel` gives each ratio a power.
"""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from stages.noise.curve import TINY
from stages.noise.probe import Probe
from stages.noise.smoothing import box_mean

_SAMPLED_ROWS, _SAMPLED_PIXELS = 128, 200_000
#: Sigma is kept within these multiples of the rms, about the range that the fit explores.
_FACTORS = (0.02, 11.0)
_RUN, _COARSE_RUN = 16, 12
#: A squared step counts as texture up to this many times that of the noise.
_FAINT_STEP = 9
_LEAST_DETAIL = 0.04
#: The share of a gradient that is faint enough for a denoiser to mistake; edges are the rest.
_FAINT_SHARE = 0.3
_DISPLAY_GAMMA = 2.2


@dataclass(frozen=True)
class SigmaModel:
    """sigma = rms * `gain` * the product of each ratio to the power that is given here.

    benchmarks/fit_strengths.py fits them for PSNR.
    """

    gain: float
    #: The sigma that leaves the least visible error, over the rms.
    visibility: float
    #: The noise in luma, over what independent channels would give.
    luma: float
    #: The noise in 3x3 means, over what white noise would give.
    coarseness: float
    #: The scene's typical gradient, over that of the noise.
    detail: float
    #: Coarseness to the power log(detail): blotches show less the more detail there is.
    masking: float
    #: Visibility to the power log(detail): shadows count for more if they have detail to lose.
    shadow_detail: float
    #: Detail to the power log(detail).
    detail_bend: float = 0.0
    #: The faint steps between means of 2x12 pixels, over those of the noise. They tell a flat
    #: picture from a soft one, which single pixels are too noisy to do.
    texture: float = 0.0
    #: Texture to the power log(texture).
    texture_bend: float = 0.0
    #: The same steps on a logarithmic scale, on which strong edges count too.
    structure: float = 0.0
    #: The ratio is e on a mosaic, and else 1.
    mosaic: float = 0.0

    def sigma(self, planes: np.ndarray, probe: Probe) -> float:
        gain, *powers = astuple(self)
        return probe.sigma * float(
            np.clip(gain * np.prod(ratios(planes, probe) ** powers), *_FACTORS)
        )


def ratios(planes: np.ndarray, probe: Probe) -> np.ndarray:
    """The ratios of `SigmaModel`, each kept within the range that it was fitted on."""
    noise = probe.deviations[0]
    rows = row_pairs(planes) if probe.real_rows is None else probe.real_rows
    picture_runs, noise_runs = ([_Runs.of(p) for p in each] for each in (rows, row_pairs(noise)))
    luma = noise.sum(axis=0).std() / len(noise) ** 0.5
    visible = _least_visible_error(picture_runs, noise_runs, probe)
    sizes = np.array([visible, luma, 3 * box_mean(noise, 1).std()])
    shape = np.clip(sizes / (probe.sigma + TINY), [0.1, 0.3, 0.5], [3, 2, 2.5])
    logs = [ours.log_energy() - its.log_energy() for ours, its in zip(picture_runs, noise_runs)]
    detail = np.sqrt(np.clip(np.expm1(np.mean(logs)), 0, 60) + _LEAST_DETAIL)
    texture, structure = _coarse_detail(rows, row_pairs(noise))
    bends = np.array([shape[2], shape[0], detail]) ** np.log(detail)
    mosaic = np.e if len(planes) == 4 else 1
    return np.array(
        [*shape, detail, *bends, texture, texture ** np.log(texture), structure, mosaic]
    )


def _coarse_detail(picture: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Measure texture and structure from the `row_pairs` of the picture and of the noise."""
    if min(picture.shape[-1], noise.shape[-1]) < 2 * _COARSE_RUN:
        return np.ones(2)

    def squared_steps(rows: np.ndarray) -> np.ndarray:
        return np.diff(_run_means(rows[:, ::2] + rows[:, 1::2], _COARSE_RUN)) ** 2

    steps = [squared_steps(each) for each in (picture, noise)]
    unit = steps[1].mean(axis=(1, 2), keepdims=True, dtype=float) + TINY
    ours, its = (
        np.array([np.minimum(each / unit, _FAINT_STEP).mean(), np.log1p(each / unit).mean()])
        for each in steps
    )
    return np.sqrt(np.clip(ours - its, 0, (_FAINT_STEP, 6)) + _LEAST_DETAIL / 2)


def _run_means(values: np.ndarray, run: int) -> np.ndarray:
    """The means of whole runs along the last axis. NumPy's `mean` is slow over so few values."""
    runs = values[..., : values.shape[-1] // run * run].reshape(*values.shape[:-1], -1, run)
    return runs @ np.full(run, 1 / run, np.float32)


def row_pairs(planes: np.ndarray) -> np.ndarray:
    """Evenly spaced rows, each followed by the one below it. Detail is measured on these."""
    height = planes.shape[-2]
    count = min(_SAMPLED_ROWS, max(_SAMPLED_PIXELS // planes.shape[-1], _SAMPLED_ROWS // 4))
    rows = np.arange(0, max(height - 1, 1), max(1, height // count))
    return planes[..., np.minimum(rows[:, None] + [0, 1], height - 1).ravel(), :]


class _Runs(NamedTuple):
    """Short runs of pixels from a plane's `row_pairs`."""

    level: np.ndarray
    #: The squared gradient, scaled so that white noise gives its own variance.
    energy: np.ndarray

    @classmethod
    def of(cls, plane: np.ndarray) -> "_Runs":
        if min(plane.shape) < 2:
            return cls(np.array([plane.mean()]), np.zeros(1))
        here, below = plane[::2], plane[1::2]
        energy = (np.diff(here) ** 2 + (below - here)[:, 1:] ** 2) / 4
        run = min(_RUN, energy.size)
        return cls(*(_run_means(each.ravel(), run).astype(float) for each in (here[:, 1:], energy)))

    def log_energy(self) -> float:
        # Blown areas have no gradient at all, and must not swamp the mean.
        return float(np.log(np.maximum(self.energy, 0.01 * np.median(self.energy) + TINY)).mean())


def _least_visible_error(picture: list[_Runs], noise: list[_Runs], probe: Probe) -> float:
    """The one sigma with which a Wiener filter would leave the least error on a display.

    In linear light that lies near the shadows' noise, since the display curve magnifies what is
    smoothed away there.
    """
    sigmas = probe.sigma * 2 ** np.arange(-3.3, 1.6, 0.1) + TINY
    errors, unit = np.zeros_like(sigmas), probe.sigma**2 + TINY
    squares = (sigmas[:, None] ** 2 / unit).astype(np.float32)
    for channel, (level, energy) in enumerate(picture):
        variance = probe.variance_curve(channel)(level)
        in_gradient = noise[channel].energy.mean() / (probe.covariance[channel, channel] + TINY)
        scene = np.maximum(energy / (in_gradient + TINY) - variance, variance / 20) * _FAINT_SHARE
        error = scene.copy()
        if probe.linear:
            error *= (level.clip(0) + np.sqrt(variance) / 2) ** (2 / _DISPLAY_GAMMA - 2)
        # The filter keeps scene / (scene + sigma^2). Its error is lost scene plus remaining noise.
        scene, variance = ((each / unit).astype(np.float32) for each in (scene, variance))
        shares = (squares * squares + scene * variance) / np.square(scene + squares)
        errors += shares @ (error / unit).astype(np.float32)
    return float(sigmas[errors.argmin()])


#: This is the name that `SigmaModel` had in the first release.
Response = SigmaModel
