"""FLIP and SSIMULACRA 2 beside their authors' programs."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

import isp
from isp.metrics import flip, ssimulacra2
from isp.scenes import demo_shot

FAULTS = {
    "noise": lambda a, rng: a + rng.normal(0, 0.08, a.shape),
    "faint noise": lambda a, rng: a + rng.normal(0, 0.002, a.shape),
    "blur": lambda a, rng: gaussian_filter(a, (1.5, 1.5, 0)),
    "other colours": lambda a, rng: 1 - a[..., ::-1],
}
# Odd sides, a tiny picture, and more than one of FLIP's bands.
CASES = [*((fault, 227, 231) for fault in FAULTS), ("noise", 9, 40), ("blur", 530, 24)]


@pytest.fixture(scope="module")
def picture():
    return np.tile(isp.presets.still().run(demo_shot(240, 180)).data, (3, 1, 1))


def pair(picture, fault, height, width):
    clean = picture[:height, :width]
    both = clean, FAULTS[fault](clean, np.random.default_rng(0))
    return [np.float32(np.rint(each.clip(0, 1) * 255) / 255) for each in both]


def as_file(array):
    file = io.BytesIO()
    Image.fromarray(np.uint8(np.rint(array * 255))).save(file, "PPM")
    return file


@pytest.mark.parametrize("case", CASES, ids=str)
def test_flip_is_the_authors(picture, case):
    authors = pytest.importorskip("flip_evaluator")
    both = pair(picture, *case)
    assert flip(*both) == pytest.approx(authors.evaluate(*both, "LDR")[1], abs=1e-4)


@pytest.mark.parametrize("density", [20, 120])
def test_flip_from_another_distance(picture, density):
    authors = pytest.importorskip("flip_evaluator")
    both = pair(picture, "noise", 64, 64)
    expected = authors.evaluate(*both, "LDR", parameters={"ppd": density})[1]
    assert flip(*both, pixels_per_degree=density) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("side", "libjxl"), [(256, 68.61), (224, 68.59), (128, 68.84), (96, 40.87)]
)
def test_ssimulacra2_gives_the_scores_of_libjxl(side, libjxl):
    """They are from version 0.11.2. The smallest picture has five scales, and the others six."""
    phases, steps = np.arange(3), np.arange(side)[:, None]
    waves = 128 + 50 * np.sin(steps / 9 + phases) + 40 * np.cos(steps / 14 - phases)[:, None]
    noisy = waves + np.random.RandomState(0).normal(0, 8, waves.shape)
    codes = np.rint([waves, noisy]).clip(0, 255)
    assert ssimulacra2(*codes / 255) == pytest.approx(libjxl, abs=0.03)


@pytest.mark.parametrize("fault", FAULTS)
def test_ssimulacra2_weighs_each_fault_as_the_python_port_does(picture, fault, monkeypatch):
    """The port has a plain Gaussian, and other borders above and below."""
    port = pytest.importorskip("ssimulacra2")
    window = np.exp(-0.5 * (np.arange(-5, 6) / 1.5) ** 2)
    monkeypatch.setattr("isp.metrics._ssimulacra2._WINDOW", window / window.sum())
    monkeypatch.setattr("isp.metrics._ssimulacra2._RADIUS", 5)
    clean, faulty = pair(picture, fault, 353, 227)
    faulty[:160], faulty[192:] = clean[:160], clean[192:]
    expected = port.compute_ssimulacra2(as_file(clean), as_file(faulty))
    assert ssimulacra2(clean, faulty) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("score", "perfect"), [(flip, 0), (ssimulacra2, 100)])
def test_they_judge_what_a_display_shows(picture, score, perfect):
    clean, noisy = (each[..., 1] for each in pair(picture, "noise", 32, 48))
    assert score(clean, noisy) == score(np.dstack([clean] * 3), np.dstack([noisy] * 3)) != perfect
    assert score(3 * clean - 1, (3 * clean - 1).clip(0, 1)) == perfect
    with pytest.raises(isp.IspError, match="differ in shape"):
        score(clean, noisy[1:])


def test_ssimulacra2_does_not_call_a_tiny_picture_perfect():
    with pytest.raises(isp.IspError, match="at least 8x8"):
        ssimulacra2(np.zeros((7, 20)), np.ones((7, 20)))
