import math
import pickle
import sys

import numpy as np
import pytest

from isp import IspError, metrics
from isp.evaluation.fingerprint import fingerprint
from isp.metrics import METRIC_NAMES, Metric, metric

CLEAN = np.random.default_rng(0).uniform(0.3, 0.7, (24, 32, 3))
NOISE = np.random.default_rng(1).normal(0, 0.02, CLEAN.shape)


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "judges.py").write_text(
        "from isp.metrics import Metric\n"
        "def error(a, b): return abs(a - b).mean()\n"
        "def offset(a, b): return 1 + error(a, b)\n"
        "ready = Metric('r', offset, higher_is_better=False, unit='DN')\n"
    )
    yield
    sys.modules.pop("judges", None)


@pytest.mark.parametrize("name", METRIC_NAMES)
def test_less_noise_is_a_gain(name):
    judge = metric(name)
    equal, slight, heavy = (judge(CLEAN, CLEAN + share * NOISE) for share in (0, 1, 4))
    assert math.isfinite(equal) and slight == getattr(metrics, name)(CLEAN, CLEAN + NOISE)
    assert judge.gain(equal, slight) > 0 and judge.gain(slight, heavy) > judge.negligible
    assert judge.sign * slight > judge.sign * heavy
    assert pickle.loads(pickle.dumps(judge)) == judge == metric(getattr(metrics, name))


def test_spelling():
    assert {metric(text).name for text in ("Delta-E", " deltaE", "dE", "CIEDE2000")} == {"delta_e"}
    assert metric("SSIMULACRA 2").name == "ssimulacra2"
    with pytest.raises(IspError, match="did you mean 'flip'"):
        metric("flop")


def test_a_function_by_its_address(script):
    judge = pickle.loads(pickle.dumps(metric("judges.py:error")))
    assert (judge.name, judge.label, judge.higher_is_better) == ("judges.py:error", "error", False)
    assert judge(CLEAN, CLEAN + 0.25) == pytest.approx(0.25)
    assert metric("judges:offset").higher_is_better
    told = metric("judges:offset(higher_is_better=false, unit=DN, decimals=1)")
    assert (told.sign, told.format(1.26)) == (-1, "1.3 DN")
    assert (metric("judges:ready").sign, metric("judges:ready").unit) == (-1, "DN")


def test_only_a_distance_is_taken_for_lower_is_better():
    assert metric(lambda a, b: -abs(a - b).mean()).higher_is_better
    assert metric(lambda a, b: -10 * math.log10(np.mean((a - b) ** 2))).higher_is_better
    assert metric(lambda a, b: np.diff(b, axis=0).std()).higher_is_better


def test_the_fingerprint_follows_the_code():
    first, same, other = (
        metric(eval(f"lambda a, b: abs(a - b).{how}()")) for how in ("mean", "mean", "max")
    )
    assert fingerprint(first) == fingerprint(same) != fingerprint(other)


def test_a_function_may_overwrite_what_it_is_given():
    def in_place(reference, image):
        image -= reference
        return image.ndim

    grey = np.ones((8, 8), np.float32)
    assert Metric("m", in_place)(grey, grey) == 2 and grey.min() == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("judges:absent", "has no function 'absent'"),
        ("absent.py:error", "cannot load"),
        ("judges:error(lower=true)", "unknown metric parameter"),
        ("judges:error(higher_is_better=no)", "true or false"),
        ("psnr(unit=B)", "takes no parameters"),
        (3, "a name or a function"),
        (lambda a: 0, r"must take \(reference, image\)"),
        (lambda a, b: a - b, "return one number"),
        (lambda a, b: None, "return one number"),
        (lambda a, b: math.nan, "finite"),
        (lambda a, b: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_metric_is_refused_in_one_line(script, given, message):
    with pytest.raises(IspError, match=message):
        metric(given)(CLEAN, CLEAN)
