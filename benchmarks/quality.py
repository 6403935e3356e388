"""How well denoisers do with no tuning: the tables of docs/noise-tracking.md.

    python -m benchmarks.quality DATA_FOLDER [fitted] [unseen] [raw]

The folder holds kodak24/ and the RAW files named below.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import isp
from noise_models import NoiseModel, PoissonGaussian
from stages import Capture, Crop, Frame

MODELS = [PoissonGaussian(4e-4, 2e-6), PoissonGaussian(1.5e-3, 2e-5)]
TUNED = ["avtve", "nlm", "bm3d"]
RAW_CROPS = {
    "nef/nikon_d1_iso200.NEF": Crop(600, 400, 512, 512),
    "scenes/canon_s40_iso50_CRW_0117.CRW": Crop(900, 600, 512, 512),
    "colorchecker/canon_s40_iso50_CRW_0101.CRW": Crop(900, 600, 512, 512),
    "formats/cfa_ljpeg_lowlight.dng": Crop(720, 300, 512, 512),
}


def images(folder: Path, group: str) -> dict[str, Frame]:
    if group == "raw":
        return {name: crop(isp.read(folder / name)) for name, crop in RAW_CROPS.items()}
    numbers = {"fitted": range(1, 13), "unseen": range(13, 25)}[group]
    return {f"{n:02}": isp.read(folder / "kodak24" / f"kodim{n:02}.png") for n in numbers}


def mean_psnr(frames: dict[str, Frame], model: NoiseModel, **study: object) -> dict[str, float]:
    """By "denoiser@slot"."""
    scores = defaultdict(list)
    for row in isp.compare(frames, add_noise=model, noise_budget=False, **study).rows:
        if row.error:
            raise SystemExit(f"{row.image}: {row.error}")
        scores["none" if row.denoiser == "none" else f"{row.denoiser}@{row.slot}"].append(row.psnr)
    return {placement: float(np.mean(values)) for placement, values in scores.items()}


def against_the_scene(pictures: dict[str, Frame], model: NoiseModel) -> str:
    thesis = mean_psnr(pictures, model, denoisers="avtve@demosaic", tune=True, reference="scene")
    auto = []
    for picture in pictures.values():
        noisy = Capture(model)(isp.to_mosaic(picture)).with_noise(None)  # It must estimate.
        auto.append(isp.metrics.psnr(picture, isp.develop(noisy, denoise="auto")))
    return f"tuned avtve@demosaic {thesis['avtve@demosaic']:.2f}, auto {np.mean(auto):.2f}"


def report(folder: Path, group: str) -> None:
    frames, slots = images(folder, group), isp.presets.still().slots
    for model in MODELS:
        untuned = mean_psnr(frames, model, denoisers=[*TUNED, "bm3d-tracked@capture"])
        tuned = mean_psnr(frames, model, denoisers=TUNED, tune=True)
        print(f"\n{group}, {model}: tuned PSNR (and what the untuned result loses), {slots}")
        for name in TUNED:
            pairs = [(tuned[f"{name}@{slot}"], untuned[f"{name}@{slot}"]) for slot in slots]
            print(f"| {name} |", *(f"{best:.2f} ({best - own:.2f}) |" for best, own in pairs))
        print(f"none {untuned['none']:.2f}, bm3d-tracked {untuned['bm3d-tracked@capture']:.2f}")
        if group != "raw":
            print("against the scene:", against_the_scene(frames, model))
        sys.stdout.flush()


if __name__ == "__main__":
    for chosen in sys.argv[2:] or ["fitted", "unseen", "raw"]:
        report(Path(sys.argv[1]), chosen)
