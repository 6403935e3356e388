"""Run tests in a fresh environment that has every dependency at its lower bound.

python -m tests.lower_bounds              a quick set, which touches each dependency
python -m tests.lower_bounds -- tests     any arguments of pytest
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
QUICK = [
    "tests/release/test_stored_files.py",
    "tests/isp/study/test_command.py",
    "tests/isp/evaluation/scheduling",
    "tests/isp/formats/libraw",
    "tests/isp/formats/pictures",
    "tests/isp/formats/test_video.py",
    "tests/isp/formats/test_writing.py",
    "tests/isp/metrics",
    "tests/stages/kernels",
    "tests/isp/report/test_drawing.py",
    "tests/isp/calibration/test_command.py",
    # These make their inputs with TIFF encoders of a newer imagecodecs; the product needs none.
    *("-k", "not (test_pictures and tif)"),
]


def requirements(project, extras):
    """The project's own at their lower bounds, then the tools that its tests need."""
    optional = project["optional-dependencies"]
    bounded = [*project["dependencies"], *(item for extra in extras for item in optional[extra])]
    if unbounded := [item for item in bounded if ">=" not in item]:
        raise SystemExit(f"no lower bound in pyproject.toml: {', '.join(unbounded)}")
    tools = [item for item in optional["test"] if not item.startswith(project["name"])]
    return [re.sub(r">=([\w.]+)[^;]*", r"==\1", item, count=1) for item in bounded] + tools


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--extras", default="cluster,matlab,video", help="default: %(default)s")
    parser.add_argument("--venv", type=Path, help="keep the environment in this folder")
    parser.add_argument("pytest", nargs="*", default=QUICK)
    options = parser.parse_args()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = requirements(project, list(filter(None, options.extras.split(","))))

    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.venv or Path(scratch)).absolute()
        venv.create(folder, with_pip=True)
        python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--prefer-binary"]
        # Kernels compiled by another numba must not be mixed with the checkout's.
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
        for command in ([*install, *wanted, ROOT], [python, "-m", "pytest", *options.pytest]):
            if status := subprocess.run(command, cwd=ROOT, env=environment).returncode:
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
