"""Whether real noise ranks the placements as simulated noise does.

    python -m benchmarks.real_noise BURST_FOLDER...

Each folder is a burst of HDR+ mosaics as grey TIFFs. Frame 0 is scored against the aligned mean of
the others. That mean is then the clean scene of a second study, which adds the estimated noise.
"""

import sys
import warnings

import numpy as np

import isp
from isp.evaluation.reference_burst import ReferenceBurst, without_lift
from isp.formats import expand_inputs
from isp.study import Standing
from stages import Crop

READING: dict = {"cfa": "GRBG", "black": 0, "white": 959, "white_balance": (2.363, 1, 1.288)}
DENOISERS = "bm3d-tracked,abm3d,avtve,nlm"
SLOTS = "capture,demosaic,gamma,quantize"
#: A central square is scored. The frames are aligned with this margin around it.
SIDE, MARGIN = 256, 32


def studies(folder: str) -> list[tuple[Standing, ...]]:
    """The standings with real and with simulated noise."""
    whole = [isp.read(path, **READING) for path in expand_inputs(folder)]
    model, side = isp.estimate_noise(whole[0]), SIDE + 2 * MARGIN
    around = Crop((whole[0].width - side) // 2, (whole[0].height - side) // 2, side, side)
    shot, *others = map(around, whole)
    mean, _ = ReferenceBurst(lambda: iter(others)).truth_for(shot)
    scene = without_lift(mean, shot.with_noise(model))
    crop = (MARGIN, MARGIN, SIDE, SIDE)
    same: dict = {"denoisers": DENOISERS, "slots": SLOTS, "crop": crop, "noise_budget": False}
    real = isp.compare(shot, "production", reference=others, profile=model, **same)
    simulated = isp.compare(scene, "production", add_noise=model, **same)
    print(f"\n{folder}: {model}; against {real.settings.reference_text}")
    return [results.verdicts[0].standings for results in (real, simulated)]


def main(folders: list[str]) -> None:
    warnings.simplefilter("ignore", isp.IspWarning)
    for folder in folders:
        real, simulated = studies(folder)
        twins = {item.candidate: (rank, item) for rank, item in enumerate(simulated, 1)}
        print("| Placement | Real: PSNR | gain | rank | Simulated: PSNR | gain | rank |")
        ranks = []
        for rank, item in enumerate(real, 1):
            other_rank, twin = twins[item.candidate]
            ranks += [(rank, other_rank)] * bool(item.candidate.slot)
            cells = (f"{each.psnr:.2f} | {each.gain.mean:+.2f}" for each in (item, twin))
            figures = " | ".join(f"{cell} | {n}" for cell, n in zip(cells, (rank, other_rank)))
            print(f"| {item.candidate.describe()} | {figures} |")
        order = np.argsort(np.argsort(ranks, axis=0), axis=0)
        print(f"Spearman's rank correlation: {np.corrcoef(order.T)[0, 1]:.2f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
