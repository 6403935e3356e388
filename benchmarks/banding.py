"""The figures of docs/banding.md.

python -m benchmarks.banding cost | slots DATA
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import isp
from isp.placements import Placement
from noise_models import DarkNoise, PoissonGaussian
from stages import Capture, RowNoise

LINE = PoissonGaussian(3e-3, 1e-4)
STILL = isp.presets.still()
REQUESTS = ("joint", "auto", "auto-fast")
INSIDE = np.s_[8:-8, 8:-8]


def scenes(data: Path) -> Iterator[tuple[np.ndarray, int]]:
    """Each scene with three seeds, because a few slow bands decide much of the cost."""
    for number in range(13, 24, 2):
        picture = isp.read(data / f"kodak24/kodim{number}.png").data[96:416, 96:416]
        yield from ((0.45 * picture, 10 * number + draw) for draw in range(3))


def cost(data: Path) -> None:
    """The PSNR of the joint network alone, and of the recipes that put the stage before it."""
    alone, auto, fast = (Placement.parse(each).apply(STILL) for each in REQUESTS)
    for rows, clip in ((0, False), (0.25, False), (0.5, False), (0, True), (0.5, True)):
        model, scores = DarkNoise(LINE, rows=rows), []
        for scene, seed in scenes(data):
            shot = Capture(model, seed, clip)(isp.to_mosaic(scene))
            runs = (alone, LINE), (auto, LINE), (auto, model), (fast, LINE)
            pictures = (pipeline.run(shot.with_noise(told)).data for pipeline, told in runs)
            scores.append([isp.metrics.psnr(scene[INSIDE], each[INSIDE]) for each in pictures])
        print(
            f"{model}, clip={clip}: joint, auto, declared, auto-fast", np.mean(scores, 0).round(2)
        )


def slots(data: Path) -> None:
    """The share of the banding's squared error that is left in the finished picture."""
    for slot in STILL.slots:
        left = []
        for scene, seed in scenes(data):
            plain = Capture(PoissonGaussian(3e-3, 0.75e-4), seed)(isp.to_mosaic(scene))
            offsets = np.random.default_rng([seed, 1]).normal(0, 0.005, (plain.height, 1))
            banded = plain.with_data(plain.data + offsets).with_noise(LINE)
            before, after = (
                np.mean((pipeline.run(banded).data - STILL.run(plain).data) ** 2)
                for pipeline in (STILL, STILL.insert(RowNoise(), after=slot))
            )
            left.append(after / before)
        print(f"{slot}: {np.mean(left):.0%}")


if __name__ == "__main__":
    {"cost": cost, "slots": slots}[sys.argv[1]](Path(sys.argv[2]))
