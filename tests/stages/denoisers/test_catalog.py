import numpy as np
import pytest

import isp
from noise_models import IspError, IspWarning
from stages import NLM, Chroma, Denoiser, Frame, Luma
from stages.denoisers.specs import split_outside


@pytest.mark.parametrize(
    ("text", "name", "settings"),
    [
        ("BM3D_Tracked", "bm3d-tracked", {}),
        (
            " nlm ( Patch = 5, h=4e-1, published=True, ) ",
            "nlm",
            {"patch": 5, "h": 0.4, "published": True},
        ),
        ("mf-nlm(search=7,mu=none,strength=2)", "mf-nlm", {"search": 7, "strength": 2}),
        ("tv(name='early')", "tv", {"name": "early"}),
        ("tv()", "tv", {}),
    ],
)
def test_a_name_takes_parameters_and_any_spelling(text, name, settings):
    assert isp.denoiser(text) == isp.denoiser(name, **settings)


def test_a_prefix_takes_the_strength_and_hands_on_the_rest():
    assert isp.denoiser("Chroma_NLM(patch=5, strength=2)") == Chroma(NLM(patch=5), strength=2)
    assert isinstance(isp.denoiser("luma-tests.stages.denoisers.pictures:blur"), Luma)
    with pytest.raises(IspError, match="after a demosaic stage"):
        isp.presets.still().insert(isp.denoiser("luma-tv"), after="capture")


@pytest.mark.parametrize(
    "text",
    [
        "nlm(5)",
        "nlm(patch=5",
        "nlm(patch=2+3)",
        "nlm(patch=print('x'))",
        "nlm(h=1,h=2)",
        "nlm(h=nan)",
        "nlm(size=3)",
    ],
)
def test_what_is_not_plain_is_refused(text, capsys):
    with pytest.raises(IspError):
        isp.denoiser(text)
    assert not capsys.readouterr().out


def test_lists_are_not_split_within_parentheses():
    assert split_outside("nlm(patch=5,h=1e+0)@a+tv,rof", ",") == ["nlm(patch=5,h=1e+0)@a+tv", "rof"]


def test_an_array_with_its_channels_first_is_questioned():
    with pytest.warns(IspWarning, match=r"if it is \(C, H, W\)"):
        isp.denoiser("tv").denoise(np.zeros((3, 8, 8)), 0.1)


def test_slots_take_any_spelling():
    still = isp.presets.still()
    assert still.slot("White-Balance") == "white_balance"
    assert still.run(Frame(np.ones((4, 4)), "RGGB"), until="Colour").encoding == "linear"


def test_a_plugin_with_an_ordinary_init_takes_its_own_and_the_common_parameters(monkeypatch):
    class Plain(Denoiser):
        def __init__(self, width=1):
            super().__init__()
            self.width = width

    monkeypatch.setattr("stages.denoisers.catalog.plugin_classes", lambda: {"Plain": Plain})
    made = isp.denoiser("plain(width=3, strength=0.5)")
    assert (made.width, made.strength, made.name) == (3, 0.5, "plain")
    with pytest.raises(isp.IspError, match="unknown plain parameter"):
        isp.denoiser("plain(height=3)")


def test_a_name_that_is_no_single_denoiser_says_where_it_belongs():
    with pytest.raises(isp.IspError, match='denoise="joint"'):
        isp.denoiser("joint")
