"""Check that no untuned denoiser harms a picture: a table of docs/noise-tracking.md.

    python -m benchmarks.no_harm PICTURES... [--side 96] [--denoisers nlm,tv] [--csv FILE]

Every denoiser runs in every slot of `still` and `production`, on the centre of each picture.
The status is 1 if one falls below no denoising, or does better after quantize than after gamma.
"""

import argparse
import csv
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import isp
from isp.formats import expand_inputs
from stages import Capture, Crop, Frame, Quantize
from stages.denoisers.catalog import DENOISER_NAMES

PRESETS, ISOS = ("still", "production"), (800, 6400)
MOST_HARM, MOST_LEAD = 0.1, 0.15
#: For a picture, these give the pixels of the slot before. There is no shading to correct and no
#: exposure to change, and a denoiser is given YCbCr as RGB.
_REPEATED_SLOTS = ("shading", "exposure", "ycbcr", "rgb")


def gains(
    picture: Frame, preset: str, iso: int, names: list[str], seed: int = 0
) -> Iterator[tuple[str, str, float]]:
    """Each denoiser, each slot, and the PSNR there less that of no denoising."""
    pipeline = getattr(isp.presets, preset)()
    clean = isp.to_mosaic(picture, pipeline)
    reference = pipeline.run(clean)
    noisy = pipeline.replace("capture", Capture(isp.noise_model(f"iso:{iso}"), seed))
    steps, plain = noisy.trace(clean), isp.metrics.psnr(reference, noisy.run(clean))
    for name, slot in product(names, pipeline.slots):
        if slot not in _REPEATED_SLOTS:
            result = pipeline.split(slot)[1].run(isp.denoiser(name)(steps[slot].frame))
            yield name, slot, isp.metrics.psnr(reference, Quantize(8)(result)) - plain


def report(rows: list[tuple], names: list[str]) -> bool:
    """Print a line for each denoiser, and say whether all are within the limits."""
    print("| Denoiser | Mean gain | Worst gain | Where | Harmed | Lead of quantize |")
    passed = True
    for name in names:
        own = {(*row[:3], row[4]): row[5] for row in rows if row[3] == name}
        worst = min(own, key=own.__getitem__)
        harmed = sum(gain < -MOST_HARM for gain in own.values())
        pictures = {key[0] for key in own}
        lead = max(
            np.mean([own[p, *setup, "quantize"] - own[p, *setup, "gamma"] for p in pictures])
            for setup in product(PRESETS, ISOS)
        )
        print(
            f"| {name} | {np.mean(list(own.values())):.2f} | {own[worst]:.2f} |",
            *worst,
            f"| {harmed} of {len(own)} | {lead:.2f} |",
        )
        passed = passed and not harmed and lead < MOST_LEAD
    return passed


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", nargs="+", type=Path, help="files or folders")
    parser.add_argument("--side", type=int, default=96, help="of the central crop")
    parser.add_argument("--denoisers", default=",".join(DENOISER_NAMES))
    parser.add_argument("--csv", type=Path, help="a file for every single gain")
    options = parser.parse_args(arguments)
    names, side, rows = options.denoisers.split(","), options.side, []
    for path in expand_inputs(options.pictures):
        whole = isp.read(path)
        picture = Crop((whole.width - side) // 2, (whole.height - side) // 2, side, side)(whole)
        for setup in product(PRESETS, ISOS):
            rows += [(path.stem, *setup, *each) for each in gains(picture, *setup, names)]
    if options.csv:
        with options.csv.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(
                [("picture", "preset", "iso", "denoiser", "slot", "gain"), *rows]
            )
    return 0 if report(rows, names) else 1


if __name__ == "__main__":
    sys.exit(main())
