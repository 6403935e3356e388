"""Tables I to IX of the moving-frame paper."""

from collections.abc import Callable
from functools import partial

import numpy as np

from isp.metrics import psnr, ssim
from isp.papers import published
from isp.papers.dataset import Dataset
from isp.papers.tables import Claim, ExperimentResult, Row, Table
from stages import BM3D, NLM, ROF, Denoiser, MovingFrame
from stages.denoisers.parameters import LEVELS

_LARGEST_GOOD_MU = 0.005


def components(dataset: Dataset) -> ExperimentResult:
    """Table I: how noisy the components are."""

    def measure(clean: np.ndarray, noisy: np.ndarray, sigma: float) -> dict[str, float]:
        scores = {"image": psnr(clean, noisy)}
        for mu in published.J1_PSNR:
            frame = MovingFrame(NLM(), mu=mu)
            true, seen = frame.components(clean), frame.components(noisy)
            steepest = 2**0.5 * 127.5 * mu
            peak = steepest / np.hypot(1, steepest)  # Equation 10.
            scores[f"J1, mu {mu:g}"] = psnr(true[..., 0] / peak, seen[..., 0] / peak)
            scores[f"J3, mu {mu:g}"] = psnr(true[..., 2], seen[..., 2])
        return scores

    scores = dataset.under_white_noise(measure, LEVELS, grey=True)
    rows, claims = [Row.mean("image", scores["image"], published.IMAGE_PSNR)], []
    for name, table in (("J1", published.J1_PSNR), ("J3", published.J3_PSNR)):
        for mu, figures in table.items():
            label = f"{name}, mu {mu:g}"
            rows.append(Row.mean(label, scores[label], figures))
        gains = scores[f"{name}, mu {_LARGEST_GOOD_MU}"] - scores["image"]
        statement = f"At mu {_LARGEST_GOOD_MU}, {name} has a higher PSNR than the image"
        claims.append(Claim.test(statement, gains, LEVELS))
    return ExperimentResult([Table("PSNR, dB", LEVELS, tuple(rows))], claims)


def variational(dataset: Dataset, number: int, grey: bool, mu: float | None) -> ExperimentResult:
    """Tables II to V: with the paper's rule for lambda, and then with the best lambda."""
    by_rule = ROF(discrepancy=True)
    methods = {
        "standard": by_rule,
        "moving frame": MovingFrame(by_rule, mu=mu),
        "rof": ROF(),
        "mf-vtv": MovingFrame(ROF(), mu=mu),
    }
    claims = {
        ("moving frame", "standard"): "With the paper's lambda, the frame raises {}",
        ("mf-vtv", "rof"): "With a well-chosen lambda, the frame still raises {}",
    }
    note = (
        "standard and moving frame find lambda as the paper does, so that what is removed has "
        "standard deviation sigma. rof and mf-vtv use the default lambda, chosen for PSNR."
    )
    return _compare(dataset, number, grey, methods, claims, note)


def patch_based(dataset: Dataset, number: int, grey: bool, core: Denoiser) -> ExperimentResult:
    """Tables VI to IX, and a control that has everything of the method but the frame."""
    methods = {
        "standard": core,
        "moving frame": MovingFrame(core),
        "no frame": MovingFrame(core, mu=0),
    }
    claims = {
        ("moving frame", "standard"): "The method raises {}",
        ("moving frame", "no frame"): "The frame itself raises {}",
    }
    note = "standard is bm3d and moving frame is mf-bm3d; both undo the bias of the clipping."
    if isinstance(core, NLM):
        methods |= {"nlm": NLM(), "mf-nlm": MovingFrame(NLM())}
        claims["mf-nlm", "nlm"] = "With well-chosen settings, the method still raises {}"
        note = (
            "standard and moving frame have NLM's published settings; nlm and mf-nlm, the defaults."
        )
    note += (
        " no frame is the moving frame with mu = 0: it keeps the tuned sigma3 and, in colour, the "
        "separate pass over luma."
    )
    return _compare(dataset, number, grey, methods, claims, note)


def _compare(
    dataset: Dataset,
    number: int,
    grey: bool,
    methods: dict[str, Denoiser],
    claims: dict[tuple[str, str], str],
    note: str,
) -> ExperimentResult:
    def measure(clean: np.ndarray, noisy: np.ndarray, sigma: float) -> dict[str, float]:
        scores = {}
        for label, method in methods.items():
            result = np.clip(method.denoise(noisy, sigma), 0, 1)
            scores[f"PSNR {label}"] = psnr(clean, result)
            scores[f"SSIM {label}"] = 100 * ssim(clean, result)
        return scores

    scores = dataset.under_white_noise(measure, LEVELS, grey=grey)
    tables, tested = [], []
    for metric, title, pair in (
        ("PSNR", "PSNR, dB", published.PSNR[number]),
        ("SSIM", "SSIM x 100", published.SSIM[number]),
    ):
        figures = {"standard": pair.standard, "moving frame": pair.moving_frame}
        rows = [Row.mean(m, scores[f"{metric} {m}"], figures.get(m)) for m in methods]
        for (new, old), statement in claims.items():
            gains = scores[f"{metric} {new}"] - scores[f"{metric} {old}"]
            theirs = np.subtract(figures[new], figures[old]).tolist() if old in figures else None
            rows.append(Row.gain(f"{new} - {old}", gains, theirs))
            tested.append(Claim(statement.format(metric), rows[-1], LEVELS))
        tables.append(Table(title, LEVELS, tuple(rows)))
    return ExperimentResult(tables, tested, [note])


TABLES: dict[int, tuple[str, Callable[[Dataset], ExperimentResult]]] = {
    1: ("noise in the components of the moving frame", components),
    2: ("ROF, grey, mu 0.001", partial(variational, number=2, grey=True, mu=0.001)),
    3: ("ROF, grey, the paper's best mu", partial(variational, number=3, grey=True, mu=None)),
    4: ("ROF, colour, mu 0.001", partial(variational, number=4, grey=False, mu=0.001)),
    5: ("ROF, colour, the paper's best mu", partial(variational, number=5, grey=False, mu=None)),
    6: ("NLM, grey", partial(patch_based, number=6, grey=True, core=NLM(published=True))),
    7: ("NLM, colour", partial(patch_based, number=7, grey=False, core=NLM(published=True))),
    8: ("BM3D, grey", partial(patch_based, number=8, grey=True, core=BM3D())),
    9: ("BM3D, colour", partial(patch_based, number=9, grey=False, core=BM3D())),
}
