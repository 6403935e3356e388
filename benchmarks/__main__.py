"""Time the product beside its peers, and print the table of docs/performance.md.

python -m benchmarks [ROW...] [--images FOLDER] [--rounds N]
"""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import beside_peers, hardware, large_frames, metrics, temporal, whole_program
from benchmarks.measuring import Bench, Line
from noise_models import IspError
from stages.core.threads import get_threads

ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    "bm3d-fast": beside_peers.fast_bm3d,
    "bm3d": beside_peers.reference_bm3d,
    "nlm": beside_peers.nlm,
    "tv": beside_peers.total_variation,
    "still": beside_peers.still_pipeline,
    "bilateral": hardware.bilateral,
    "wavelet": hardware.wavelet,
    "production": hardware.production,
    "metrics": metrics.perceptual_metrics,
    "avtve": beside_peers.avtve,
    "video": temporal.beside_vbm3d,
    "temporal": temporal.recursive_speed,
    "develop": whole_program.develop,
    "tracking": whole_program.tracking,
    "compare": whole_program.compare,
    "scaling": whole_program.scaling,
    "quick-speed": large_frames.quick_speed,
    "quick-accuracy": large_frames.quick_accuracy,
    "quick-scaling": large_frames.quick_scaling,
    "study-12mp": large_frames.whole_study,
    "study-memory": large_frames.memory,
    "develop-12mp": large_frames.develop,
    "start": whole_program.start,
}


def main(arguments: list[str] | None = None) -> None:
    data = os.environ.get("ISP_TEST_DATA")
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; default all")
    parser.add_argument(
        "--images",
        type=Path,
        default=Path(data, "kodak24") if data else None,
        metavar="FOLDER",
        help="the Kodak pictures; default $ISP_TEST_DATA/kodak24, or else a generated picture",
    )
    parser.add_argument("--rounds", type=int, default=5, help="timings behind each median")
    options = parser.parse_args(arguments)
    if unknown := [row for row in options.rows if row not in ROWS]:
        parser.error(f"no row is called {unknown[0]}; choose from {', '.join(ROWS)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    try:
        bench = Bench.load(options.images, options.rounds)
    except IspError as error:
        parser.error(str(error))

    machine = f"{processor()}, {get_threads()} threads, Python {platform.python_version()}"
    print(f"{machine}; {bench.source}.\n")
    print("| Work | Ours | Beside | Result | Target | Met |\n|---|---|---|---|---|---|")
    for row in options.rows or ROWS:
        try:
            for line in ROWS[row](bench):
                print(line, flush=True)
        except ImportError as error:
            print(Line(row, "", f"{error.name} is not installed", "not run", "", None), flush=True)


def processor() -> str:
    facts = Path("/proc/cpuinfo")
    for line in facts.read_text().splitlines() if facts.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


if __name__ == "__main__":
    main(sys.argv[1:])
