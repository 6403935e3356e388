import gc
import os
import shutil
import subprocess
import sys

import pytest
from numba import TypingError

from stages.kernels import jit

LOOP = """from jit import kernel
from part import constant
loop = kernel(lambda: constant())
print(loop(), len(loop.stats.cache_hits))
"""


def test_a_cached_kernel_is_compiled_again_when_a_file_that_it_imports_changes(tmp_path):
    shutil.copy(jit.__file__, tmp_path)
    (tmp_path / "loop.py").write_text(LOOP)

    def run(value):
        part = f"from jit import helper\nconstant = helper(lambda: {value})\n"
        (tmp_path / "part.py").write_text(part)
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        printed = subprocess.check_output([sys.executable, tmp_path / "loop.py"], env=environment)
        return [int(word) for word in printed.split()]

    assert [run(1), run(1), run(2)] == [[1, 0], [1, 1], [2, 0]]


def test_signatures_that_two_processes_compile_at_once_are_both_kept(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copy(jit.__file__, tmp_path)
    (tmp_path / "loop.py").write_text(
        "import sys, ast\nfrom jit import kernel\ndouble = kernel(lambda value: 2 * value)\n"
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


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_collector_as_it_was_also_after_an_error(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(TypingError):
            jit.helper(lambda value: value.no_such_thing)(1)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
