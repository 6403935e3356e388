"""The comparisons of "Denoising an Image by Denoising its Curvature Image" (2012)."""

import numpy as np

from isp.metrics import psnr, q_index
from isp.papers.dataset import Dataset
from isp.papers.tables import Claim, ExperimentResult, Row, Table
from stages import NLM, ROF, TV, Bregman, Curvature, Denoiser
from stages.denoisers.parameters import LEVELS

# The paper's lambda at each level, for values in 0..255 (its sections 3.2 and 3.3).
_BREGMAN_LAMBDA = (0.033, 0.013, 0.009, 0.005, 0.00425)
_NLM_LAMBDA = (0.2, 0.075, 0.05, 0.04, 0.03)
_STEADY_ITERATIONS = 240
_CURVATURE_RANGE = 8

_FIGURES = {
    "Fig. 3.2": ("paper's ROF", "paper's Bregman", "rof", "bregman", "curvature-tv"),
    "Fig. 3.4": ("paper's NLM", "paper's steady state", "nlm", "curvature-nlm"),
}
_CLAIMS = (
    ("curvature-tv", "paper's ROF", "PSNR", "Q"),
    ("curvature-tv", "paper's Bregman", "PSNR", "Q"),
    ("paper's ROF", "paper's Bregman", "PSNR"),
    ("paper's Bregman", "paper's ROF", "Q"),
    ("curvature-tv", "rof", "PSNR", "Q"),
    ("curvature-nlm", "nlm", "PSNR", "Q"),
    ("paper's steady state", "paper's NLM", "PSNR", "Q"),
)
_NOTE = (
    "Images are grey and halved, as in the paper, which gives plots and no figures. Its ROF and "
    "Bregman stop when they are sigma from the noisy image; rof, bregman and nlm are the defaults, "
    "chosen for PSNR. curvature-tv and curvature-nlm evolve for a fixed time, in place of the "
    "paper's stopping rule. The steady state is curvature-nlm run on, with the paper's settings."
)


def comparisons(dataset: Dataset) -> ExperimentResult:
    scores = dataset.under_white_noise(_measure, LEVELS, grey=True, halved=True)
    tables = [
        Table(
            f"{figure}: {title}",
            LEVELS,
            tuple(Row.mean(label, scores[f"{metric} {label}"]) for label in labels),
            plotted=True,
        )
        for figure, labels in _FIGURES.items()
        for metric, title in (("PSNR", "rise in PSNR, dB"), ("Q", "rise in Q-index, %"))
    ]
    statement = "Over its range of 8, the noisy curvature has a higher PSNR than the noisy image"
    claims = [Claim.test(statement, scores["curvature"], LEVELS)]
    for better, worse, *metrics in _CLAIMS:
        for metric in metrics:
            gains = scores[f"{metric} {better}"] - scores[f"{metric} {worse}"]
            claims.append(Claim.test(f"{better} beats {worse} in {metric}", gains, LEVELS))
    return ExperimentResult(tables, claims, [_NOTE])


def _methods(level: float) -> dict[str, Denoiser]:
    bregman, nlm = (
        255 * float(np.interp(level, LEVELS, t)) for t in (_BREGMAN_LAMBDA, _NLM_LAMBDA)
    )
    return {
        "paper's ROF": ROF(discrepancy=True),
        "paper's Bregman": Bregman(weight=1 / (2 * bregman), discrepancy=True),
        "rof": ROF(),
        "bregman": Bregman(),
        "curvature-tv": Curvature(TV()),
        "paper's NLM": NLM(published=True),
        "nlm": NLM(),
        "curvature-nlm": Curvature(NLM()),
        "paper's steady state": Curvature(
            NLM(published=True), iterations=_STEADY_ITERATIONS, fidelity=nlm
        ),
    }


def _measure(clean: np.ndarray, noisy: np.ndarray, sigma: float) -> dict[str, float]:
    from stages.kernels.descent import curvature

    noisy_psnr, noisy_q = psnr(clean, noisy), q_index(clean, noisy)
    true, seen = (curvature(each[None], 1e-12)[0] / _CURVATURE_RANGE for each in (clean, noisy))
    scores = {"curvature": psnr(true, seen) - noisy_psnr}
    for label, method in _methods(255 * sigma).items():
        result = np.clip(method.denoise(noisy, sigma), 0, 1)
        scores[f"PSNR {label}"] = psnr(clean, result) - noisy_psnr
        scores[f"Q {label}"] = 100 * (q_index(clean, result) / noisy_q - 1)
    return scores
