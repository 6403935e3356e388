"""Running whole commands in fresh interpreters."""

import compileall
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

PACKAGES = ("isp", "noise_models", "stages")
ROOT = Path(__file__).parent.parent

# A child's peak starts at its parent's, so the parent must be small.
_PEAK_BYTES = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit)
"""


def python(*arguments: str | Path) -> str:
    """Run a fresh interpreter on this checkout, and return all that it prints."""
    _compile_bytecode()
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONSAFEPATH": "1"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, env=environment)


def peak_gigabytes(*arguments: str | Path) -> float:
    """The peak memory of the command `isp` with these arguments."""
    return peak_of_python("-m", "isp", *arguments)


def peak_of_python(*arguments: str | Path) -> float:
    """In gigabytes."""
    return int(python("-c", _PEAK_BYTES, *arguments).split()[-1]) / 1e9


@cache
def _compile_bytecode() -> None:
    """An installed copy has its bytecode, so the checkout must have it too."""
    for package in PACKAGES:
        compileall.compile_dir(ROOT / package, quiet=1)
