import sys

import pytest

import isp
from isp import IspError
from isp.evaluation.candidates import Candidates
from tests.isp.study.specimens import MODEL, Blur, mosaic, scores

SETTINGS = {"slots": "color", "add_noise": MODEL, "noise_budget": False}
METHODS = "a/twin.py:run(name=Ours),b/twin.py:run"
METRIC = "c/twin.py:error"


@pytest.fixture
def twins(tmp_path, monkeypatch):
    """Three files of one name: two denoisers and a metric."""
    texts = {
        "a": "def run(image, sigma):\n    return image\n",
        "b": "def run(image, sigma):\n    return image / 2\n",
        "c": "def error(reference, image):\n    return abs(reference - image).mean()\n",
    }
    for folder, text in texts.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "twin.py").write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith("twin")]:
        del sys.modules[name]


def test_a_method_takes_a_display_name():
    written = Candidates.parse(
        "nlm(patch=5, name='Our NLM')@color, auto(name=Theirs), tv(name=TV+)", None, False
    )
    mapped = Candidates.parse(
        {"Our NLM": "nlm(patch=5)@color", "Theirs": "auto", "TV+": isp.denoiser("tv")}, None, False
    )
    assert written == mapped
    places = [(part.label, part.slot) for request in written.written for part in request.parts]
    assert places == [("Our NLM", "color"), ("Theirs", "as recipe")]
    assert written.methods["Our NLM"].patch == 5


@pytest.mark.parametrize(
    ("denoisers", "message"),
    [
        ("tv(name=A),nlm(name=A)", "two methods are called"),
        ("tv(name=nlm),nlm", "two methods are called"),
        ({"None": Blur()}, "cannot be called"),
        ({"A": "tv@capture+tv@color"}, "a pair has no name"),
    ],
)
def test_a_name_that_would_mislead_is_refused(denoisers, message):
    with pytest.raises(IspError, match=message):
        Candidates.parse(denoisers, None, False)


def test_files_of_one_name_keep_their_own_neighbours(twins):
    for folder, gain in (("a", 2), ("b", 3)):
        (twins / folder / "twin_layers.py").write_text(f"GAIN = {gain}\n")
        (twins / folder / "twin.py").write_text(
            "from twin_layers import GAIN\ndef run(image, sigma):\n    return GAIN * image\n"
        )
    assert [isp.denoiser(f"{each}/twin.py:run").target(1, 0) for each in "aba"] == [2, 3, 2]


@pytest.mark.slow
def test_files_of_one_name_work_side_by_side_also_on_a_cluster(twins):
    distributed = pytest.importorskip("distributed")
    settings = SETTINGS | {"denoisers": METHODS, "metric": METRIC, "threads": 1}
    with (
        distributed.LocalCluster(
            n_workers=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=twins / "dask",
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        results = isp.compare(mosaic(), **settings)
        assert scores(isp.compare(mosaic(), scheduler=client, **settings)) == scores(results)
    assert scores(isp.compare(mosaic(), scheduler="local", **settings)) == scores(results)
    plain, same, halved = results
    assert (same.denoiser, halved.denoiser) == ("Ours", "b/twin.py:run")
    assert same.score(METRIC) == pytest.approx(plain.score(METRIC), rel=1e-3)
    assert halved.score(METRIC) > 2 * plain.score(METRIC)
    assert "a/twin.py:run" in results.settings.denoisers["Ours"]
