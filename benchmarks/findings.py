"""Where denoising should go: the tables of docs/findings.md.

    python -m benchmarks.findings PICTURE... --raw RAW_FILE...

Each placement is scored against both references, with two demosaic stages, on a central crop of
each picture and on three crops of each RAW file. Those are halved, which makes their scene known.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import isp
from isp.study import Verdict
from stages import Crop, Frame, Malvar, Menon

SIDE = 256
LEVELS = ("iso:800", "iso:6400")
DEMOSAICS = {"Malvar": Malvar(), "Menon": Menon(compress=True)}
METHODS, SLOTS = ("bm3d-tracked", "wavelet"), ("capture", "demosaic", "ycbcr")
#: These are tried with Malvar only.
OTHERS = ("auto", "avtve@demosaic", "luma-wavelet@ycbcr", "chroma-wavelet@ycbcr")
PAIRS = ("luma-wavelet@gamma+chroma-wavelet@ycbcr", "wavelet@capture+chroma-wavelet@ycbcr")


def crops(paths: list[Path], side: int, places: tuple[float, ...]) -> Iterator[tuple[str, Frame]]:
    """Squares along each frame's diagonal."""
    for path in paths:
        frame = isp.read(path)
        for place in places:
            x, y = (int(place * (size - side)) // 2 * 2 for size in (frame.width, frame.height))
            yield f"{path.name} at {x},{y}", Crop(x, y, side, side)(frame)


def show(title: str, verdict: Verdict) -> None:
    """Each gain against each reference, and its lead over the same method on the mosaic."""
    assert verdict.other is not None
    for each in (verdict.other, verdict):
        print(f"\n{title}, {verdict.noise}, {'scene' if each.against_scene else 'clean output'}")
        on_mosaic = {
            s.candidate.denoiser: s for s in each.standings if s.candidate.slot == "capture"
        }
        for item in each.standings:
            first = on_mosaic.get(item.candidate.denoiser, item)
            lead = "" if first is item else f"; over the mosaic {item.over(first)}"
            share = f"; demosaicing {item.demosaicing}" if item.demosaicing else ""
            print(f"  {each.name(item)}: {item.score:.2f}, gain {item.gain}{lead}{share}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.findings")
    parser.add_argument("pictures", nargs="*", type=Path)
    parser.add_argument("--raw", nargs="*", type=Path, default=[])
    options = parser.parse_args()
    warnings.simplefilter("ignore", isp.IspWarning)
    sets = {
        "pictures": (dict(crops(options.pictures, SIDE, (0.5,))), 1),
        "RAW files": (dict(crops(options.raw, 2 * SIDE, (0.2, 0.5, 0.8))), 2),
    }
    for kind, (images, downscale) in sets.items():
        for name, demosaic in DEMOSAICS.items() if images else ():
            results = isp.compare(
                images,
                isp.presets.production().replace("demosaic", demosaic),
                denoisers=[*METHODS, *((*OTHERS, *PAIRS) if name == "Malvar" else ())],
                slots=SLOTS,
                add_noise=LEVELS,
                reference="scene",
                downscale=downscale,
                noise_budget=False,
                curves=0,
            )
            print(*results.settings.warnings, sep="\n")
            for verdict in results.verdicts:
                show(f"{kind}, {name}", verdict)


if __name__ == "__main__":
    main()
