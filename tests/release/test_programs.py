"""The README's code, the manual's code and the examples of every release run unchanged."""

import runpy
import shutil
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
PROGRAMS = sorted(HERE.glob("*/programs/*.py"))


@pytest.mark.slow
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_program_runs(program, tmp_path, monkeypatch):
    shutil.copytree(HERE.parents[1] / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [program.name])
    namespace = runpy.run_path(str(program), run_name="__main__")
    assert {"isp", "np"} & namespace.keys()
