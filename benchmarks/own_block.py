"""A table by ISO for the example block, beside an exhaustive grid: see docs/own-block.md.

    python -m benchmarks.own_block KODAK_FOLDER [--side PIXELS]

Both choose on kodim01 to 12 and are scored on kodim13 to 24. It needs a C compiler.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path
from statistics import fmean

import isp
from stages import Capture, Denoiser

ISOS, BETWEEN = (400, 1600, 6400), (800, 3200)
GRID = {
    "threshold": (0, 10, 20, 30, 45, 60, 80, 100, 130, 160, 200, 260, 330, 400),
    "slope": (0, 5, 10, 15, 20, 27, 35, 45, 60, 75, 95, 127),
    "centre": (1, 2, 3, 5, 8, 13, 20, 32),
}


class Scorer:
    """Mean PSNR by plain runs of the pipeline, with none of the search's machinery."""

    def __init__(self, mosaics: list[isp.Frame], iso: int) -> None:
        self.still = isp.presets.still()
        capture = Capture(isp.noise_model(f"iso:{iso}"))
        self.cases = [(self.still.run(mosaic), capture(mosaic)) for mosaic in mosaics]

    def __call__(self, block: Denoiser) -> float:
        run = self.still.insert(block, after="capture").run
        return fmean(isp.metrics.psnr(clean, run(noisy)) for clean, noisy in self.cases)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.own_block", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--side", type=int, default=128, help="of the crop at 192,192")
    options = parser.parse_args()
    pictures = (isp.read(options.folder / f"kodim{number:02}.png") for number in range(1, 25))
    mosaics = [isp.to_mosaic(p.window(192, 192, options.side, options.side)) for p in pictures]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(Path(__file__).parents[1] / "examples/block", folder, dirs_exist_ok=True)
        subprocess.run(["cc", "-O2", "-o", "bnr", "bnr.c"], cwd=folder, check=True)
        compare(isp.denoiser(f"{folder}/bnr.toml"), mosaics[:12], mosaics[12:])


def compare(block: Denoiser, searched: list[isp.Frame], held_out: list[isp.Frame]) -> None:
    alone: dict = {"denoisers": block, "slots": "capture", "most_denoisers": 1, "sharpening": False}
    noise = [f"iso:{iso}" for iso in ISOS]
    runs: list[str] = []
    sys.addaudithook(lambda event, _: runs.append(event) if event == "subprocess.Popen" else None)
    table = isp.optimize(searched, add_noise=noise, by_iso=True, hold_out=0, **alone)
    grid = [block.with_parameters(dict(zip(GRID, row))) for row in product(*GRID.values())]
    print(f"The search ran the program {len(runs)} times.")
    print(f"The grid runs it {len(grid) * len(ISOS) * len(searched)} times.")
    print("| ISO | Table | PSNR | Beside | Registers | PSNR |\n|---|---|---|---|---|---|")
    for iso in (*BETWEEN, *ISOS):
        if iso in ISOS:
            kind, other = "the grid", max(grid, key=Scorer(searched, iso))
        else:
            there = isp.optimize(searched, add_noise=f"iso:{iso}", hold_out=0, **alone)
            kind, other = "a search there", there.pipeline[1]
        own, score = table.pipeline.at_iso(iso)[1], Scorer(held_out, iso)
        mine, theirs = (f"{dict(each.parameters)} | {score(each):.3f}" for each in (own, other))
        print(f"| {iso} | {mine} | {kind} | {theirs} |", flush=True)


if __name__ == "__main__":
    main()
