"""The figures of docs/banding.md.

python -m benchmarks.banding cost | slots DATA
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import isp
from isp.placements import Placement
from noise_models import DarkNoise, NoiseModel, PoissonGaussian
from stages import Capture, Frame, RowNoise

LINE = PoissonGaussian(3e-3, 1e-4)
STILL = isp.presets.still()


def scenes(data: Path) -> Iterator[np.ndarray]:
    for number in range(13, 24, 2):
        yield 0.45 * isp.read(data / f"kodak24/kodim{number}.png").data[96:416, 96:416]


def shot(scene: np.ndarray, model: NoiseModel, declared: bool, clip: bool = False) -> Frame:
    noisy = Capture(model, clip=clip)(isp.to_mosaic(scene))
    return noisy.with_noise(model if declared else LINE)


def psnr(pipeline: isp.Pipeline, frame: Frame, scene: np.ndarray) -> float:
    return isp.metrics.psnr(scene[8:-8, 8:-8], pipeline.run(frame).data[8:-8, 8:-8])


def cost(data: Path) -> None:
    """The PSNR of the joint network, without the stage and with it."""
    alone = Placement.parse("joint").apply(STILL)
    mended = alone.insert(RowNoise(), after="capture")
    for rows, clip in ((0, False), (0.25, False), (0.5, False), (0, True), (0.5, True)):
        model = DarkNoise(LINE, rows=rows)
        scores = [
            np.mean([psnr(pipeline, shot(s, model, declared, clip), s) for s in scenes(data)])
            for pipeline, declared in ((alone, False), (mended, False), (mended, True))
        ]
        print(f"rows={rows}, clip={clip}: alone, undeclared, declared", np.round(scores, 2))


def slots(data: Path) -> None:
    """The share of the banding's squared error that is left in the finished picture."""
    for slot in STILL.slots:
        left = []
        for scene in scenes(data):
            plain = shot(scene, PoissonGaussian(3e-3, 0.75e-4), declared=False)
            offsets = np.random.default_rng(1).normal(0, 0.005, (plain.height, 1))
            banded = plain.with_data(plain.data + offsets).with_noise(LINE)
            before, after = (
                np.mean((pipeline.run(banded).data - STILL.run(plain).data) ** 2)
                for pipeline in (STILL, STILL.insert(RowNoise(), after=slot))
            )
            left.append(after / before)
        print(f"{slot}: {np.mean(left):.0%}")


if __name__ == "__main__":
    {"cost": cost, "slots": slots}[sys.argv[1]](Path(sys.argv[2]))
