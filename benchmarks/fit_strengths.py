"""Fit the `SigmaModel` that turns tracked noise into a method's sigma.

    python -m benchmarks.fit_strengths DATA_FOLDER vtv,avtve bm3d luma-wavelet,luma-nlm

Denoisers joined by commas share a model, and are fitted together. For luma- and chroma- it is the
wrapper's own, so fit the methods inside first. The folder holds kodak24/ and train/.
"""

import sys
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.interpolate import Akima1DInterpolator
from scipy.optimize import minimize

import isp
from benchmarks.strength_cases import Case, cases
from stages import Chroma, Denoiser, Frame, Luma, Quantize
from stages.noise.probe import Probe
from stages.noise.sigma_model import SigmaModel, ratios

#: The multiples of the present model's sigma that are tried, and one that is as good as none.
_MULTIPLES, _NOTHING = (0.2, 0.55, 1, 1.6, 3), 0.02
#: In dB for a power of 1. It keeps powers that the cases hardly pin down near zero.
_RIDGE = 0.003
#: With less, these fits carried over badly to a generated shot.
_RIDGES = {"nlm": 0.01, "bm3d": 0.01}
#: A dB below no denoising costs this many times more than a dB of gain that is missed.
_HARM = 30
#: In dB. A smaller loss is no harm.
_NEGLIGIBLE = 0.02
#: With less, these still harmed some of the cases.
_HARMS = {
    **dict.fromkeys(["nlm", "guided", "bregman", "curvature-tv"], 100),
    **dict.fromkeys(["bilateral", "cs", "bm3d-fast"], 300),
}


class Measured(NamedTuple):
    ratios: np.ndarray  #: as the model meets them
    factor: float  #: the present model's sigma over the rms
    gains: list[float]  #: in dB over no denoising, at each of _MULTIPLES
    weight: float


def measure(denoiser: Denoiser, case: Case) -> Measured:
    """The sigma is varied, not the strength, which for some methods is the number of steps."""
    met, fitted = [], SigmaModel.sigma

    def score(frame: Frame) -> float:
        # The frame keeps its noise, because sharpening follows what is left of that.
        return isp.metrics.psnr(case.reference.data.clip(0, 1), Quantize(8)(case.rest.run(frame)))

    def score_at(multiple: float) -> float:
        def sigma(model: SigmaModel, planes: np.ndarray, probe: Probe) -> float:
            if isinstance(denoiser, Luma | Chroma) and model is not denoiser.response:
                return fitted(model, planes, probe)
            if not met:
                met.extend([ratios(planes, probe), fitted(model, planes, probe) / probe.sigma])
            return multiple * met[1] * probe.sigma

        with patch.object(SigmaModel, "sigma", sigma):
            return score(denoiser(case.noisy))

    plain = score(case.noisy)
    gains = [score_at(multiple) - plain for multiple in _MULTIPLES]
    return Measured(met[0], met[1], gains, case.weight)


def fit(measured: list[Measured], ridge: float, harm: float) -> tuple[SigmaModel, np.ndarray]:
    """The best model, and what each case then loses to its own best sigma, in dB."""
    met, factors, gains, weights = (np.array(column) for column in zip(*measured))
    weights = weights / weights.sum()
    design = np.column_stack([np.ones(len(met)), np.log(met)])
    tried = np.log([_NOTHING, *_MULTIPLES])
    grid = np.linspace(tried[0], tried[-1], 200)
    curves = Akima1DInterpolator(tried, np.pad(gains, ((0, 0), (1, 0))), axis=1)(grid)
    losses = curves.max(axis=1, keepdims=True) - curves
    costs = losses + harm * np.maximum(-curves - _NEGLIGIBLE, 0)
    slopes = np.gradient(costs, grid, axis=1)

    def at(table: np.ndarray, powers: np.ndarray) -> np.ndarray:
        places = design @ powers - np.log(factors)
        return np.array([np.interp(x, grid, row) for x, row in zip(places, table)])

    def cost(powers: np.ndarray) -> tuple[float, np.ndarray]:
        held = np.append(0, powers[1:])
        gradient = design.T @ (weights * at(slopes, powers)) + 2 * ridge * held
        return weights @ at(costs, powers) + ridge * held @ held, gradient

    best = minimize(cost, np.linalg.lstsq(design, np.log(factors))[0], jac=True).x
    return SigmaModel(*np.round([np.exp(best[0]), *best[1:]], 2).tolist()), at(losses, best)


def main(data: Path, groups: list[str]) -> None:
    for group in groups:
        denoisers = [isp.denoiser(name) for name in group.split(",")]
        chosen = cases(data)
        if isinstance(denoisers[0], Luma | Chroma):
            # Its methods take the cases in turn.
            rgb = (case for case in chosen if case.noisy.cfa is None)
            found = [measure(denoisers[n % len(denoisers)], case) for n, case in enumerate(rgb)]
        else:
            found = [measure(denoiser, case) for case in chosen for denoiser in denoisers]
        model, lost = fit(found, _RIDGES.get(group, _RIDGE), _HARMS.get(group, _HARM))
        print(f"{group}: {model} loses {lost.mean():.2f} dB on average", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
