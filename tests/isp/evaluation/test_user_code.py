"""A score belongs to the code that made it."""

import os
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pytest

import isp
from isp.evaluation.fingerprint import fingerprint
from isp.metrics import metric
from isp.plugins import use_plugins
from stages import FunctionDenoiser
from tests.isp.evaluation.test_execution import QUIET
from tests.isp.study.specimens import MODEL, mosaic

SETTINGS = {"slots": "color", "add_noise": MODEL, "noise_budget": False, "curves": 0}
USES = """
from stages import Denoiser
def clean(image, sigma): return image * gain()
def error(reference, image): return gain()
class Own(Denoiser):
    def filter(self, planes, sigma): return planes * gain()
"""
#: Ways to define gain() in one file or a notebook. The number takes the place of {}.
DEFINITIONS = {
    "constant": "K = {}\ndef gain(): return K",
    "cached": "import functools\n@functools.cache\ndef gain(): return {}",
    "object": "import types\nS = types.SimpleNamespace(k={})\ndef gain(): return S.k",
    "constructor": "class A:\n    def __init__(self): self.k = {}\ndef gain(): return A().k",
    "class list": "class A:\n    k = [{}]\ndef gain(): return A.k[0]",
}
#: Ways to reach own_parts/inner.py from the file.
IMPORTS = {
    "neighbour": "from own_layers import K\ndef gain(): return K",
    "package": "import own_parts.inner\ndef gain(): return own_parts.inner.K",
    "when called": "def gain():\n    import own_layers\n    return own_layers.K",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield
    use_plugins([])
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def write(way, number, folder=""):
    """Every version has the same size and time, as two quick edits may have."""
    texts = {
        "own_net.py": (DEFINITIONS | IMPORTS)[way].format(number) + USES,
        "own_layers.py": "from own_parts.outer import K",
        "own_parts/outer.py": "from .inner import K",
        "own_parts/inner.py": f"K = {number if way in IMPORTS else 0}",
    }
    for name, text in texts.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        os.utime(path, (1e9, 1e9))


@pytest.mark.parametrize("source", ["own_net.py", "own_net"])
@pytest.mark.parametrize("way", DEFINITIONS | IMPORTS)
def test_an_edit_is_seen_at_the_next_call_and_changes_the_key(way, source):
    write(way, 2)
    use_plugins(["own_net.py"])
    held, judge = isp.denoiser(f"{source}:clean"), metric(f"{source}:error")

    def after(number):
        write(way, number)
        parts = held, metric(judge).function, isp.denoiser("own")
        keys = tuple(map(fingerprint, parts))
        assert (held.target(1, 0), parts[1](0, 0), parts[2].filter(1, 0)) == (number,) * 3
        assert keys == tuple(map(fingerprint, parts))
        return keys

    first, edited, restored = after(2), after(3), after(2)
    assert first == restored and set(first).isdisjoint(edited)


@pytest.mark.parametrize("way", DEFINITIONS | IMPORTS)
def test_a_notebook_is_known_by_its_values(way, monkeypatch):
    def keys(number):
        write(way, number)
        isp.denoiser("own_net.py:clean")  # As a notebook would, it imports its modules again.
        notebook = ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", notebook)
        exec(Path("own_net.py").read_text(), vars(notebook))
        return fingerprint(FunctionDenoiser(notebook.clean)), fingerprint(notebook.Own())

    first, edited, restored = keys(2), keys(3), keys(2)
    assert first == restored and set(first).isdisjoint(edited)


def test_a_web_of_objects_is_described_once():
    def web(weight):
        nodes = [SimpleNamespace(weight=weight) for _ in range(20)]

        def clean(image, sigma):
            return image * nodes[0].weight

        for node in nodes:
            node.others, node.users = nodes[:], {clean}
        return FunctionDenoiser(clean)

    assert fingerprint(web(1)) == fingerprint(web(1)) != fingerprint(web(2))


def test_a_file_that_failed_to_load_is_read_again_with_its_neighbours():
    write("neighbour", 2)
    Path("own_layers.py").write_text("MISSPELT = 2")
    with pytest.raises(isp.IspError, match="cannot import name"):
        isp.denoiser("own_net.py:clean")
    write("neighbour", 2)
    assert isp.denoiser("own_net.py:clean").target(1, 0) == 2


def test_the_store_serves_a_file_until_it_is_edited():
    def study(number):
        lock = "import threading\nLOCK = threading.Lock()\n"
        Path("own_net.py").write_text(f"{lock}def gain():\n    with LOCK: return {number}{USES}")
        return isp.compare(mosaic(), denoisers="own_net.py:clean", store="store", **SETTINGS)

    first, again, edited = study(1), study(1), study(0)
    assert [each.settings.reused for each in (first, again, edited)] == [0, 2, 1]
    assert edited.rows[1].psnr < first.rows[1].psnr - 10


def test_two_studies_on_one_cluster_each_run_their_own_files(tmp_path):
    distributed = pytest.importorskip("distributed")
    for folder, number in (("first", 1.0), ("second", 0.5)):
        write("when called", number, folder)

    def study(folder, **more):
        os.chdir(tmp_path / folder)
        pipeline = isp.presets.still().insert(isp.denoiser("own_net.py:clean(name=fixed)"))
        results = isp.compare(mosaic(), pipeline, denoisers="own_net.py:clean", **SETTINGS | more)
        return [row.psnr for row in results]

    def alone(folder, **more):
        """As another process would, it starts with none of these modules."""
        others = {name: sys.modules.pop(name) for name in list(sys.modules) if "own_" in name[:4]}
        path = list(sys.path)
        sys.path[:] = [entry for entry in path if str(tmp_path) not in entry]
        try:
            return study(folder, **more)
        finally:
            sys.path[:] = path
            sys.modules.update(others)

    expected, second = [alone("first"), alone("second")], []
    with (
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **QUIET) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):

        def meanwhile(state):
            if state.done == 1 and not second:
                second.append(alone("second", scheduler=client))

        first = alone("first", scheduler=client, progress=meanwhile)
    assert [first, *second] == expected
    assert expected[0][1] > expected[1][1] + 3
    assert not [name for name in sys.modules if name.startswith("isp_")]
