"""What default strengths lose to tuned ones: a table of docs/noise-tracking.md.

    python -m benchmarks.quality DATA_FOLDER fitted|unseen|raw [DENOISER...]

The folder holds kodak24/ and the RAW files named below.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np

import isp
from isp.evaluation.tuning import bracket_search
from noise_models import NoiseModel, PoissonGaussian
from stages import Capture, Crop, Frame, Quantize

MODELS = [PoissonGaussian(4e-4, 2e-6), PoissonGaussian(1.5e-3, 2e-5)]
DENOISERS = ["avtve", "nlm", "bm3d", "bilateral", "guided", "wavelet"]
PIPELINE = isp.presets.production()
#: The other slots lie across a gain or a change to YCbCr from one of these.
SLOTS = ("capture", "demosaic", "color", "tone", "gamma", "sharpen", "quantize")
_SIDE = 320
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


def losses(frame: Frame, model: NoiseModel, names: list[str]) -> np.ndarray:
    """By denoiser and slot: the best strength's PSNR less that of the default."""
    clean = isp.to_mosaic(frame, PIPELINE)
    pipeline = PIPELINE.settled(clean)
    reference = pipeline.run(clean)
    steps = pipeline.replace("capture", Capture(model)).trace(clean)

    def loss(name: str, slot: str) -> float:
        @cache
        def score(strength: float) -> float:
            denoised = isp.denoiser(name, strength=strength)(steps[slot].frame)
            return isp.metrics.psnr(reference, Quantize(8)(pipeline.split(slot)[1].run(denoised)))

        return score(bracket_search(score, 1.0)) - score(1.0)

    return np.array([[loss(name, slot) for slot in SLOTS] for name in names])


def report(folder: Path, group: str, names: list[str]) -> None:
    frames = list(images(folder, group).values())
    if group != "raw":
        middle = ((f, (f.width - _SIDE) // 2, (f.height - _SIDE) // 2) for f in frames[::2])
        frames = [Crop(x, y, _SIDE, _SIDE)(frame) for frame, x, y in middle]
    for level, model in zip(("low", "high"), MODELS):
        mean = np.mean([losses(frame, model, names) for frame in frames], axis=0)
        for name, row in zip(names, mean):
            print(f"| {group} | {level} | {name} |", *(f"{each:.2f} |" for each in row), flush=True)


if __name__ == "__main__":
    report(Path(sys.argv[1]), sys.argv[2], sys.argv[3:] or DENOISERS)
