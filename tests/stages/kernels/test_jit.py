import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stages.kernels
from stages.kernels.jit import kernel
from stages.kernels.registers import registers
from stages.kernels.simd import LANES, load, store

LOOP = """from stages.kernels.jit import kernel
from stages.kernels.part import constant
loop = kernel(lambda: constant())
print(loop(), len(loop.stats.cache_hits))
"""


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """A copy of the decorators and their cache, which a script in `tmp_path` imports."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    folder = tmp_path / "stages" / "kernels"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    for name in "__init__.py", "jit.py", "cache.py":
        shutil.copy(Path(stages.kernels.__file__).with_name(name), folder)
    return folder


def test_a_cached_kernel_is_compiled_again_when_a_file_that_it_imports_changes(tmp_path, kernels):
    (tmp_path / "loop.py").write_text(LOOP)

    def run(value):
        part = f"from stages.kernels.jit import helper\nconstant = helper(lambda: {value})\n"
        (kernels / "part.py").write_text(part)
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        printed = subprocess.check_output([sys.executable, tmp_path / "loop.py"], env=environment)
        return [int(word) for word in printed.split()]

    assert [run(1), run(1), run(2)] == [[1, 0], [1, 1], [2, 0]]


def test_signatures_that_two_processes_compile_at_once_are_both_kept(tmp_path, kernels):
    (tmp_path / "loop.py").write_text(
        "import sys, ast\nfrom stages.kernels.jit import kernel\n"
        "double = kernel(lambda value: 2 * value)\n"
        "results = [double(ast.literal_eval(word)) for word in sys.argv[1:]]\n"
        "print(*results, len(double.stats.cache_hits), 'numba.np.linalg' in sys.modules)\n"
    )
    command = [sys.executable, tmp_path / "loop.py"]
    assert [run.wait() for run in [subprocess.Popen([*command, n]) for n in ("3", "0.25")]] == [
        0,
        0,
    ]
    # Loading them imports none of the compiler.
    assert subprocess.check_output([*command, "3", "0.25"]).split() == b"6 0.5 2 False".split()

    damaged, _ = (tmp_path / "__pycache__").glob("*.nbc")
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert subprocess.check_output([*command, "3", "0.25"]).split()[:3] == b"6 0.5 1".split()


def _halve(value):
    return value / 2


def test_a_kernel_runs_where_no_cache_folder_can_be_written(tmp_path, monkeypatch):
    # A file in the place of a folder stops even a user whom permissions do not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    monkeypatch.setenv("HOME", str(blocked))
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr("numba.config.CACHE_DIR", str(blocked))
    script = tmp_path / "loop.py"
    script.write_text("def halve(value):\n    return value / 2\n")
    compiled = kernel(runpy.run_path(script)["halve"])
    assert compiled(3) == 1.5
    assert compiled.stats.cache_path is None


def test_a_kernel_runs_when_numba_has_moved_its_cache_module(monkeypatch):
    monkeypatch.delitem(sys.modules, "stages.kernels.cache", raising=False)
    monkeypatch.setitem(sys.modules, "numba.core.caching", None)
    compiled = kernel(_halve)
    assert compiled(3) == 1.5
    assert compiled.stats.cache_path is None


@pytest.mark.parametrize("name", ["_load_overload", "_save_overload", "_index_key", "_impl_class"])
def test_a_kernel_runs_when_numbas_cache_has_lost_a_private_name(name, monkeypatch):
    monkeypatch.delattr(f"numba.core.caching.Cache.{name}")
    monkeypatch.delattr(f"numba.core.caching.FunctionCache.{name}", raising=False)
    assert kernel(_halve)(3) == 1.5


def test_vector_code_runs_with_numbas_runtime_when_the_option_to_omit_it_is_gone(monkeypatch):
    monkeypatch.setattr("stages.kernels.cache.CPUTargetOptions", object)

    @kernel
    def double(values, count):
        held = registers(count)
        store(held, 0, load(values[LANES:], 0) * 2.0)
        store(values, 0, load(held, 0))

    values = np.arange(2 * LANES, dtype=np.float32)
    double(values, (0,))
    assert values[:LANES].tolist() == list(range(2 * LANES, 4 * LANES, 2))
    assert double.stats.cache_path is None
